"""Dates in formulas. They can be compared, and subtracted to give days."""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partialmethod
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, note
from ..market import Market
from ..market.cells import as_text, column_name, in_natural_order
from ..market.dates import (
    ASK_ORDER,
    ORDERS,
    Dates,
    Order,
    day_number,
    has_time,
    holds_compact_dates,
    holds_dates,
    looks_like_date,
)

_USE = (
    "compare it, as in I({0} < '2019-03-01'), or subtract it, as in I(('2024-09-01' - {0}) / 365.25); C({0}) makes "
    "categories"
)
_LIKE_A_DATE = r"[0-9]{1,2}[-/. ].*[0-9]{2}.*|[0-3][0-9]{3}(19|20)[0-9]{2}|[a-z]{3,}\W+[0-9]{4}|.*[0-9] ?[ap]m"


@dataclass(frozen=True, eq=False)
class Days:
    """A column of dates, as a formula sees it. `order` is that of the dates in the formula's own text."""

    values: np.ndarray
    order: Order

    def _other(self, other: "Days | str") -> Any:
        if isinstance(other, Days):
            return other.values
        days = [day_number(str(other), order) for order in (self.order, *ORDERS)]  # 3/15/2019 shows its own order
        if np.isnan(days).all():
            raise InputError(f"{other!r} is not a date; write it as in '2019-03-01'")
        return next(day for day in days if not np.isnan(day))

    def _compare(self, relation: Callable[[Any, Any], Any], other: "Days | str") -> Any:
        """Against a day with no time, a moment counts as its day: noon on the deadline is not after it."""
        own, others = self.values, self._other(other)
        if not (np.any(own % 1) and np.any(others % 1) if isinstance(other, Days) else has_time(str(other))):
            own, others = np.floor(own), np.floor(others)
        return pd.Series(relation(own, others))

    __lt__, __le__ = partialmethod(_compare, operator.lt), partialmethod(_compare, operator.le)
    __gt__, __ge__ = partialmethod(_compare, operator.gt), partialmethod(_compare, operator.ge)

    def __eq__(self, other: Any) -> Any:
        return self._compare(operator.eq, other)

    def __ne__(self, other: Any) -> Any:
        return self._compare(operator.ne, other)

    def __sub__(self, other: "Days | str") -> pd.Series:
        return pd.Series(self.values - self._other(other))

    def __rsub__(self, other: str) -> pd.Series:
        return -(self - other)


def _column(market: Market, name: str) -> pd.Series:
    tables = market.students, market.schools, market.pairs
    return next(
        (table[column_name(name)] for table in tables if column_name(name) in table), pd.Series([], dtype=float)
    )


def is_date(market: Market, name: str) -> bool:
    return not market._dates_as_text and holds_dates(_column(market, name))


def dated_names(market: Market, factors: list[str], bare: list[str]) -> list[str]:
    """The variables that these factors use as dates. A date can also be a label, but no amount and no `bare` term."""
    for name in bare:
        if is_date(market, name):
            raise InputError(f"{name} holds dates; {_USE.format(name)}")
    dated, labels = list[str](), set[str]()
    for factor in factors if not market._dates_as_text else ():
        for node in ast.walk(ast.parse(f"I({factor})", mode="eval")):
            parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
            sides = [part for part in parts if isinstance(part, ast.expr)]
            names = [side.id for side in sides if isinstance(side, ast.Name)]
            texts = [side.value for side in sides if isinstance(side, ast.Constant) and isinstance(side.value, str)]
            dates = [name for name in names if is_date(market, name)]
            compact = [name for name in names if holds_compact_dates(_column(market, name))]
            is_difference = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub)
            is_equality = isinstance(node, ast.Compare) and all(isinstance(op, ast.Eq | ast.NotEq) for op in node.ops)
            if is_difference and compact:  # as in dob - 20190301
                texts += filter(looks_like_date, (ast.unparse(side) for side in sides))
            relates = is_difference or isinstance(node, ast.Compare)
            if ast.unparse(node).startswith("C(") or (is_equality and not all(map(looks_like_date, texts))):
                labels.update(dates)
            elif relates and names and len(dates + compact + texts) == len(sides):
                if len(sides) > 2:
                    raise InputError(f"{factor} chains comparisons; multiply them, as in I((a <= dob) * (dob < b))")
                dated += names
            elif dates:
                raise InputError(f"{dates[0]} holds dates; {_USE.format(dates[0])}")
            elif relates and names:
                _check_text(market, names, texts, factor, orders=not is_equality)
    if both := labels.intersection(dated):
        raise InputError(f"{min(both)} is used both as a date and as a label; use it as one")
    return list(dict.fromkeys(dated))


def _check_text(market: Market, names: list[str], texts: list[str], factor: str, *, orders: bool) -> None:
    """As text, 10 comes before 9, and 01/2019 before 12/2018. Codes such as 2019Q2 and 2A are in order."""
    columns = [_column(market, name) for name in names]
    if texts and any(pd.api.types.is_numeric_dtype(column) and len(column) for column in columns):
        raise InputError(f"{factor} sets numbers against text. If {names[0]} holds dates, export them as in 2019-03-01")
    cells = sorted(
        {*texts, *(cell for column in columns if column.dtype.kind == "O" for cell in column.unique())} - {""}
    )
    if not (orders and cells):
        return
    misplaced = [cell for cell, due in zip(cells, in_natural_order(cells), strict=True) if cell != due]
    if wrong := misplaced or [cell for cell in cells if re.fullmatch(_LIKE_A_DATE, cell.lower())]:
        raise InputError(
            f"{factor} would order text such as {wrong[0]!r} by the alphabet; give {names[0]} as numbers, or as dates "
            "like 2019-03-01"
        )
    if not any(re.search("[0-9]", cell) for cell in cells):
        note(f"{factor} orders its text by the alphabet.")


def _cells(market: Market, name: str) -> list[str]:
    return list(as_text(pd.Series(_column(market, name).unique())))


@dataclass(frozen=True)
class Calendar:
    """One way to read a formula's dates: the day number of each variable's cells, and the order in its own text."""

    days: dict[str, dict[str, float]]
    order: Order

    def read(self, market: Market, variables: pd.DataFrame) -> dict[str, Days]:
        found = {}
        for name, numbers in self.days.items():
            days = as_text(variables[name]).map(numbers).astype(float)
            if (days.isna() & market.eligible_campus.ravel()).any():
                raise InputError(f"{name} needs a date for every pair of a student and a school that is eligible")
            found[name] = Days(days.fillna(days.min()).to_numpy(), self.order)
        return found


def calendars(market: Market, names: list[str], changed: Market | None) -> list[Calendar]:
    """Two if day and month cannot be told apart, in these variables or in the formula, and else one."""
    stated, dates, orders = market.rules.date_order, {}, {}
    for name in names:
        dates[name] = Dates.of(cell for each in (market, changed or market) for cell in _cells(each, name))
        try:
            orders[name] = dates[name].orders(stated)
        except InputError as error:
            raise InputError(f"in {name}, {error}") from None
        if not stated and len(orders[name]) == 1 and {"cohort", column_name(name)} <= set(market.students):
            for cohort, cells in market.students.groupby("cohort")[column_name(name)]:  # each came from its own file
                if (own := Dates.of(cells)).has_order and len(own.orders(None)) == 2:
                    raise InputError(
                        f"in {name}, the day and month of cohort {cohort} cannot be told apart; {ASK_ORDER}"
                    )

    def calendar(guess: Order) -> Calendar:
        days = {name: dates[name].days[guess if guess in orders[name] else orders[name][0]] for name in names}
        return Calendar({name: dict(zip(dates[name].cells, days[name], strict=True)) for name in names}, guess)

    seen = {order for name in names if dates[name].has_order for order in orders[name]}
    guesses = [order for order in ORDERS if order in (seen or ORDERS) and stated in (order, None)]
    return [calendar(guess) for guess in guesses[: None if names else 1]]


def order_matters(market: Market, names: list[str], text: str) -> InputError:
    cells = [*(cell for name in names for cell in _cells(market, name)), *re.findall(r"""['"](.*?)['"]""", text)]
    open_ = (cell for cell in cells if abs(day_number(cell, ORDERS[0]) - day_number(cell, ORDERS[1])) > 0)
    return InputError(
        f"day and month cannot be told apart in dates such as {next(open_, cells[0])!r}, and the result depends on it; "
        f"{ASK_ORDER}, or write them as in 2019-03-01"
    )

"""Conditions on students and schools, such as `distance <= 3 or sibling`.

They come from files, so none is ever run: this walks the parsed text, and knows only the forms below.
"""

import ast
import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, some, suggestion
from .cells import as_text, column_name
from .dates import ASK_ORDER, Dates, holds_dates
from .priority import Prioritized

FUNCTIONS = {"log": np.log, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
LONGEST = 5000
_TABLES = ("students", "schools", "pairs")
_MAY_BE_BLANK = ("assigned", "guaranteed", "campus", "priority", "first_choice_priority")
_ARITHMETIC = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power}
_ORDERS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_EITHER, _BOTH = (ast.Or, ast.BitOr, ast.Add), (ast.And, ast.BitAnd, ast.Mult)


def holds_for(market: Prioritized, text: str, closed: np.ndarray | None = None) -> np.ndarray:
    """[student, school]: is the condition true? [school] `closed` ones are nobody's nearest, and need no values."""
    return _Walk(market, closed).of(text, _Walk.truth, is_of_students=False)


def members(market: Prioritized, group: str) -> np.ndarray:
    """[student, school]: is the student in the group?"""
    return _Walk(market, None).of(group, _Walk.truth, is_of_students=True)


def amounts(market: Prioritized, text: str, closed: np.ndarray | None = None) -> np.ndarray:
    """[student, school] values of a column or a sum. A condition counts as 1 where it is true, and else as 0."""
    return np.nan_to_num(_Walk(market, closed).of(text, _Walk.number, is_of_students=True), posinf=0.0, neginf=0.0)


class _Walk:
    """Each value broadcasts to [student, school], and holds floats or text."""

    def __init__(self, market: Any, closed: np.ndarray | None) -> None:
        self.market = market
        self.open = market.eligible if closed is None else market.eligible & ~closed
        columns = (column for table in _TABLES for column in getattr(market, table))
        self.names = list(dict.fromkeys(["distance", "distance_rank", *columns]))

    def of(self, text: str, read: Callable[["_Walk", ast.expr], np.ndarray], is_of_students: bool) -> np.ndarray:
        try:
            # A heading such as `Low income` is a name too.
            node = self._bare(text, is_of_students) if column_name(text) in self.names else _parsed(text)
            with np.errstate(all="ignore"):  # reported by name
                return np.broadcast_to(read(self, node), self.market.shape)
        except (RecursionError, OverflowError):
            raise InputError(f"{text[:80]!r} is too long or too large to work out") from None

    def _bare(self, heading: str, is_of_students: bool) -> ast.expr:
        """A group or a priority is the students', even if schools have that column, as for their share of the group."""
        name = column_name(heading)
        homes = [table for table in ("students", "pairs") if name in getattr(self.market, table)]
        homes = homes or ["pairs"] * (name == "distance")
        if is_of_students and len(homes) == 1 and (name in self.market.schools or name == "distance"):
            return ast.Attribute(ast.Name(homes[0]), heading)
        return ast.Name(heading)

    def truth(self, node: ast.expr) -> np.ndarray:
        match node:
            case ast.BoolOp(op, sides):
                return self._joined(op, sides)
            case ast.BinOp(left, op, right) if isinstance(op, _EITHER + _BOTH):
                return self._joined(op, [left, right])
            case ast.UnaryOp(ast.Not() | ast.Invert(), inner):
                return ~self.truth(inner)
            case ast.Call(ast.Name("I"), [inner], []):
                return self.truth(inner)
            case ast.Compare(first, ops, others):
                return reduce(np.logical_and, map(self._compared, [first, *others], ops, others))
            case ast.Constant(value) if not isinstance(value, bool):
                raise InputError(
                    f"{value!r} is not a condition; put each comparison in brackets, or use `and` and `or`"
                )
        values = self.value(node)
        if _is_text(values) or (~np.isin(values, [0, 1]) & self.open).any():
            name = ast.unparse(node)
            raise InputError(f"{name} must be 1 or 0 for every student, or else be compared with something")
        return values == 1

    def _joined(self, op: ast.AST, sides: list[ast.expr]) -> np.ndarray:
        return reduce(np.logical_or if isinstance(op, _EITHER) else np.logical_and, map(self.truth, sides))

    def number(self, node: ast.expr) -> np.ndarray:
        if _is_text(values := self.value(node)):
            raise InputError(f"{ast.unparse(node)} is text, such as {values.flat[0]!r}, where a number is needed")
        if (wrong := (~np.isfinite(values) & self.open).any(axis=1)).any():
            raise InputError(f"{ast.unparse(node)} is not finite for student {some(self.market.student_ids[wrong])}")
        return values

    def value(self, node: ast.expr) -> np.ndarray:
        match node:
            case ast.Constant(str() as text):
                return np.array([[text]], dtype=object)
            case ast.Constant(int() | float() as number):
                return np.array([[float(number)]])
            case ast.Name(name):
                return self._column(column_name(name), _TABLES)
            case ast.Attribute(ast.Name(table), name) if table in _TABLES:
                return self._column(column_name(name), (table,))
            case ast.UnaryOp(ast.USub(), inner):
                return -self.number(inner)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self.number(left), self.number(right))
            case ast.Call(ast.Name("I"), [inner], []):
                return self.value(inner)
            case ast.Call(ast.Name(name), [inner], []) if name in FUNCTIONS:
                return FUNCTIONS[name](self.number(inner))
            case ast.BoolOp() | ast.Compare() | ast.UnaryOp(ast.Not() | ast.Invert()):
                return self.truth(node).astype(float)
            case ast.BinOp(_, ast.BitOr() | ast.BitAnd()):
                return self.truth(node).astype(float)
        raise InputError(
            f"{ast.unparse(node)} is not allowed; a condition can use columns, comparisons, and, or, not, arithmetic "
            f"and {some(FUNCTIONS)}"
        )

    def _compared(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> np.ndarray:
        if isinstance(op, ast.Eq | ast.NotEq):
            return self._equal(left, right) ^ isinstance(op, ast.NotEq)
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple) and right.elts:
            return reduce(np.logical_or, (self._equal(left, each) for each in right.elts)) ^ isinstance(op, ast.NotIn)
        if type(op) not in _ORDERS:
            raise InputError("compare with ==, !=, <, <=, >, >=, or with `in` and a list such as ['a', 'b']")
        sides = [self.value(left), self.value(right)]
        if all(_is_text(side) and holds_dates(pd.Series(side.ravel())) for side in sides):
            return _ORDERS[type(op)](*map(self._days, sides))
        return _ORDERS[type(op)](self.number(left), self.number(right))

    def _equal(self, left: ast.expr, right: ast.expr) -> np.ndarray:
        """Text that never matches is a slip, such as a wrong spelling, or zones that are coded in two ways."""
        one, other = self.value(left), self.value(right)
        if not (_is_text(one) or _is_text(other)):
            return self.number(left) == self.number(right)
        cells = [as_text(pd.Series(side.ravel())) for side in (one, other)]
        if not cells[0].isin(cells[1]).any():
            found = " and ".join(some(map(repr, sorted(side.unique())), 8) for side in cells)
            raise InputError(f"{ast.unparse(left)} and {ast.unparse(right)} are never the same: they hold {found}")
        codes = pd.factorize(pd.concat(cells))[0]
        return codes[: one.size].reshape(one.shape) == codes[one.size :].reshape(other.shape)

    def _days(self, texts: np.ndarray) -> np.ndarray:
        dates = Dates.of(texts.ravel())
        orders = dates.orders(self.market.rules.date_order)
        if len(orders) > 1 and dates.has_order:
            raise InputError(f"the day and the month of {dates.cells[0]!r} cannot be told apart; {ASK_ORDER}")
        return pd.Series(dates.days[orders[0]], dates.cells).reindex(texts.ravel()).to_numpy().reshape(texts.shape)

    def _column(self, name: str, tables: tuple[str, ...]) -> np.ndarray:
        market = self.market
        homes = [table for table in tables if name in getattr(market, table) or (table, name) == ("pairs", "distance")]
        homes = homes[:1] if name in ("student", "school") else homes
        if len(homes) > 1:
            raise InputError(
                f"{name!r} is a column of both {homes[0]}.csv and {homes[1]}.csv; write {homes[0]}.{name} or "
                f"{homes[1]}.{name}"
            )
        if name == "distance" and homes == ["pairs"]:
            values = market.distance
        elif name == "distance_rank" and not homes:
            return self._distance_ranks()
        elif not homes:
            raise InputError(f"the market has no column {name!r}; {suggestion(name, self.names)}")
        else:
            values = self._stated(homes[0], name)
        if name in _MAY_BE_BLANK:
            return values if _is_text(values) else np.nan_to_num(values)
        if (blank := ((values == "") if _is_text(values) else np.isnan(values)) & self.open).any():
            whom = f"student {some(market.student_ids[blank.any(axis=1)])}"
            if homes == ["schools"]:
                whom = f"school {some(market.school_ids[blank.any(axis=0)])}"
            raise InputError(f"{name} is blank for {whom}")
        return values

    def _stated(self, table: str, name: str) -> np.ndarray:
        column = getattr(self.market, table)[name]
        is_numeric = pd.api.types.is_numeric_dtype(column)
        if table != "pairs":
            values = column.to_numpy(dtype=float if is_numeric else object)
            return values[:, None] if table == "students" else values[None]
        if is_numeric:
            return self.market.pair_values(name, float(name == "eligible"))
        values = self.market.pair_values(name, None)
        return np.where(pd.isna(values), "0", values)  # as in a formula

    def _distance_ranks(self) -> np.ndarray:
        """1 for the nearest campus that has seats and is open to the student. Equally near ones share a rank."""
        market, distance = self.market, self._column("distance", ("pairs",))
        offered = self.open & (market.capacity > 0 if market.can_assign else True)
        by_school = pd.DataFrame(np.where(offered, distance, np.inf).T)
        return by_school.groupby(market.campus_of).min().rank(method="min").to_numpy()[market.campus_of].T


def _is_text(values: np.ndarray) -> bool:
    return values.dtype == object


def _parsed(text: str) -> ast.expr:
    if len(text) > LONGEST:
        raise InputError(f"a condition can have {LONGEST:,} letters")
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, MemoryError):
        hint = "; write == to ask whether two things are equal" * bool(re.search(r"(?<![<>=!])=(?!=)", text))
        raise InputError(f"{text!r} is not a valid condition, such as 'distance <= 3 or sibling'{hint}") from None

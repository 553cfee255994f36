"""Dates, which a market keeps as the text that the district wrote."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal, Self

import numpy as np
import pandas as pd

from ..errors import InputError, some
from .cells import number_text

Order = Literal["day first", "month first"]
ORDERS: tuple[Order, ...] = ("day first", "month first")

_NAMES = (
    "jan ene",
    "feb",
    "mar",
    "apr abr",
    "may mai",
    "jun",
    "jul",
    "aug ago",
    "sep",
    "oct okt",
    "nov",
    "dec dic dez",
)
_MONTHS = {name: month for month, names in enumerate(_NAMES, 1) for name in names.split()}
_DAY, _YEAR = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?", r"(?P<year>[0-9]{4}|[0-9]{2})"
_NAMED = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,7}}\.?"
_TIME = (
    r"(?:(?:t|:|,? +)(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})(?:[:.](?P<second>[0-9]{2}(?:\.[0-9]+)?))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?:z|[a-z]{3,4})?(?:[+-][0-9]{1,2}:?[0-9]{0,2})?)?"
)
_FORMS = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{form}\.?{_TIME}")
    for form in (
        r"(?P<year>[0-9]{4})[-/.] ?(?P<month>[0-9]{1,2})[-/.] ?(?P<day>[0-9]{1,2})",
        r"(?P<year>(?:19|20)[0-9]{2})(?P<month>[01][0-9])(?P<day>[0-3][0-9])",
        rf"(?P<year>[0-9]{{4}})[-/ ]{_NAMED}[-/ ]{_DAY}",
        rf"{_DAY}[-/. ]*{_NAMED}[-/, ]*{_YEAR}",
        rf"{_NAMED}[- ]*{_DAY}[-, ]+{_YEAR}",
        rf"(?P<left>[0-9]{{1,2}})[-/.] ?(?P<right>[0-9]{{1,2}})[-/.] ?{_YEAR}",  # day and month in either order
    )
]
_SHORT_ISO = r"[0-9]{2}[-/.](0[1-9]|1[0-2])[-/.][0-3][0-9]( .*)?"
_EPOCH = date(1970, 1, 1)


def _parts(text: str) -> dict[str, str] | None:
    found = next(filter(None, (form.fullmatch(text[:80].strip().lower()) for form in _FORMS)), None)
    return found.groupdict() if found else None


def looks_like_date(text: str) -> bool:
    return _parts(text) is not None


def has_time(text: str) -> bool:
    return bool((_parts(text) or {}).get("hour"))


def day_number(text: str, order: Order) -> float:
    """Days since 1970, with the time on the clock as a fraction. NaN if the text is no date in this order."""
    if (parts := _parts(text)) is None:
        return np.nan
    if "left" in parts:
        parts["day"], parts["month"] = (parts["left"], parts["right"])[:: 1 if order == "day first" else -1]
    month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS[parts["month"]]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000  # as in POSIX
    hour, minute, second = (float(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    try:
        days = (date(year, month, int(parts["day"])) - _EPOCH).days
    except ValueError:
        return np.nan
    return days + (hour * 3600 + minute * 60 + second) / 86400 if hour < 24 and minute < 60 else np.nan


def holds_compact_dates(column: pd.Series) -> bool:
    """Are they all numbers like 20190301?"""
    values = column.dropna().unique() if column.dtype.kind in "if" else []
    return len(values) > 0 and all(np.isfinite(day_number(number_text(float(each)), ORDERS[0])) for each in values)


def holds_dates(column: pd.Series) -> bool:
    """Do most of its values look like dates?"""
    if pd.api.types.is_numeric_dtype(column):
        return False
    cells = [cell for cell in column.unique()[:200] if isinstance(cell, str) and cell]
    return 2 * sum(map(looks_like_date, cells)) >= len(cells) > 0


@dataclass(frozen=True)
class Dates:
    """The distinct cells of a column, and their day numbers under each order."""

    cells: list[str]
    days: dict[Order, np.ndarray]

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        texts = [cell for cell in dict.fromkeys(cells) if cell]
        return cls(
            texts, {order: np.array([day_number(cell, order) for cell in texts], dtype=float) for order in ORDERS}
        )

    @property
    def has_order(self) -> bool:
        """Are any written like 3/1/2019, and not like 2019-03-01 or 1 March 2019?"""
        return not np.array_equal(self.days["day first"], self.days["month first"], equal_nan=True)

    @property
    def _may_start_with_year(self) -> bool:
        """With dashes that is usual. With other marks, it shows in a first number that varies less than the last."""
        if not self.cells or not all(re.fullmatch(_SHORT_ISO, cell) for cell in self.cells):
            return False
        firsts, lasts = ({cell[at : at + 2] for cell in self.cells} for at in (0, 6))
        return self.cells[0][2] == "-" or len(firsts) < len(lasts)

    def orders(self, stated: Order | None) -> list[Order]:
        """Those under which every cell is a date."""
        valid = {order: ~np.isnan(self.days[order]) for order in ORDERS}
        if (neither := ~(valid["day first"] | valid["month first"])).any():
            wrong = [repr(cell) for cell, bad in zip(self.cells, neither, strict=True) if bad]
            raise InputError(f"{some(wrong, 3)} is not a date; write it as in 2019-03-01")
        misfits = {order: self.cells[valid[order].argmin()] for order in ORDERS if not valid[order].all()}
        if len(misfits) == 2:
            raise InputError(
                f"{misfits['month first']!r} has its day first, and {misfits['day first']!r} its month; write all alike"
            )
        if not stated and self._may_start_with_year:
            raise InputError(
                f"{self.cells[0]!r} could start with its year. If so, write it as in 2019-03-01; if not, {ASK_ORDER}"
            )
        if stated in misfits:
            raise InputError(f"{misfits[stated]!r} does not fit date_order = {stated!r}")
        return [order for order in ORDERS if order not in misfits and stated in (order, None)]


ASK_ORDER = 'put date_order = "day first" or "month first" at the top of market.toml'


def account(column: pd.Series, stated: Order | None) -> str:
    """How a formula would read a column of dates."""
    dates = Dates.of(column.unique())
    try:
        orders = dates.orders(stated)
    except InputError as error:
        return f"holds dates, but {error}"
    if not dates.has_order:
        return "holds dates"
    return (
        f"holds dates, {orders[0]}"
        if len(orders) == 1
        else f"holds dates whose day and month cannot be told apart; {ASK_ORDER}"
    )

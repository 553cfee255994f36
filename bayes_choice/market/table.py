"""One input table under inspection: its cells get their types, and bad ones become faults."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, refuse, some

# Stricter than float(), which also takes "1_000", "nan" and "inf".
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TRUTH = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}


def as_text(column: pd.Series) -> pd.Series:
    """Stripped text, with "" for a missing value."""
    if pd.api.types.is_float_dtype(column):  # pandas turns whole-number ids with blanks into floats
        column = column.map(lambda value: int(value) if value.is_integer() else value, na_action="ignore")
        return as_text(column.astype(object)).str.removesuffix(".0")
    return column.astype(object).where(column.notna(), "").astype(str).str.strip()


def as_numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The values, with NaN for blank and bad cells, and which cells are bad."""
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        stated = ~np.isnan(values)
    else:
        text = as_text(column)
        values = text.where(text.str.fullmatch(_NUMBER), "nan").to_numpy(dtype=object).astype(float)
        stated = (text != "").to_numpy()
    return np.where(np.isfinite(values), values, np.nan), stated & ~np.isfinite(values)


def in_natural_order(ids: Iterable[str]) -> list[str]:
    """S2 before S10."""

    def key(text: str) -> tuple[str, str]:
        return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(40), text), text

    return sorted(ids, key=key)


class Table:
    """`keys` are the id columns that name a row in a fault. `known` are the columns with a fixed meaning."""

    def __init__(
        self,
        name: str,
        frame: pd.DataFrame,
        faults: list[str],
        *,
        keys: Sequence[str],
        required: Sequence[str] = (),
        known: Sequence[str] = (),
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}")
        self.name: str = frame.attrs.get("source", name)
        self.faults = faults
        self.keys = list(keys)
        self.known = {*keys, *required, *known}
        self.rows = frame.index
        self.frame = self._with_clean_header(frame.reset_index(drop=True), [*keys, *required])
        for key in keys:
            self.frame[key] = as_text(self.frame[key])
        for key in keys:
            self.flag(self.frame[key] == "", f"{key} is blank")

    def _with_clean_header(self, frame: pd.DataFrame, required: list[str]) -> pd.DataFrame:
        names = [str(column).strip() for column in frame.columns]
        spelled = [re.sub(r"[ -]", "_", name.lower()) for name in names]
        names = [fixed if fixed in self.known else name for name, fixed in zip(names, spelled, strict=True)]
        faults = [
            f"{self.name}: the column {column!r} is missing; the header has {some(names, 10)}"
            for column in required
            if column not in names
        ]
        for number, name in enumerate(names):
            if name and names.count(name) > 1:
                faults.append(f"{self.name}: the column {name!r} appears more than once")
            elif not name and (as_text(frame.iloc[:, number]) != "").any():
                faults.append(f"{self.name}: column {number + 1} has values but no name")
        refuse(faults)
        clean = frame.set_axis(names, axis=1).loc[:, [bool(name) for name in names]].copy()
        clean.attrs = {}
        return clean

    def __contains__(self, column: object) -> bool:
        return column in self.frame

    def flag(self, bad: Any, problem: str, column: str | None = None) -> None:
        """Record a fault for each bad row. With `column`, the fault quotes that row's cell."""
        where = np.flatnonzero(np.asarray(bad))
        for position, cells in zip(where, self.frame.iloc[where].to_dict("records"), strict=True):
            ids = ", ".join(f"{key} {cells[key]}" for key in self.keys if cells[key])
            cell = f"{column} {str(cells[column])!r} " if column else ""
            self.faults.append(f"{self.name}, row {self.rows[position]} ({ids or 'no id'}): {cell}{problem}")

    def require_unique(self, columns: list[str], problem: str) -> None:
        stated = (self.frame[columns].notna() & (self.frame[columns] != "")).all(axis=1)
        self.flag(self.frame.duplicated(columns, keep=False) & stated, problem)

    def text(self, column: str) -> None:
        if column in self:
            self.frame[column] = as_text(self.frame[column])

    def reference(self, column: str, ids: Collection[str] | None, home: str) -> None:
        """Cells must be blank or among `ids`, which is None if their own table could not be read."""
        self.text(column)
        if column in self and ids is not None:
            self.flag(~self.frame[column].isin([*ids, ""]), f"is not in {home}", column)

    def choice(self, column: str, options: Collection[str]) -> None:
        if column in self:
            cells = as_text(self.frame[column]).str.lower()
            self.flag(~cells.isin([*options, ""]), f"must be {', '.join(options)} or blank", column)
            self.frame[column] = cells

    def truth(self, column: str, blank: bool) -> None:
        if column in self:
            cells = as_text(self.frame[column]).str.lower()
            self.flag(~cells.isin([*_TRUTH, ""]), "must be 1, 0, true, false or blank", column)
            self.frame[column] = np.array([_TRUTH.get(cell, blank) for cell in cells], dtype=bool)

    def numbers(self, column: str, *, low: float = -np.inf, high: float = np.inf, counts: bool = False) -> np.ndarray:
        """Give the column its type, and return which cells are blank. `counts` are whole and never blank."""
        if column not in self:
            return np.zeros(len(self.frame), dtype=bool)
        values, bad = as_numbers(self.frame[column])
        blank = np.isnan(values) & ~bad
        self.flag(bad, "is not a number", column)
        self.flag(values < low, f"is below {low:g}", column)
        self.flag(values > high, f"is above {high:g}", column)
        if counts:
            self.flag(values % 1 > 0, "is not a whole number", column)
            self.flag(blank, f"{column} is blank")
        self.frame[column] = values
        return blank

    def attributes(self) -> None:
        """Type the user's own columns: numbers if every cell is one, and text otherwise."""
        for column in [name for name in self.frame.columns if name not in self.known]:
            cells = self.frame[column]
            values, bad = as_numbers(cells)
            if bad.any() or not pd.api.types.is_numeric_dtype(cells):
                text = as_text(cells)
                if bad.any() or text.str.fullmatch(r"0[0-9]+|[0-9]{16,}").any():  # codes, such as 02134
                    self.frame[column] = text
                    continue
            whole = bool(((values % 1 == 0) & (np.abs(values) < 2**53)).all())
            self.frame[column] = values.astype(np.int64) if whole else values

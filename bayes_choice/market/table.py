"""One input table under inspection: its cells get their types, and bad ones become faults."""

import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, count, refuse, some
from .cells import ANSWERS, MISSING, NEVER_TEXT, as_numbers, as_text, column_name

MOST_SHOWN = 50  # rows with one kind of fault


def with_clean_header(name: str, frame: pd.DataFrame, required: Sequence[str]) -> pd.DataFrame:
    names = [column_name(column) for column in frame.columns]
    faults = [
        f"{name}: the column {column!r} is missing; the header has {some(filter(None, names), 10)}"
        for column in required
        if column not in names
    ]
    for number, column in enumerate(names):
        if column and names.count(column) > 1:
            faults.append(f"{name}: the column {column!r} appears more than once")
        elif not column and (as_text(frame.iloc[:, number]) != "").any():
            faults.append(f"{name}: column {number + 1} has values but no name")
    refuse(faults)
    return frame.set_axis(names, axis=1).loc[:, [bool(column) for column in names]].copy()


def _loosely(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().lstrip("0").rstrip(".")


class Table:
    """`keys` are the id columns that name a row in a fault. `known` are the columns with a fixed meaning.

    `notes` says how cells were interpreted.
    """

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
        self.faults, self.notes = faults, list[str]()
        self.keys = list(keys)
        self.known = {*keys, *required, *known}
        self.rows = frame.index
        self.frame = with_clean_header(self.name, frame.reset_index(drop=True), [*keys, *required])
        self.frame.attrs = {}
        for key in keys:
            self.frame[key] = as_text(self.frame[key])
        for key in keys:
            self.flag(self.frame[key].str.lower().isin(["", "-", ".", *NEVER_TEXT]), f"{key} is blank")

    def __contains__(self, column: object) -> bool:
        return column in self.frame

    def flag(self, bad: Any, problem: str, column: str | None = None) -> None:
        """Record a fault for each bad row. With `column`, the fault quotes that row's cell."""
        where = np.flatnonzero(np.asarray(bad))
        for position, cells in zip(where, self.frame.iloc[where[:MOST_SHOWN]].to_dict("records"), strict=False):
            ids = ", ".join(f"{key} {cells[key]}" for key in self.keys if cells[key])
            cell = f"{column} {str(cells[column])!r} " if column else ""
            self.faults.append(f"{self.name}, row {self.rows[position]} ({ids or 'no id'}): {cell}{problem}")
        if len(where) > MOST_SHOWN:
            rest = count(len(where) - MOST_SHOWN, "more row")
            self.faults.append(f"{self.name}, {rest}: {column + ' ' if column else ''}{problem}")

    def require_unique(self, columns: list[str], problem: str) -> None:
        stated = (self.frame[columns].notna() & (self.frame[columns] != "")).all(axis=1)
        self.flag(self.frame.duplicated(columns, keep=False) & stated, problem)

    def _blank(self, column: str, markers: Collection[str], spared: Collection[str] = ()) -> None:
        """Empty the cells that only say that a value is missing."""
        if pd.api.types.is_numeric_dtype(self.frame[column]):
            return
        self.frame[column] = cells = as_text(self.frame[column])
        if found := [cell for cell in cells.unique() if cell.lower() in markers and cell not in spared]:
            marked = cells.isin(found)
            self.frame[column] = cells.mask(marked, "")
            self.notes.append(
                f"{self.name}: in {column}, {some(found)} is read as blank ({count(marked.sum(), 'row')})."
            )

    def answers(self, column: str) -> bool:
        """If a column holds only yes and no, make them 1 and 0."""
        if column not in self or pd.api.types.is_numeric_dtype(self.frame[column]):
            return False
        values = {cell.lower() for cell in as_text(self.frame[column]).unique()} - {"", *MISSING}
        if not values & set(ANSWERS) or not values <= {*ANSWERS, "0", "1", "0.0", "1.0"}:
            return False
        self._blank(column, MISSING)
        digits = {word: str(value) for word, value in ANSWERS.items()}
        self.frame[column] = self.frame[column].str.lower().replace(digits)
        if values - {"true", "false"}:
            self.notes.append(f"{self.name}: in {column}, yes is read as 1 and no as 0.")
        return True

    def text(self, column: str) -> None:
        if column in self:
            self.frame[column] = as_text(self.frame[column])
            self._blank(column, NEVER_TEXT)

    def reference(self, column: str, ids: Collection[str] | None, home: str) -> None:
        """Cells must be blank or among `ids`, which is None if their own table could not be read."""
        if column not in self or ids is None:
            return
        self.frame[column] = as_text(self.frame[column])
        if column not in self.keys:
            self._blank(column, MISSING, ids)
        cells = self.frame[column]
        if (unknown := ~cells.isin([*ids, ""])).any():
            similar = {_loosely(name): name for name in ids}
            near = [f"{similar[_loosely(cell)]!r}" for cell in cells[unknown].unique() if _loosely(cell) in similar]
            hint = f"; they have {some(near, 3)}, so leading zeros, letter case or accents may have changed"
            otherwise = "" if column in self.keys else "; leave it blank if there is none"
            self.flag(unknown, f"is not in {home}{hint if near else otherwise}", column)

    def choice(self, column: str, options: Collection[str]) -> None:
        if column in self:
            self._blank(column, MISSING)
            cells = as_text(self.frame[column]).str.lower()
            self.flag(~cells.isin([*options, ""]), f"must be {', '.join(options)} or blank", column)
            self.frame[column] = cells

    def truth(self, column: str, blank: bool | None) -> None:
        """If a `blank` is None, it stays unknown, among ones and zeros."""
        if column in self:
            self.answers(column)
            self._blank(column, MISSING)
            values, bad = as_numbers(self.frame[column])
            if bad.any():  # only the cells that are no answers are at fault
                bad &= ~self.frame[column].str.lower().isin(list(ANSWERS)).to_numpy(dtype=bool)
            self.flag(bad | ~(np.isin(values, [0, 1]) | np.isnan(values)), "must be yes, no, 1, 0 or blank", column)
            self.frame[column] = values if blank is None else np.where(np.isnan(values), blank, values == 1)

    def numbers(self, column: str, *, low: float = -1e18, high: float = 1e18, counts: bool = False) -> np.ndarray:
        """Give the column its type, and return which cells are blank. `counts` are whole and never blank."""
        if column not in self:
            return np.zeros(len(self.frame), dtype=bool)
        values, bad = as_numbers(self.frame[column])
        if bad.any():
            self._blank(column, MISSING)
            values, bad = as_numbers(self.frame[column])
        blank = np.isnan(values) & ~bad
        self.flag(bad, "is not a number", column)
        self.flag(values < low, f"is below {low:g}", column)
        self.flag(values > high, f"is above {high:g}", column)
        if counts:
            self.flag(values % 1 > 0, "is not a whole number", column)
            self.flag(blank, f"{column} is blank")
        self.frame[column] = np.clip(values, low, high)
        return blank

    def _note_near_twins(self, column: str) -> None:
        spellings: dict[str, list[str]] = {}
        for cell in filter(None, self.frame[column].unique()):
            spellings.setdefault(_loosely(cell), []).append(repr(cell))
        if twins := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
            self.notes.append(f"{self.name}: in {column}, {some(twins, 2)} are read as different values.")

    def attributes(self) -> None:
        """Type the user's own columns: numbers if every cell is one, or is yes or no, and text otherwise."""
        for column in [name for name in self.frame.columns if name not in self.known]:
            self.answers(column)
            values, bad = as_numbers(self.frame[column])
            if bad.any() or not pd.api.types.is_numeric_dtype(self.frame[column]):
                text = as_text(self.frame[column])
                codes = text.str.fullmatch(r"0[0-9]+|[0-9]{16,}").any()  # such as 02134
                if codes or not text[bad].str.lower().isin(MISSING).all() or (bad.any() and np.isnan(values).all()):
                    self.text(column)
                    self._note_near_twins(column)
                    continue
                self._blank(column, MISSING)
            whole = bool(((values % 1 == 0) & (np.abs(values) < 2**53)).all())
            self.frame[column] = values.astype(np.int64) if whole else values

"""One input table under inspection: its cells get their types, and bad ones become faults."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, count, refuse, some
from .cells import ANSWERS, MISSING, NEVER_TEXT, as_numbers, as_text, column_name, replaced
from .points import draft, words_in
from .roster import Roster, loosely

MOST_SHOWN = 3  # of the rows with one kind of fault


def with_clean_header(name: str, frame: pd.DataFrame, required: Sequence[str]) -> pd.DataFrame:
    names = [column_name(column) for column in frame.columns]
    faults = [
        f"{name}: the column {column!r} is missing; the header has {some(filter(None, names), 10)}"
        for column in required
        if column not in names
    ]
    if repeated := [repr(column) for column, times in Counter(names).items() if column and times > 1]:
        faults.append(f"{name}: the column {some(repeated)} appears more than once")
    if unnamed := [
        at + 1 for at, column in enumerate(names) if not column and (as_text(frame.iloc[:, at]) != "").any()
    ]:
        faults.append(f"{name}: column {some(unnamed)} has values but no name")
    refuse(faults)
    return frame.set_axis(names, axis=1).loc[:, [bool(column) for column in names]].copy()


class CheckedTable:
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
        self.table = name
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

    def flag(
        self, bad: Any, problem: str, column: str | None = None, advice: Callable[[str], str] | None = None
    ) -> None:
        """A fault for each bad row, or one for many. With `column`, it quotes the cell, and any `advice` about it."""
        if not len(where := np.flatnonzero(np.asarray(bad))):
            return
        is_long = len(where) > MOST_SHOWN
        distinct = where[~self.frame[column].iloc[where].duplicated().to_numpy()] if column and is_long else where
        examples, shown = [], distinct[:MOST_SHOWN]
        for position, cells in zip(shown, self.frame.iloc[shown].to_dict("records"), strict=True):
            ids = ", ".join(f"{key} {cells[key][:60]}" for key in self.keys if cells[key])
            row, cell = f"row {self.rows[position]} ({ids or 'no id'})", str(cells[column])[:200] if column else ""
            hint = advice(cell) if advice else ""
            if not is_long:
                quoted = f"{column} {cell!r} " if column else ""
                self.faults.append(f"{self.name}, {row}: {quoted}{problem}{hint and f'; {hint}'}")
            examples.append((f"{cell!r} in row {self.rows[position]}" if column else row) + (hint and f" ({hint})"))
        if is_long:
            values = f" with {len(distinct):,} different values" * (column is not None and len(distinct) > MOST_SHOWN)
            subject = f"{column} " if column else ""
            self.faults.append(
                f"{self.name}, {len(where):,} rows{values}: {subject}{problem}, such as {', '.join(examples)}"
            )

    def require_unique(self, columns: list[str], problem: str) -> None:
        if (repeated := self.frame.duplicated(columns, keep=False)).any():
            stated = (self.frame[columns].notna() & (self.frame[columns] != "")).all(axis=1)
            self.flag(repeated & stated, problem)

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

    def reference(self, column: str, roster: Roster | None, home: str) -> None:
        """Cells must be blank or in the `roster`, which is None if its own table could not be read."""
        if column not in self or roster is None:
            return
        self.frame[column] = as_text(self.frame[column])
        if column not in self.keys:
            self._blank(column, MISSING, roster.ids)
        if set(self.frame[column].unique().tolist()) <= {*roster.ids, ""}:
            return
        self.names_to_ids(column, roster)
        otherwise = "" if column in self.keys else "leave it blank if there is none"
        unknown = ~self.frame[column].isin([*roster.ids, ""])
        words = self.frame[column][unknown].drop_duplicates().str.contains("[A-Za-z]{4}")
        if column == "school" and not roster.names and len(words) > 1 and words.all():
            home += ", which have no column 'name' to match"
        is_shared = unknown & self.frame[column].map(
            {cell: bool(roster.named(cell)) for cell in self.frame[column].unique()}
        )
        self.flag(is_shared, "is ambiguous", column, roster.advice)
        self.flag(unknown & ~is_shared, f"is not in {home}", column, lambda cell: roster.advice(cell) or otherwise)

    def names_to_ids(self, column: str, roster: Roster) -> None:
        cells = self.frame[column]
        if not (ids := roster.translations(cells.unique())):
            return
        both = [cell for cell in cells.unique() if cell in roster.ids and roster.named(cell) not in ([], [cell])]
        self.flag(cells.isin(both), "is the id of one school and the name of another; use ids throughout", column)
        self.frame[column] = replaced(cells, ids)
        name, id_ = next(iter(ids.items()))
        self.notes.append(f"{self.name}: in {column}, names are read as ids, such as {name!r} as {id_}.")

    def points(self, column: str) -> None:
        """Numbers. Words need points, which only the user can give."""
        if (
            column in self
            and not pd.api.types.is_numeric_dtype(self.frame[column])
            and (words := words_in(self.frame[column]))
        ):
            values, bad = as_numbers(self.frame[column])
            self.faults.append(
                f"{self.name}: {column} holds words in place of numbers, in {count(bad.sum(), 'row')} from row "
                f"{self.rows[bad.argmax()]}. Give each its points under [{self.table}] in market.toml, with a number "
                f"for each question mark: {draft(words)}"
            )
            self.frame[column] = np.where(bad, 0, values)
        self.numbers(column)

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
            spellings.setdefault(loosely(cell), []).append(repr(cell))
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

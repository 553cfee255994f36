"""Which columns of a table with a row for each student are the choices.

A heading that might be a choice is read or refused. It is an attribute only if its words or its cells show that it is.
"""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from ...errors import InputError, some
from ..cells import ANSWERS, MISSING, as_numbers, as_text, column_name
from ..roster import Roster
from ..schema import KNOWN_COLUMNS
from .headings import read_heading

REMEDY = "as choices under [applications] in market.toml"
_NO_CHOICE = r"(no|none) (\w+ )?(choice|preference|selected)|[- ]*(please )?(select|choose)( one| a school)?[-. ]*"
_NEVER = ("student", *KNOWN_COLUMNS["students"], "enrolled_at")


class Columns:
    """What the cells of a frame's columns show."""

    def __init__(self, frame: pd.DataFrame, schools: Roster) -> None:
        self._frame, self._schools, self._ids = frame, schools, dict[str, pd.Series]()

    def __getitem__(self, column: str) -> pd.Series:
        """As schools' ids where they can be, and blank where they say nothing."""
        if column not in self._ids:
            self._ids[column] = self._schools.as_ids(filled(self._frame[column], self._schools)).reset_index(drop=True)
        return self._ids[column]

    def _values(self, column: str) -> list[str]:
        """The most frequent."""
        return [cell for cell in self[column].value_counts().index[:30] if cell]

    def holds_schools(self, column: str) -> bool:
        """At least half of its cells do, and they are not just 0 and 1."""
        cells = self[column][self[column] != ""]
        return bool(len(cells)) and cells.isin(self._schools.ids).mean() >= 0.5 and set(cells) != {"0", "1"}

    def names_a_school(self, column: str) -> bool:
        """In any cell, perhaps misspelt or in a list. A small number proves nothing: it could be a count or a grade."""
        values = [cell for cell in self._values(column) if not re.fullmatch(r"-?[0-9]{1,2}(\.[0-9]+)?", cell)]
        pieces = {piece.strip() for cell in values for piece in (cell, *re.split("[;|,]", cell[:500]))}
        if all(re.fullmatch("[0-9.]*", cell) for cell in values):
            return bool(values) and self.holds_schools(column)
        return any(self._schools.knows(piece) or self._schools.nearest(piece, 0.85) for piece in pieces)

    def holds_answers(self, column: str) -> bool:
        cells = {cell.lower() for cell in self._values(column)}
        return bool(cells) and cells <= {*ANSWERS, "0", "1"} and not self.holds_schools(column)

    def repeats(self, column: str, other: str) -> bool:
        """Does it say nothing that the other does not, as a column of names beside one of ids?"""
        stated = self[column].isin(self._schools.ids)
        return bool((self[column] == self[other])[stated].all())

    def could_extend(self, column: str, choices: Collection[str]) -> bool:
        """Families rarely list a school twice, whereas an attribute often equals one of the choices."""
        again = sum((self[column] == self[other] for other in choices), pd.Series(0, self[column].index)) > 0
        is_flag = set(self._values(column)) <= {"0", "1"}
        return self.holds_schools(column) and not is_flag and again[self[column] != ""].mean() < 0.1


def filled(column: pd.Series, schools: Roster) -> pd.Series:
    """As text, without the marks for a missing value and a form's words for no choice."""
    cells = as_text(column)
    marks = [cell for cell in cells.unique() if cell.lower() in MISSING or re.fullmatch(_NO_CHOICE, cell.lower())]
    return cells.mask(cells.isin([cell for cell in marks if not schools.knows(cell)]), "")


def choice_columns(name: str, headings: Iterable[str], cells: Columns) -> dict[str, int]:
    """With their ranks, in order."""
    claims = defaultdict(list)
    said = {column: read_heading(column) for column in headings if column not in _NEVER}
    # A heading of a weaker kind counts for more where the table has no better.
    has_usual = any(heading.is_usual for heading in said.values())
    has_clear = has_usual or any(heading.beside_choice and not heading.says_other for heading in said.values())
    for column, heading in said.items():
        if heading.is_usual:
            is_choice = heading.is_plain or not cells.holds_answers(column)
        elif heading.says_other:  # such as "Lottery choice 2"
            is_choice = (
                (heading.beside_choice or heading.starts_as_choice) and not has_clear and cells.holds_schools(column)
            )
        else:  # such as "Downtown: second choice"
            is_worded = heading.beside_choice or (heading.starts_as_choice and not has_usual)
            is_choice = is_worded and (cells.names_a_school(column) or (not has_usual and cells.holds_schools(column)))
        if is_choice:
            claims[heading.number or 0].append(column)
    ranks = {_only(name, claims[rank], cells): rank for rank in sorted(claims)}
    weighed = {column for columns in claims.values() for column in columns}
    others = [column for column in said if ranks and column not in weighed]
    if doubtful := _out_of_step(ranks) + [column for column in others if _might_be_one(column, ranks, cells)]:
        sure = json.dumps([column for column in ranks if column not in doubtful], ensure_ascii=False)
        raise InputError(
            f"{name}: the column {some(map(repr, doubtful))} might be a choice, but its heading does not settle it. "
            f"List the choices, best first, {REMEDY}; without it they are choices = {sure}"
        )
    return {column: rank + (0 in claims) for column, rank in ranks.items()}


def _only(name: str, rivals: list[str], cells: Columns) -> str:
    """Of the columns with one number, the choice. The others may hold its name."""
    rivals = sorted(rivals, key=lambda column: not read_heading(column).is_plain)
    rivals = list(filter(cells.holds_schools, rivals)) or rivals[:1]
    for column in rivals:
        if all(cells.repeats(other, column) for other in rivals):
            return column
    raise InputError(
        f"{name}: several columns look like the same choice ({some(rivals, 6)}); list the right ones {REMEDY}"
    )


def _out_of_step(ranks: dict[str, int]) -> list[str]:
    """`Choice 5` may follow `Choice 2`, but `School 25` is more likely a year."""
    worded = any(read_heading(column).beside_choice for column in ranks)
    doubtful, last = [], 0
    for column, rank in ranks.items():
        largest_step = 15 if read_heading(column).beside_choice else 1 if worded else 5
        if rank - last > largest_step:
            doubtful.append(column)
        last = rank
    return doubtful


def _might_be_one(column: str, ranks: dict[str, int], cells: Columns) -> bool:
    """Of a column that is not read as a choice: `Backup school`, or `Chioce 3` after two choices."""
    said, is_worded = read_heading(column), bool(re.search("[a-z]", re.sub("school|name|code|id", "", column)))
    is_open = said.number is not None and said.number not in ranks.values() and said.number <= max(ranks.values()) + 1
    if said.says_other:
        holds = cells.names_a_school(column) or (said.says_school and cells.could_extend(column, ranks))
        if said.number is None:  # "Waitlist choice", but not "Matched choice", which repeats one
            return (said.says_choice or said.says_wanted) and holds and cells.could_extend(column, ranks)
        return (said.beside_choice or said.starts_as_choice) and is_open and holds
    if column == "choices" or cells.holds_answers(column):
        return False
    if said.beside_choice and is_open:
        return bool((cells[column] != "").any())
    if said.says_choice or said.says_wanted or is_open or min(ranks.values()) > 1 or f"{column}.1" in ranks:
        return cells.names_a_school(column) or cells.could_extend(column, ranks)
    return said.says_school and is_worded and not said.says_when and cells.could_extend(column, ranks)


def refuse_grid(name: str, frame: pd.DataFrame, schools: Roster) -> None:
    """A column for each school holds ranks or scores, and must not be taken for a column for each choice."""
    known = {column_name(school) for school in (*schools.ids, *schools.names.values()) if school}
    grid = frame[[column for column in frame if re.sub(r".*\[(.*)\]", r"\1", column) in known]]  # a form's "Rank [A]"
    if grid.shape[1] < max(len(schools.ids), 2) or grid.empty:
        return
    is_filled = (grid.apply(as_text) != "").to_numpy(dtype=bool)
    ends_early = not is_filled.all() and (is_filled[:, 1:] <= is_filled[:, :-1]).all()
    if ends_early and all(read_heading(column).is_plain for column in grid):
        return  # blanks come only at the ends, as in lists
    values = np.sort([as_numbers(grid[column])[0] for column in grid], axis=0).T
    if len(tied := np.argwhere((values[:, 1:] == values[:, :-1]) & (values[:, 1:] != 0))):
        row, value = tied[0, 0], values[tuple(tied[0])]
        raise InputError(
            f"{name} has a column for each school, with tied tiers or scores and not ranks: in row {frame.index[row]}, "
            f"student {frame['student'].iloc[row]} gives {value:g} to {(values[row] == value).sum()} schools. "
            "A list must be in strict order, and breaking the ties would invent preferences"
        )
    raise InputError(
        f"{name}: the headings {some(grid, 3)} are the schools, so its cells may be ranks. If so, reshape it to the "
        f"columns student, rank and school. If the cells are schools, list the headings {REMEDY}"
    )

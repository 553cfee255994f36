"""Which columns of a table with a row for each student are the choices.

A heading that might be a choice is read or refused. It is an attribute only if its words or its cells show that it is.
"""

import json
import re
from collections import defaultdict

import numpy as np
import pandas as pd

from ...errors import InputError, some
from ..cells import ANSWERS, MISSING, as_numbers, as_text, column_name
from ..roster import Roster
from ..schema import KNOWN_COLUMNS
from .headings import read_heading

REMEDY = "as choices under [applications] in market.toml"
_NEVER = ("student", *KNOWN_COLUMNS["students"], "enrolled_at")


class Columns:
    """The cells of each column as schools' ids, and blank where they say nothing."""

    def __init__(self, frame: pd.DataFrame, schools: Roster) -> None:
        self._frame, self._schools, self._ids = frame, schools, dict[str, pd.Series]()

    def __getitem__(self, column: str) -> pd.Series:
        if column not in self._ids:
            self._ids[column] = self._schools.as_ids(filled(self._frame[column], self._schools))
        return self._ids[column]

    def holds_schools(self, column: str) -> bool:
        """As far as one can tell: at least half of its cells do, and they are not just 0 and 1."""
        cells = self[column][self[column] != ""]
        return bool(len(cells)) and cells.isin(self._schools.ids).mean() >= 0.5 and set(cells) != {"0", "1"}

    def holds_answers(self, column: str) -> bool:
        cells = set(self[column].str.lower()) - {""}
        return bool(cells) and cells <= {*ANSWERS, "0", "1"} and not self.holds_schools(column)

    def repeats(self, column: str, other: str) -> bool:
        """Does it say nothing that the other does not, as a column of names beside one of ids?"""
        stated = self[column].isin(self._schools.ids)
        return bool((self[column] == self[other])[stated].all())


def filled(column: pd.Series, schools: Roster) -> pd.Series:
    """As text, without the marks for a missing value."""
    cells = as_text(column)
    return cells.mask(cells.str.lower().isin(MISSING) & ~cells.isin(schools.ids), "")


def choice_columns(name: str, frame: pd.DataFrame, schools: Roster) -> dict[str, int]:
    """With their ranks."""
    cells, claims = Columns(frame, schools), defaultdict(list)
    headings = [column for column in frame if column not in _NEVER]
    for column in headings:
        if _claims_a_rank(column, cells):
            claims[read_heading(column).number or 0].append(column)
    ranks = {_only(name, claims[rank], cells): rank for rank in sorted(claims)}
    weighed = {column for columns in claims.values() for column in columns}
    doubtful = _out_of_step(ranks)
    doubtful += [column for column in headings if column not in weighed and _might_be_one(column, ranks, cells)]
    if ranks and doubtful:
        sure = json.dumps([column for column in ranks if column not in doubtful], ensure_ascii=False)
        raise InputError(
            f"{name}: the column {some(map(repr, doubtful))} might be a choice, but its heading does not show which. "
            f"List the choices, best first, {REMEDY}; without it they are choices = {sure}"
        )
    return {column: rank + (0 in claims) for column, rank in ranks.items()}


def _claims_a_rank(column: str, cells: Columns) -> bool:
    said = read_heading(column)
    if said.number is None or not (said.is_plain or said.says_choice or said.says_school):
        return False
    if said.is_plain and (said.says_choice or "(" not in column):
        return True
    if said.beside_choice:
        return cells.holds_schools(column) if said.says_other else not cells.holds_answers(column)
    return not said.says_other and (said.is_plain or cells.holds_schools(column))


def _only(name: str, rivals: list[str], cells: Columns) -> str:
    """Of the columns with one number, the choice. The others hold its name, its distance, or the reason for it."""
    rivals = [column for column in rivals if not read_heading(column).says_other] or rivals
    rivals = sorted(rivals, key=lambda column: not read_heading(column).is_plain)
    rivals = list(filter(cells.holds_schools, rivals)) or rivals[:1]
    for column in rivals:
        if all(cells.repeats(other, column) for other in rivals):
            return column
    raise InputError(
        f"{name}: several columns look like the same choice ({some(rivals, 6)}); list the right ones {REMEDY}"
    )


def _out_of_step(ranks: dict[str, int]) -> list[str]:
    """`Choice 5` may follow `Choice 2`. `School 25` is more likely a year, and `Grade 3 school` is no choice."""
    worded = any(read_heading(column).beside_choice for column in ranks)
    doubtful, last = [], 0
    for column, rank in ranks.items():
        said = read_heading(column)
        is_question = bool(re.search(r"\?|which|select|choose", column))
        largest_step = 15 if said.beside_choice else 5 if not worded else int(said.is_plain or is_question)
        if rank - last > largest_step:
            doubtful.append(column)
        last = rank
    return doubtful


def _might_be_one(column: str, ranks: dict[str, int], cells: Columns) -> bool:
    """Such as `Backup school`, or `Chioce 3` after two choices."""
    said = read_heading(column)
    is_next = said.number not in ranks.values() and (said.number or 10**6) <= max(ranks.values(), default=0) + 1
    is_another = said.says_school and bool(re.search(r"(^|_)(other|another|additional|next|last)_(?!year)", column))
    return (said.says_choice or is_next or is_another) and not said.says_other and cells.holds_schools(column)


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

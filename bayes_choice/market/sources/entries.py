"""From lists with a row for each student to a row for each entry."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, count, some
from ..cells import as_text, column_name
from ..roster import Roster
from .headings import may_be_list, read_heading
from .one_cell import split_lists
from .sheet import Sheet
from .wide import REMEDY, Columns, choice_columns, filled, refuse_grid


def as_entries(sheet: Sheet, choices: Sequence[str], schools: Roster) -> list[str]:
    """`choices` are the headings that the user has named, if any. Returns the columns that held the choices."""
    frame = sheet.frame
    if "student" not in frame:
        return []
    if not choices and {"rank", "school"} <= set(frame):
        _refuse_both_layouts(sheet, schools)
        return []
    if missing := [name for name in choices if column_name(name) not in frame]:
        raise InputError(f"{sheet.name} has no column {some(map(repr, missing))}, which choices names")
    frame = frame.assign(**{name: frame[name].map(_joined) for name in frame.columns.intersection(["choices"])})
    ranks = {column_name(name): rank for rank, name in enumerate(choices, 1)}
    if not ranks:
        refuse_grid(sheet.name, frame, schools)
        ranks = _found(sheet.name, frame, schools)
    if not ranks:
        lacking = ", and ".join(f"the column {name!r} is missing" for name in ("rank", "school") if name not in frame)
        raise InputError(
            f"{sheet.name}: {lacking}; the header has {some(frame, 10)}. If it has a row for "
            f"each student, list the columns of the schools, or the one that holds a whole list, {REMEDY}"
        )
    _refuse_second_forms(sheet)
    students = as_text(frame["student"])
    by_rank = pd.DataFrame({rank: filled(frame[column], schools).to_numpy() for column, rank in ranks.items()})
    if marks := {cell for column in ranks for cell in as_text(frame[column]).unique()} - {"", *by_rank.to_numpy().flat}:
        sheet.say(f"{some(map(repr, sorted(marks)))} is read as no choice")
    if len(ranks) == 1:
        by_rank = _split(sheet, next(iter(ranks)), by_rank, schools)
    else:
        first, *_, last = ranks
        sheet.say(f"{count(len(ranks), 'column')}, from {first} to {last}, are read as the choices in order")
    row, place = (by_rank != "").to_numpy(dtype=bool).nonzero()
    entries = {
        "student": students.to_numpy()[row],
        "rank": by_rank.columns[place],
        "school": by_rank.to_numpy()[row, place],
    }
    sheet.frame = pd.DataFrame(entries, index=frame.index[row])  # each entry keeps the number of its row
    if len(empty := students[~(by_rank != "").any(axis=1).to_numpy()]):
        sheet.say(f"there is no choice in {count(len(empty), 'row')} (student {some(empty)})")
    return list(ranks)


def _found(name: str, frame: pd.DataFrame, schools: Roster) -> dict[str, int]:
    """The columns of the choices with their ranks, or the one with whole lists."""
    cells = Columns(frame, schools)
    ranks = choice_columns(name, frame.columns, cells)
    if "choices" not in frame:
        lists = [column for column in frame if may_be_list(column)]
        return ranks or dict.fromkeys(lists if len(lists) == 1 else [], 1)
    if not ranks:
        return {"choices": 1}
    if not cells.names_a_school("choices"):  # a count, perhaps
        return ranks
    whole = split_lists(list(cells["choices"].unique()), schools)
    for place, column in enumerate(ranks):
        entries = schools.as_ids(cells["choices"].map(lambda cell, at=place: "".join(whole[cell][at : at + 1])))
        if ((cells[column] != entries) & (cells[column] != "")).any():
            raise InputError(f"{name}: choices and {column} give different lists; name the right columns {REMEDY}")
    return {"choices": 1}


def _joined(cell: Any) -> Any:
    """In a DataFrame, the cell can be a list."""
    return "|".join(map(str, cell)) if isinstance(cell, list | tuple | np.ndarray) else cell


def _split(sheet: Sheet, column: str, by_rank: pd.DataFrame, schools: Roster) -> pd.DataFrame:
    cells = by_rank.iloc[:, 0]
    try:
        lists = split_lists(list(cells.unique()), schools)
    except InputError as error:
        raise InputError(f"{sheet.name}: in {column}, {error}") from None
    longest = max(map(len, lists.values()), default=1)
    sheet.say(f"{column} is read as {'a whole list in each cell, best first' if longest > 1 else 'the one choice'}")
    split = pd.DataFrame([lists[cell] + [""] * (longest - len(lists[cell])) for cell in cells], columns=range(longest))
    return pd.DataFrame({place + 1: filled(split[place], schools) for place in split})


def _refuse_second_forms(sheet: Sheet) -> None:
    ids = as_text(sheet.frame["student"])
    if len(twice := ids[ids.duplicated(keep=False) & (ids != "")]):
        raise InputError(
            f"{sheet.name}, row {some(twice.index, 10)}: student {some(twice.unique())} has more than one list; "
            "keep the one that counted"
        )


def _refuse_both_layouts(sheet: Sheet, schools: Roster) -> None:
    """A student's present `school` and class `rank` must not be taken for the list."""
    frame, cells = sheet.frame, Columns(sheet.frame, schools)
    named = [column for column in frame if read_heading(column).beside_choice and not read_heading(column).says_other]
    if (named := list(filter(cells.holds_schools, named))) and frame["student"].is_unique:
        raise InputError(
            f"{sheet.name} has rank and school, and also {some(named, 3)}. If those are the choices, list them "
            f"{REMEDY}, and else under ignore"
        )

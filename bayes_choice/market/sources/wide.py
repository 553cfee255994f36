"""Lists with a column for each choice."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from ...errors import InputError, some
from ..cells import MISSING, as_numbers, as_text, column_name

_WORD = r"(?:school|choice|rank|pref|preference|option|pick|program|programme|no|number|id|code)"
_HEADING = re.compile(rf"(?:{_WORD}[_#.]*)*([0-9]{{1,4}})(?:\.0|st|nd|rd|th)?(?:[_.]*{_WORD})*")
_ORDINALS = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth"]


def choice_number(heading: str) -> int | None:
    """2 for `Choice 2`, `2nd preference`, `second choice` or a bare `2`."""
    name = column_name(heading)
    for number, word in enumerate(_ORDINALS, 1):
        name = name.replace(word, str(number))
    return int(found[1]) if (found := _HEADING.fullmatch(name)) else None


def choice_columns(name: str, headings: Iterable[str]) -> dict[str, int]:
    """With their ranks."""
    ranks = {heading: number for heading in headings if (number := choice_number(heading)) is not None}
    if len(set(ranks.values())) < len(ranks):
        raise InputError(
            f"{name}: several columns look like the same choice ({some(sorted(ranks, key=ranks.__getitem__), 6)}); "
            "list the right ones as choices under [applications] in market.toml"
        )
    return {heading: rank + (0 in ranks.values()) for heading, rank in ranks.items()}


def refuse_grid(name: str, frame: pd.DataFrame, schools: Collection[str]) -> None:
    """A column for each school holds ranks or scores, and must not be taken for a column for each choice."""
    grid = frame[[column for column in frame if column in {column_name(school) for school in schools}]]
    if grid.shape[1] < max(len(schools), 2) or grid.empty:
        return
    cells = grid.apply(as_text).replace(r"\.0$", "", regex=True)
    filled = (cells != "").to_numpy(dtype=bool)
    if not filled.all() and (filled[:, 1:] <= filled[:, :-1]).all() and all(map(choice_number, grid)):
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
        f"{name}: the headings {some(grid, 3)} are the ids of the schools, so its cells may be ranks. If so, reshape "
        "it to the columns student, rank and school. If the cells are schools, list the headings as choices under "
        "[applications] in market.toml"
    )


def to_long(frame: pd.DataFrame, ranks: dict[str, int], schools: Collection[str]) -> pd.DataFrame:
    """Each entry keeps the number of its row."""
    parts = []
    for column, rank in ranks.items():
        cells = as_text(frame[column])
        filled = ~cells.str.lower().isin(["", *MISSING]) | (cells.isin(list(schools)) & (cells != ""))
        parts.append(pd.DataFrame({"student": frame["student"], "rank": rank, "school": cells})[filled])
    return pd.concat(parts).sort_index(kind="stable")

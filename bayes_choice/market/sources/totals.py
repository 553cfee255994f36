"""Rows that add up other rows."""

import re

import numpy as np
import pandas as pd

from ..cells import as_numbers, as_text
from .ids import odd_ones

_TOTAL = (
    "(sub|grand)?total[es]?|sum|summe|gesamt|insgesamt|overall|count|average|mean|all|district|(district|city)wide|"
    "students|schools"
)
_BESIDE_TOTAL = "grand|of|for|wide|number|n|seats|capacity|applicants|applications|grades|sites|programs"
_MANY = 5  # rows, whose sum is no longer met by chance
_MOST_SUSPECTS = 50  # more are just ids of another kind


def total_rows(frame: pd.DataFrame, key: str, cited: np.ndarray) -> np.ndarray:
    """[row]. `cited` says which rows another table names.

    A row that equals the seats of all the others is a total whatever its id. Other sums also come about by chance,
    so they need an id that stands out, many rows, or a second column.
    """
    ids = as_text(frame[key])
    labels = [ids, as_text(frame["name"])] if "name" in frame and key == "school" else [ids]
    is_odd, everyone = odd_ones(ids), np.ones(len(ids), dtype=bool)
    mentions, is_called = np.any([_wording(cells) for cells in labels], axis=0)
    found = is_called & (is_odd | ~cited) & (~cited | (key == "student"))  # one file may hold the row and its "list"
    suspects = (is_odd | mentions) & ~cited
    if "capacity" in frame:
        seats = _amounts(frame["capacity"])
        has_names = cited.sum() >= _MANY and bool(ids[cited].str.fullmatch(r"[^0-9]{4,}").all())  # so none stands out
        found |= ~cited & _equals_rest(seats, everyone)
        found |= (suspects | (has_names & ~cited)) & _equals_rest(seats, cited)
    if cited.all():
        return found
    evidence = np.zeros(len(ids))
    for column in ["capacity"] if "capacity" in frame else frame.columns.drop(key):
        values = _amounts(frame[column])
        evidence += _equals_rest(values, everyone) * (2 if np.count_nonzero(values) > _MANY else 1)
        if 0 < suspects.sum() <= _MOST_SUSPECTS:
            found |= suspects & _equals_rest(values, ~suspects)
            found |= _equals_neighbours(values, suspects) & (mentions | (column == "capacity"))
    return found | (~cited & (evidence > 1))


def called_total(ids: pd.Series) -> np.ndarray:
    """[row]."""
    distinct = pd.Series(ids.unique())
    return ids.isin(list(distinct[_wording(distinct)[1]])).to_numpy(dtype=bool)


def _wording(cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """[row] twice: has a word for a total, as `North total`; and has no other words, as `Total (30)`."""
    mentions = cells.map(re.compile(rf"(?i)\b({_TOTAL})\b").search).notna().to_numpy(dtype=bool)
    is_called = np.zeros(len(cells), dtype=bool)
    for row in np.flatnonzero(mentions):
        words = re.findall(r"[^\W0-9]+", cells.iloc[row].lower())
        is_numbered = bool(re.fullmatch(r"(?i)district\W*[0-9]+", cells.iloc[row]))
        is_called[row] = all(re.fullmatch(f"{_TOTAL}|{_BESIDE_TOTAL}", word) for word in words) and not is_numbered
    return mentions, is_called


def _amounts(column: pd.Series) -> np.ndarray:
    return np.nan_to_num(as_numbers(column)[0]).clip(-1e18, 1e18)


def _equals_rest(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """[row]: is the sum of the other rows `among` these, of which at least two count."""
    own = np.where(among, values, 0)
    return (
        np.isclose(values, own.sum() - own, rtol=1e-6, atol=0) & (np.count_nonzero(own) - (own != 0) > 1) & (values > 0)
    )


def _equals_neighbours(values: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """[row]: is a suspect, and the sum of two or more rows right above or below it, which are none."""
    found, edges = np.zeros(len(values), dtype=bool), [-1, *np.flatnonzero(suspects), len(values)]
    for above, row, below in zip(edges, edges[1:], edges[2:], strict=False):
        for block in (values[above + 1 : row][::-1], values[row + 1 : below]):
            found[row] |= np.isclose(np.cumsum(block[block != 0])[1:], values[row], atol=0).any()
    return found

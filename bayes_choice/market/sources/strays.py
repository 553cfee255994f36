"""Rows that are no students and no schools: a second header of labels, and totals."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ...errors import some
from ..cells import ANSWERS, MISSING, as_numbers, as_text
from ..dates import looks_like_date
from ..roster import Roster
from ..schema import LAYOUTS
from .sheet import Sheet

_MOST_LABEL_ROWS = 3  # Qualtrics writes two
_SAMPLE = 200
_ID_WORDS = "(student|pupil|applicant|child|school|program)[ _]?(id|no)|id|identifier|number|code|importid"
_ID_LABEL = rf"(?is).*\b({_ID_WORDS})\b.*"
_TOTAL = r"(?i)\b((sub|grand)?total[es]?|sum|summe|gesamt|insgesamt|overall|all (schools|students|sites|programs))\b"


def _is_value(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\u2212]?[0-9][0-9.,eE+-]*", cell)) or cell.lower() in ANSWERS or looks_like_date(cell)


def _label_signs(frame: pd.DataFrame, key: str) -> int:
    """How many signs say that the first row holds labels. None do if it holds a number or a date."""
    top = frame.head(_SAMPLE).apply(as_text)
    top = top.mask(top.apply(lambda cells: cells.str.lower().isin(MISSING)), "")
    first = top.iloc[0]
    rest = top.iloc[1:]
    while len(rest) > 1 and re.fullmatch(_ID_LABEL, rest[key].iloc[0]):
        rest = rest.iloc[1:]
    if rest.empty or not first[key] or any(map(_is_value, first)):
        return 0
    ids, id_ = rest[key], first[key]
    is_odd = (" " in id_ and not ids.str.contains(" ").any()) or (
        not re.search("[0-9]", id_) and ids.str.contains("[0-9]").all()
    )
    is_label = bool(re.fullmatch(_ID_LABEL, id_)) or id_.lower() == key
    if re.search("[0-9]", id_) and " " not in id_ and not is_label:
        return 0
    amounts = [
        name
        for name in top
        if name != key and (rest[name] != "").any() and all(map(_is_value, filter(None, rest[name])))
    ]
    has_words = (first[amounts] != "").any()
    has_own_words = top.shape[1] > 1 and all(first[name] and first[name] not in set(rest[name]) for name in top)
    return (
        2 * (is_label and (is_odd or has_words))
        + has_words
        + (is_odd and (has_words or (has_own_words and " " in id_)))
    )


def without_label_rows(sheet: Sheet, key: str) -> None:
    """Pass over those that are beyond doubt."""
    for _ in range(_MOST_LABEL_ROWS):
        if key not in sheet.frame or len(sheet.frame) < 2 or _label_signs(sheet.frame, key) < 2:
            return
        labels = some((repr(cell[:30]) for cell in as_text(sheet.frame.iloc[0]) if cell), 3)
        sheet.say(f"row {sheet.frame.index[0]} is a second header row of labels, and is passed over ({labels})")
        sheet.frame = sheet.frame.iloc[1:].copy()


def stray_rows(frames: Mapping[str, pd.DataFrame]) -> list[str]:
    """A sentence for the rows of the rosters that look like totals or labels, and that no other table names."""
    found = []
    for table, key in (("schools", "school"), ("students", "student")):
        if key not in (frame := frames.get(table, pd.DataFrame())) or len(frame) < 2:
            continue
        name, ids = frame.attrs.get("source", table), as_text(frame[key])
        unnamed = ~ids.isin(_cited(frames, table, key)).to_numpy(dtype=bool)
        if unnamed[0] and _label_signs(frame, key):
            found.append(
                f"{name}, row {frame.index[0]} ({key} {ids.iloc[0]}): this looks like a second header row of labels"
            )
        if unnamed.any() and (totals := _totals(frame, key, unnamed)).any():
            found.append(
                f"{name}, row {some(frame.index[totals])} ({key} {some(ids[totals])}): this looks like a total, and "
                f"not a {key}, since it adds up other rows and no list names it"
            )
    return found


def _cited(frames: Mapping[str, pd.DataFrame], table: str, key: str) -> Collection[str]:
    columns = ["school", "assigned", "guaranteed"] if key == "school" else ["student"]
    others = [frame for name, frame in frames.items() if name != table and name in LAYOUTS]
    cells = {
        cell
        for frame in others
        for name in columns
        if name in frame
        for cell in as_text(pd.Series(frame[name].unique()))
    }
    if key == "school":
        schools = Roster.of_schools(frames[table])
        cells |= {id_ for cell in cells for id_ in schools.named(cell)}
    return list(cells)


def _totals(frame: pd.DataFrame, key: str, unnamed: np.ndarray) -> np.ndarray:
    """[row]. Seats decide if there are any. Other numbers add up by chance, so their row needs an odd id too."""
    ids = as_text(frame[key])
    says_total = (ids + " " + as_text(frame.get("name", ids))).map(
        re.compile(_TOTAL).search
    ).notna().to_numpy() & unnamed
    if "capacity" in frame:
        columns, suspects = ["capacity"], unnamed
    else:
        shapes = ids.str.replace(r"[0-9]+", "0", regex=True).str.replace(r"[^ 0]+", "a", regex=True)
        is_odd = ~shapes.duplicated(keep=False).to_numpy(dtype=bool) & (shapes.nunique() <= 3)
        columns, suspects = [name for name in frame if name != key], unnamed & (is_odd | says_total)
    found = np.zeros(len(frame), dtype=bool)
    for column in columns if suspects.any() else ():
        values = np.nan_to_num(as_numbers(frame[column])[0]).clip(-1e18, 1e18)
        subtotals = _subtotals(values, suspects)
        subtotals &= says_total | (subtotals.sum() > 1)
        others = values[~subtotals].sum() - values
        adds_up = np.isclose(values, others, rtol=1e-6, atol=0) & (np.count_nonzero(values[~subtotals]) > 2)
        is_largest = (values >= values[~says_total].max(initial=0)) & says_total  # also a total of more than is kept
        found |= suspects & (values > 0) & (subtotals | adds_up | is_largest)
    return found


def _subtotals(values: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """[row]: equals the sum of the rows since the last such row, which are at least two."""
    found, sums, start = np.zeros(len(values), dtype=bool), np.concatenate([[0], np.cumsum(values)]), 0
    for row in np.flatnonzero(suspects).tolist():
        if row - start > 1 and values[row] == sums[row] - sums[start] > 0:
            found[row], start = True, row + 1
    return found

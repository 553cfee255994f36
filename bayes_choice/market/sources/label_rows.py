"""A second header row, of labels or units."""

import re

import pandas as pd

from ...errors import some
from ..cells import ANSWERS, MISSING, as_text
from ..dates import looks_like_date
from .ids import odd_ones
from .sheet import Sheet

_MOST_ROWS = 3  # Qualtrics writes two
_SAMPLE = 200
_NOUN = "student|pupil|applicant|child|school|program|alumno|estudiante|escuela"
_ID = "id|no|nr|number|code|name"
_LABEL = re.compile(rf"({_NOUN})|.*\b(({_NOUN})( s)? ?({_ID})|id|identifi[a-z]+|importid)\b.*")


def _is_label(id_: str) -> bool:
    """`Student ID (7 digits)` is, and `ID-001` is not."""
    text = re.sub(r"\(.*\)|:.*", "", id_[:200].lower(), flags=re.DOTALL)
    return not re.search("[0-9]", text) and bool(_LABEL.fullmatch(" ".join(re.findall("[a-z]+", text))))


def _heads_ids(first: str, last: str) -> bool:
    """Is the first id a label, where the last is not?"""
    return _is_label(first) and not _is_label(last)


def _is_value(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\u2212]?[0-9][0-9.,eE+-]*", cell)) or cell.lower() in ANSWERS or looks_like_date(cell)


def _top(frame: pd.DataFrame) -> pd.DataFrame:
    top = frame.head(_SAMPLE).apply(as_text)
    return top.mask(top.apply(lambda cells: cells.str.lower().isin(MISSING)), "")


def _words_above_numbers(top: pd.DataFrame) -> int:
    """In how many columns the first row has them, if it has no number at all."""
    first, rest = top.iloc[0], top.iloc[1:]
    if any(map(_is_value, first)):
        return 0
    return sum(bool(first[name]) and any(rest[name]) and all(map(_is_value, filter(None, rest[name]))) for name in top)


def without_label_rows(sheet: Sheet, key: str) -> None:
    """Pass over those that are beyond doubt, as the cell for the id shows."""
    for _ in range(_MOST_ROWS):
        if key not in sheet.frame or len(sheet.frame) < 2:
            return
        first, last = as_text(sheet.frame[key].iloc[[0, -1]])
        if not (_heads_ids(first, last) if first else _words_above_numbers(_top(sheet.frame))):
            return
        labels = some((repr(cell[:30]) for cell in as_text(sheet.frame.iloc[0]) if cell), 3)
        sheet.say(f"row {sheet.frame.index[0]} is a second header row of labels, and is passed over ({labels})")
        sheet.frame = sheet.frame.iloc[1:].copy()


def may_start_with_labels(frame: pd.DataFrame, key: str) -> bool:
    """Does the first row have only words, unlike the others?"""
    top = _top(frame)
    first, rest = top.iloc[0], top.iloc[1:]
    if _heads_ids(first[key], rest[key].iloc[-1]):
        return True
    if any(map(_is_value, first)):
        return False
    above_numbers = _words_above_numbers(top.drop(columns=key))
    if re.search("[0-9]", first[key]):
        return above_numbers > 1 and first.is_unique
    is_alone = top.shape[1] > 1 and not any(first.drop(key)) and bool((rest != "").all(axis=1).mean() > 0.5)
    has_own_words = top.shape[1] > 1 and all(first[name] and first[name] not in set(rest[name]) for name in top)
    return above_numbers > 1 or bool(
        odd_ones(top[key])[0] and (above_numbers or has_own_words or is_alone or first[key].count(" ") > 1)
    )

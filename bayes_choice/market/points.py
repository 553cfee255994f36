"""Priorities that are given as words, such as `Sibling` or `Walk zone`."""

import json
from collections.abc import Iterable

import pandas as pd

from .cells import MISSING, as_numbers, as_text
from .roster import spelling

PRIORITIES = ("priority", "first_choice_priority", "expected_priority")
UNSET = "?"  # in a draft, where only the district's rules can say the points
MOST_WORDS = 100


def words_in(column: pd.Series) -> list[str]:
    """One spelling of each. None if the column looks like numbers with a slip, or like free text."""
    cells = as_text(pd.Series(column.unique(), dtype=object))
    values, bad = as_numbers(cells)
    words = cells[bad & ~cells.str.lower().isin(MISSING).to_numpy(dtype=bool)]
    distinct = list({spelling(word): word for word in sorted(words, reverse=True)}.values())[::-1]
    has_word = words.str.contains("[^ -@]{2}").any() or (len(words) > 0 and pd.isna(values).all())
    return distinct if has_word and len(distinct) <= MOST_WORDS else []


def draft(words: Iterable[str]) -> str:
    """As a key of `market.toml`."""
    return "points = { " + ", ".join(f'{json.dumps(word, ensure_ascii=False)} = "{UNSET}"' for word in words) + " }"

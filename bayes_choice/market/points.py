"""Priorities that are given as words, such as `Sibling` or `Walk zone`."""

import json
from collections.abc import Iterable

import numpy as np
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
    words = words[~words.str.startswith("#")]  # a spreadsheet's errors
    distinct = list({spelling(word): word for word in sorted(words, reverse=True)}.values())[::-1]
    is_mostly_codes = words.str.contains("[^ -@]").sum() >= max(np.isfinite(values).sum(), 1)  # P1, P2 and 0
    return (
        distinct if (is_mostly_codes or words.str.contains("[^ -@]{2}").any()) and len(distinct) <= MOST_WORDS else []
    )


def draft(words: Iterable[str]) -> str:
    """As a key of `market.toml`."""
    return "points = { " + ", ".join(f'{json.dumps(word, ensure_ascii=False)} = "{UNSET}"' for word in words) + " }"

"""What a cell or a heading says, however it is spelled."""

import re
import string
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

# Stricter than float(), which also takes "1_000", "nan" and "inf".
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TEXT = pd.Series(dtype=str).dtype
SPACES = string.whitespace + "\xa0\u2009\u200b\u202f\u3000\ufeff"
ANSWERS = dict.fromkeys(["y", "yes", "true"], 1) | dict.fromkeys(["n", "no", "false"], 0)
NEVER_TEXT = ("null", "#n/a", "\\n")
MISSING = (*NEVER_TEXT, "na", "n/a", "nan", "none", "<na>", ".", "-", "\u2013", "\u2014")  # these may also be names


def column_name(heading: object) -> str:
    """`Low income` is `low_income`."""
    return re.sub(r"[\s-]+", "_", str(heading).strip(SPACES).lower())


def number_text(value: float) -> str:
    """A whole number with too many digits to be exact keeps its exponent, which shows that it cannot be an id."""
    if not value.is_integer():
        return repr(value)
    return str(int(value)) if abs(value) < 1e15 else np.format_float_scientific(value, trim="-")


def as_text(column: pd.Series) -> pd.Series:
    """Stripped text, with "" for a missing value."""
    if isinstance(column.dtype, pd.StringDtype) and column.dtype == _TEXT:  # most columns are, after their first check
        return (column.fillna("") if column.hasnans else column).str.strip(SPACES)
    if pd.api.types.is_float_dtype(column):  # pandas turns whole-number ids with blanks into floats
        column = column.map(lambda value: number_text(float(value)), na_action="ignore")
    return column.astype(object).where(column.notna(), "").astype(str).str.strip(SPACES)


def replaced(cells: pd.Series, changes: Mapping[str, str]) -> pd.Series:
    """As `Series.replace`, which is slow for many changes."""
    return cells.map(changes).where(cells.isin(list(changes)), cells).astype(str) if changes else cells


def without_point_zero(ids: pd.Series) -> pd.Series:
    return ids.str.replace(r"^(-?[0-9]+)[.,]0+$", r"\1", regex=True)


def as_numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The values, with NaN for blank and bad cells, and which cells are bad."""
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        stated = ~np.isnan(values)
    else:
        text = as_text(column).str.replace("\u2212", "-")
        values = text.where(text.str.fullmatch(_NUMBER), "nan").to_numpy(dtype=object).astype(float)
        stated = (text != "").to_numpy(dtype=bool)
    return np.where(np.isfinite(values), values, np.nan), stated & ~np.isfinite(values)


def in_natural_order(ids: Iterable[str]) -> list[str]:
    """S2 before S10."""

    def key(text: str) -> tuple[str, str]:
        return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(40), text), text

    return sorted(ids, key=key)

"""Decimal commas and thousands separators. `1,200` is read only where the file shows which it is."""

import re
from collections.abc import Collection

import pandas as pd

from ...errors import refuse, some
from ..cells import MISSING, as_text, replaced
from .sheet import Sheet

_FORMS = {
    decimal: rf"[+\-\u2212]?(?:[1-9][0-9]{{0,2}}(?:[{group} '\u2019\xa0\u202f][0-9]{{3}})+|[0-9]*)"
    rf"(?:[{decimal}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    for decimal, group in (".,", ",.")
}


def _possible_marks(values: pd.Series) -> set[str]:
    return {decimal for decimal, form in _FORMS.items() if all(map(re.compile(form).fullmatch, values))}


def with_decimal_points(sheet: Sheet, stated: str | None, text_columns: Collection[str]) -> None:
    """Rewrite the columns of numbers. Each shows its own mark if it can, and else follows the others."""
    frame, marked, marks = sheet.frame, {}, {}
    for column in frame.select_dtypes(exclude=["number", "bool"]).columns.difference(list(text_columns), sort=False):
        values = as_text(pd.Series(frame[column].unique(), dtype=object))
        values = values[~values.str.lower().isin(["", *MISSING]) & ~values.str.fullmatch("[+-]?[0-9]+")]
        if len(values) and values.str.contains("[0-9]").all() and (possible := _possible_marks(values)):
            marked[column], marks[column] = values, possible
    shown = {mark for possible in marks.values() if len(possible) == 1 for mark in possible}
    faults: dict[bool, list[str]] = {True: [], False: []}  # by whether any mark is possible
    changed = {decimal: list[str]() for decimal in _FORMS}
    for column, values in marked.items():
        possible = {stated} & marks[column] if stated else marks[column]
        plain = not values.str.contains("[^0-9eE.+\\-]").any()
        if len(possible) == 2:
            # A point is a decimal point unless semicolons, or a comma elsewhere, suggest another convention.
            settled = sheet.separator == "," or (sheet.separator != ";" and "," not in shown)
            if (plain and settled) or not values.str.contains("[.,]").any():
                possible = {"."}
            elif len(shown) == 1 and sheet.separator:
                possible = shown
        if len(possible) != 1:
            faults[bool(possible)].append(f"{column}, {values.iloc[0]!r}")
        elif possible == {","} or not plain:
            (decimal,) = possible
            new = values.str.replace(f"[^0-9eE+\\-\u2212{decimal}]", "", regex=True).str.replace(",", ".")
            frame[column] = replaced(as_text(frame[column]), dict(zip(values, new, strict=True)))
            changed[decimal].append(f"{column} ({values.iloc[0]} is {new.iloc[0]})")
    problems = {
        True: "could have a decimal mark or a thousands separator; set decimal = '.' or ',' for this table in "
        "market.toml",
        False: f"or another number does not fit decimal = {stated!r}",
    }
    refuse(
        [
            f"{sheet.name}: in {found[0]} {problems[kind]}"
            + f" ({len(found)} columns are like this)" * (len(found) > 1)
            for kind, found in faults.items()
            if found
        ]
    )
    for decimal, name in {",": "a decimal comma", ".": "a thousands separator"}.items():
        if changed[decimal]:
            sheet.say(f"numbers are read with {name} in {some(changed[decimal], 3)}")

"""Apply a table's mapping to its sheet: our names, the rows to keep, and columns from other files."""

from collections.abc import Sequence
from fnmatch import translate
from pathlib import Path

import pandas as pd

from ...csv_files import from_spreadsheet
from ...errors import InputError, count, refuse, some, suggestion
from ..cells import as_text, column_name
from ..limits import MOST_ROWS
from ..table import with_clean_header
from .decimals import with_decimal_points
from .ids import ID_COLUMNS, without_point_zero
from .locate import Place, place_in
from .mapping import File, Lookup, Source
from .sheets import Sheet, read_sheet
from .wide import choice_number

_TEXT = ("name", "year", *ID_COLUMNS["student"], *ID_COLUMNS["school"])
_ANY_ROWS = max(MOST_ROWS.values())


def shaped(folder: Path, place: Place, source: Source, headings: Sequence[str], most_rows: int) -> Sheet:
    """`headings` are our names of the columns that show where the header is."""
    selects = source.keep or source.applicants_only
    sheet = _renamed(place, source, headings, _ANY_ROWS if selects else most_rows)
    if ignored := _own_columns(sheet, source.ignore, "ignore"):
        sheet.frame = sheet.frame.drop(columns=ignored)
    for column, values in zip(_own_columns(sheet, list(source.keep), "keep"), source.keep.values(), strict=True):
        patterns = [values] if isinstance(values, str) else values
        cells = without_point_zero(as_text(sheet.frame[column])).astype(object)
        kept = cells.str.match("|".join(map(translate, patterns)) or "(?!)").astype(bool)
        if len(kept) and not kept.any():
            raise InputError(f"{sheet.name}: keep leaves no row, since {column} has only {some(cells.unique(), 8)}")
        sheet.say(f"{kept.sum():,} of {count(len(kept), 'row')} are kept, whose {column} is {' or '.join(patterns)}")
        sheet.frame = sheet.frame[kept].copy()
    choices = [*map(column_name, source.choices), *filter(choice_number, sheet.frame)]
    with_decimal_points(sheet, source.decimal, [*_TEXT, *choices])
    for lookup in source.lookups:
        _look_up(sheet, folder, lookup)
    return sheet


def _own_columns(sheet: Sheet, headings: Sequence[str], key: str) -> list[str]:
    names = [column_name(heading) for heading in headings]
    refuse(
        [
            f"{sheet.name} has no column {heading!r}, which {key} names; {suggestion(name, sheet.frame.columns)}"
            for heading, name in zip(headings, names, strict=True)
            if name not in sheet.frame
        ]
    )
    return names


def _renamed(place: Place, stated: File, headings: Sequence[str], most_rows: int) -> Sheet:
    theirs = [column_name(stated.columns.get(name, name)) for name in [*headings, *stated.columns]]
    sheet = read_sheet(*place, theirs, most_rows, stated.encoding)
    frame = from_spreadsheet(sheet.frame)
    if frame.shape[1] > 1 and frame.columns[0] == "" and _counts_rows(frame.iloc[:, 0]):
        frame = frame.iloc[:, 1:]
        sheet.say("the first column, which has no name, only numbers the rows")
    sheet.frame = frame = with_clean_header(sheet.name, frame, [])
    ours = [column_name(name) for name in stated.columns]
    used = _own_columns(sheet, list(stated.columns.values()), "columns")
    if displaced := [name for name in ours if name in frame and name not in used]:
        sheet.say(f"its own column {some(displaced)} is left out, since columns gives that name to another")
    rest = frame.drop(columns=[*used, *displaced])
    sheet.frame = pd.concat([frame[used].set_axis(ours, axis=1), rest], axis=1)
    with_clean_header(sheet.name, sheet.frame.iloc[:0], [])
    return sheet


def _counts_rows(column: pd.Series) -> bool:
    """As pandas and R write them."""
    cells = list(as_text(column))
    return bool(cells) and any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _look_up(sheet: Sheet, folder: Path, lookup: Lookup) -> None:
    (match,), names = _own_columns(sheet, [lookup.match], "match"), [column_name(name) for name in lookup.columns]
    if not names or (taken := [name for name in names if name in sheet.frame]):
        problem = f"would replace the column {some(taken)}" if names else "names no columns to bring"
        raise InputError(f"{sheet.name}: the lookup in {lookup.file} {problem}")
    keyed = lookup.model_copy(update={"columns": lookup.columns | {"(key)": lookup.key}})
    other = _renamed(place_in(folder / lookup.file, "lookup", lookup.sheet), keyed, [], _ANY_ROWS)
    refuse(other.faults)
    other.frame = other.frame[[*names, "(key)"]].copy()
    with_decimal_points(other, lookup.decimal, [*_TEXT, "(key)"])
    wanted = without_point_zero(as_text(sheet.frame[match]))
    if lookup.before:
        wanted = wanted.map(lambda value: value.partition(lookup.before)[0])
    rows = other.frame.assign(**{"(key)": without_point_zero(as_text(other.frame["(key)"]))}).drop_duplicates()
    rows = rows[rows["(key)"].isin(wanted) & (rows["(key)"] != "")].set_index("(key)")
    if rows.index.has_duplicates:
        raise InputError(f"{other.name}: {lookup.key} {some(rows.index[rows.index.duplicated()])} has rows that differ")
    sheet.frame[names] = rows.reindex(wanted).set_axis(sheet.frame.index)
    sheet.notes += other.notes
    if len(unmatched := wanted[~wanted.isin(rows.index)]):
        which = some(repr(value) for value in unmatched.unique())
        sheet.say(
            f"{some(names)} stay blank in {count(len(unmatched), 'row')}: {other.name} has no {lookup.key} {which}"
        )

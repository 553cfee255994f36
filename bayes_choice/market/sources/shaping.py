"""Apply a table's mapping to its sheet: our names, the rows to keep, and columns from other files."""

from collections.abc import Collection, Mapping, Sequence
from fnmatch import translate
from itertools import chain
from pathlib import Path

import pandas as pd

from ..._support.csv_files import from_spreadsheet
from ...errors import InputError, count, refuse, some, suggestion
from ..cells import as_text, column_name, number_text, replaced, without_point_zero
from ..limits import MOST_ROWS
from ..points import PRIORITIES, UNSET
from ..roster import spelling
from ..schema import KNOWN_COLUMNS
from ..table import with_clean_header
from .decimals import with_decimal_points
from .headings import may_be_choice
from .ids import ID_COLUMNS
from .label_rows import without_label_rows
from .labels import amounts_by_number, say_labels
from .locate import Place, place_in
from .mapping import File, Lookup, TableSource
from .sheet import Sheet
from .sheets import read_sheet
from .workbooks.grid import NO_VALUE

_TEXT = ("name", "year", *ID_COLUMNS["student"], *ID_COLUMNS["school"])
_ANY_ROWS = max(MOST_ROWS.values())


def shaped(
    folder: Path, place: Place, source: TableSource, headings: Sequence[str], most_rows: int, *, exact: bool = False
) -> Sheet:
    """`headings` are our names of the columns that show where the header is, an id first. `exact` keeps every row."""
    selects = source.keep or source.applicants_only
    sheet = _renamed(place, source, headings, _ANY_ROWS if selects else most_rows)
    if ignored := _own_columns(sheet, source.ignore, "ignore"):
        sheet.frame = sheet.frame.drop(columns=ignored)
        sheet.say(f"ignore leaves out the column {', '.join(ignored)}")
    named = [*source.columns, *source.choices, *source.keep, *(lookup.match for lookup in source.lookups)]
    _require_readable(sheet, [*headings, "choices", *map(column_name, named), *chain(*KNOWN_COLUMNS.values())])
    if not exact:
        without_label_rows(sheet, headings[0])
    for column, values in zip(_own_columns(sheet, list(source.keep), "keep"), source.keep.values(), strict=True):
        patterns = [values] if isinstance(values, str) else values
        cells = without_point_zero(as_text(sheet.frame[column])).astype(object)
        kept = cells.str.match("|".join(map(translate, patterns)) or "(?!)").astype(bool)
        if len(kept) and not kept.any():
            raise InputError(f"{sheet.name}: keep leaves no row, since {column} has only {some(cells.unique(), 8)}")
        sheet.say(f"{kept.sum():,} of {count(len(kept), 'row')} are kept, whose {column} is {' or '.join(patterns)}")
        sheet.frame = sheet.frame[kept].copy()
    choices = [*map(column_name, source.choices), *filter(may_be_choice, sheet.frame)]
    with_decimal_points(sheet, source.decimal, [*_TEXT, *choices])
    for lookup in source.lookups:
        _look_up(sheet, folder, lookup, has_points=bool(source.points))
    amounts_by_number(sheet, has_points=bool(source.points))
    if source.points:
        _give_points(sheet, source.points)
    return sheet


def _require_readable(sheet: Sheet, needed: Collection[str]) -> None:
    """Of the columns that are still in the frame. One that holds no text is left out, unless it is `needed`."""
    if unreadable := [name for name in sheet.unreadable if name in sheet.frame]:
        raise InputError(
            f"{sheet.name}, {sheet.unreadable[unreadable[0]]}. If the column {some(unreadable)} is not needed, list "
            "it under ignore in market.toml"
        )
    for name in [name for name in sheet.opaque if name in sheet.frame]:
        if name in needed:
            raise InputError(
                f"{sheet.name}: the column {name!r} holds {sheet.opaque[name]}, and must be text or numbers, "
                "or be listed under ignore"
            )
        sheet.frame = sheet.frame.drop(columns=name)
        sheet.say(f"the column {name} holds {sheet.opaque[name]}, and is left out")
    if shared := [name for name in ("capacity", "paid_seats") if name in sheet.merged and name in sheet.frame]:
        raise InputError(
            f"{sheet.name}: in {shared[0]}, the merged cells {sheet.merged[shared[0]]} could be the seats of each row "
            "or of all together; unmerge them, and give each row its own seats"
        )


def _give_points(sheet: Sheet, points: Mapping[str, float | str]) -> None:
    if not (columns := [name for name in PRIORITIES if name in sheet.frame]):
        raise InputError(f"{sheet.name} has no column 'priority' for points to apply to; name it under columns")
    if unset := [repr(word) for word, value in points.items() if value == UNSET]:
        sheet.faults.append(
            f"{sheet.name}: the priority {some(unset, 10)} has no points yet. Under points in market.toml, "
            f'put a number in place of each "{UNSET}"'
        )
    numbers = {spelling(word): number_text(0.0 if value == UNSET else float(value)) for word, value in points.items()}
    if twice := [word for word, value in points.items() if value != UNSET and float(numbers[spelling(word)]) != value]:
        raise InputError(f"{sheet.name}: points gives {twice[0]!r} two values, under spellings that are read as one")
    for column in columns:
        cells = as_text(sheet.frame[column])
        if found := {cell: numbers[spelling(cell)] for cell in cells.unique() if spelling(cell) in numbers}:
            sheet.frame[column] = replaced(cells, found)
            sheet.stored.pop(column, None)
            sheet.say(f"in {column}, {some((f'{word} is {value}' for word, value in sorted(found.items())), 20)}")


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
    if unreadable := [fault for name, fault in sheet.unreadable.items() if name in ("0", NO_VALUE)]:  # the heading too
        raise InputError(f"{sheet.name}, {unreadable[0]}")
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
    sheet.follow(dict(zip(ours, used, strict=True)) | {name: name for name in rest})
    return sheet


def _counts_rows(column: pd.Series) -> bool:
    """As pandas and R write them."""
    cells = list(as_text(column))
    return bool(cells) and any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _look_up(sheet: Sheet, folder: Path, lookup: Lookup, *, has_points: bool) -> None:
    (match,), names = _own_columns(sheet, [lookup.match], "match"), [column_name(name) for name in lookup.columns]
    if not names or (taken := [name for name in names if name in sheet.frame]):
        problem = f"would replace the column {some(taken)}" if names else "names no columns to bring"
        raise InputError(f"{sheet.name}: the lookup in {lookup.file} {problem}")
    keyed = lookup.model_copy(update={"columns": lookup.columns | {"(key)": lookup.key}})
    other = _renamed(place_in(folder / lookup.file, "lookup", lookup.sheet), keyed, [], _ANY_ROWS)
    refuse(other.faults)
    if rest := [name for name in other.frame if name not in (*names, "(key)")]:
        other.say(f"the lookup does not bring the column {', '.join(rest)}")
    other.frame = other.frame[[*names, "(key)"]].copy()
    _require_readable(other, list(other.frame))
    amounts_by_number(other, has_points=has_points)
    say_labels(other)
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

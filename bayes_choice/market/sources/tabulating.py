"""Find the table among the rows of a text file or a sheet."""

from collections.abc import Collection, Iterator
from itertools import chain, islice
from typing import NamedTuple

import pandas as pd

from ...errors import InputError, count, some
from ..cells import SPACES, column_name
from ..limits import MOST_COLUMNS, require_within
from ..table import MOST_SHOWN
from .headings import may_be_choice
from .sheet import Sheet
from .workbooks.grid import Row

TOP = 50  # the rows among which a header is sought


class Layout(NamedTuple):
    header_row: int
    columns: list[int]  # where each of the table's columns stands in the file, from 0


def has_cells(row: Row) -> bool:
    return bool("".join(row[1]).strip(SPACES))


def best_header(rows: list[Row], headings: Collection[str]) -> tuple[tuple[int, int], int]:
    """Its merit, and its index. A title can repeat a heading, but it fills fewer cells."""
    merits = []
    for _, cells in rows:
        names = {column_name(cell[:1000]) for cell in cells[: MOST_COLUMNS + 1]} - {""}
        found = len(names.intersection(headings))
        merits.append((found, len(names) if found else min(len(names), 2)))
    return (max(merits), merits.index(max(merits))) if merits else ((0, 0), 0)


def tabulate(sheet: Sheet, rows: Iterator[Row], headings: Collection[str], most_rows: int) -> Layout:
    """Set the sheet's frame."""
    rows = filter(has_cells, rows)
    top = list(islice(rows, TOP))
    if not top:
        raise InputError(f"{sheet.name}: the file is empty; it needs at least a header row")
    at = best_header(top, headings)[1]
    header = [cell.strip(SPACES) for cell in top[at][1]]
    if at:
        above = some((repr("".join(cells)[:40]) for _, cells in top[:at]), 2)
        sheet.say(f"the header is row {top[at][0]}, and what stands above it is passed over ({above})")
    if header[0].startswith("#"):
        header[0] = header[0].lstrip("# ") or header[0]
    width = max(index for index, cell in enumerate(header, 1) if cell)
    require_within(sheet.name, width, MOST_COLUMNS, "columns")
    body = _body(sheet, chain(top[at + 1 :], rows), top[at][1], width, most_rows)
    frame = pd.DataFrame(list(body.values()), index=list(body), columns=range(width), dtype=object)

    # Columns with no heading, beyond a blank one, are no part of the table.
    unnamed = {column: bool("".join(frame[column]).strip(SPACES)) for column in range(width) if not header[column]}
    first = next(index for index, cell in enumerate(header) if cell)
    gap = min((column for column, filled in unnamed.items() if column > first and not filled), default=width)
    if aside := [column for column, filled in unnamed.items() if column > gap and filled]:
        _say_aside(sheet, [cell for column in aside for cell in frame[column]])
        frame = frame.drop(columns=aside)
    sheet.frame = frame.set_axis([header[column] for column in frame], axis=1)
    return Layout(top[at][0], list(frame))


def _body(sheet: Sheet, rows: Iterator[Row], header: list[str], width: int, most_rows: int) -> dict[int, list[str]]:
    # A spreadsheet has no short rows. In text, only the choices of a wide list may be left off the end.
    needed = max((index for index, cell in enumerate(header, 1) if cell.strip() and not may_be_choice(cell)), default=0)
    body, repeats, ragged, aside = {}, 0, [], []
    for number, cells in rows:
        if cells == header:
            repeats += 1
            continue
        if len(cells) != width:
            beyond = "".join(cells[width:]).strip(SPACES)
            if beyond and not cells[width].strip(SPACES) and (not sheet.separator or len(cells) == len(header)):
                aside += cells[width:]
            elif beyond or (sheet.separator and len(cells) < needed):
                ragged.append(f"row {number} (starts with {cells[0][:40]}): {count(len(cells), 'cell')}")
            cells = (cells + [""] * width)[:width]
            if not has_cells((number, cells)):
                continue
        if sheet.separator and "\n" in "".join(cells):
            _refuse_swallowed_rows(sheet, number, cells)
        body[number] = cells
        if len(body) > most_rows:
            require_within(sheet.name, len(body), most_rows, "rows")
    if repeats:
        sheet.say(f"the header stands again in {count(repeats, 'row')}, which are passed over")
    if aside:
        _say_aside(sheet, aside)
    if len(ragged) > MOST_SHOWN:
        examples = "; ".join(ragged[:MOST_SHOWN])
        raise InputError(f"{sheet.name}, {len(ragged):,} rows do not have the header's {width} cells, as in {examples}")
    sheet.faults += [f"{sheet.name}, {row}, but the header has {width}" for row in ragged]
    return body


def _say_aside(sheet: Sheet, cells: list[str]) -> None:
    filled = [repr(cell[:30]) for cell in cells if cell.strip(SPACES)]
    sheet.say(f"what stands beside the table with no heading is left out ({some(filled, 3)})")


def _refuse_swallowed_rows(sheet: Sheet, number: int, cells: list[str]) -> None:
    """Two stray quotes in one column make valid CSV, with the rows between them inside one cell."""
    for cell in cells:
        if (lines := cell.count("\n")) and cell.count(str(sheet.separator)) == lines * (len(cells) - 1):
            raise InputError(f"{sheet.name}, row {number}: an open quote takes in the next {count(lines, 'row')}")

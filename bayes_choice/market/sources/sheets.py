"""Read one table of a file in any format."""

import csv
import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from ..._support.memory import require_memory
from ..._support.opening import decoded
from ...errors import InputError, count, some
from ..cells import column_name
from ..limits import MOST_BYTES, require_within
from . import workbooks
from .formats import WORKBOOKS, format_of
from .sheet import Sheet
from .tabulating import TOP, Layout, best_header, has_cells, tabulate
from .typed import read_typed
from .workbooks.grid import NO_VALUE, Grid, Row, cell_name

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_RECALCULATE = "open the workbook in a spreadsheet, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"


def read_sheet(
    path: Path, title: str | None, headings: Collection[str], most_rows: int, encoding: str | None = None
) -> Sheet:
    """`title` names a workbook's sheet. The header is the row that has the most of the `headings`."""
    kind, size = format_of(path), path.stat().st_size
    require_within(path.name, size, MOST_BYTES, "bytes")
    sheet = Sheet(path.name if title is None else f"{path.name}, sheet {title}")
    if kind in WORKBOOKS:
        with workbooks.sheet_grid(path, str(title)) as grid:
            layout = tabulate(sheet, grid.shown_rows(), headings, most_rows)
        _check_merged(sheet, grid, layout)
        _check_formulas(sheet, grid, layout)
    elif kind == "text":
        require_memory(f"Reading {path.name}", {"its cells: save it as Parquet": 20 * size})
        text = decoded(path, encoding, sheet.notes)
        with _cells_of_any_length():
            sheet.separator = max(SEPARATORS, key=lambda mark: best_header(_top(text, mark), headings)[0])
            if sheet.separator != "," and path.suffix.lower() not in (".tsv", ".tab"):
                sheet.say(f"cells are separated by {SEPARATORS[sheet.separator]}")
            tabulate(sheet, _text_rows(path.name, text, sheet.separator), headings, most_rows)
    else:
        read_typed(path, kind, sheet, most_rows)
    return sheet


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    """A zone's outline can be longer than Python allows. The limit is a global setting, so it is put back."""
    before = csv.field_size_limit(int(MOST_BYTES))
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _text_rows(name: str, text: str, separator: str) -> Iterator[Row]:
    """Numbered as in an editor."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {start}: not valid CSV ({error}); check its quotes") from None


def _top(text: str, separator: str) -> list[Row]:
    """The first rows, as far as this separator makes sense of them."""
    rows: list[Row] = []
    try:
        rows.extend(islice(filter(has_cells, _text_rows("", text[:1_000_000], separator)), TOP))
    except InputError:
        return rows
    return rows


def _check_merged(sheet: Sheet, grid: Grid, layout: Layout) -> None:
    """A value that lies across several columns could belong to any of them."""
    down, across = [], []
    for cells in grid.merged:
        if cells.left not in layout.columns or cells.bottom < layout.header_row:
            continue
        position = layout.columns.index(cells.left)
        if cells.top <= layout.header_row:
            others = [at for at, column in enumerate(layout.columns) if cells.left < column <= cells.right]
            if (sheet.frame.iloc[:, others] != "").any(axis=None):
                across.append(cells)
        elif cells.top in sheet.frame.index and sheet.frame.loc[cells.top].iloc[position]:
            names = [
                name for name, at in zip(sheet.frame, layout.columns, strict=True) if cells.left <= at <= cells.right
            ]
            if cells.left == cells.right:
                down.append(cells)
                sheet.merged.setdefault(column_name(names[0]), str(cells))
            elif cells.bottom > cells.top or len(list(filter(None, names))) > 1:
                across.append(cells)
    if across:
        raise InputError(
            f"{sheet.name}: cells are merged across columns in {count(len(across), 'range')} "
            f"({some(sorted(across), 3)}); unmerge them, and give each column its own heading and values"
        )
    if down:
        sheet.say(f"merged cells give their value to each of their rows ({some(sorted(down), 3)})")


def _check_formulas(sheet: Sheet, grid: Grid, layout: Layout) -> None:
    """Programs that write formulas without working them out store nothing, or a 0."""
    for heading, column in zip(sheet.frame, layout.columns, strict=True):
        stored = {row: text for row, text in grid.formulas.get(column, []) if row >= layout.header_row}
        lacking = [row for row, text in stored.items() if text == NO_VALUE]
        zeros = [row for row, text in stored.items() if text.strip("0:") in ("", "False")]  # also shown as a date
        only_zeros = 0 < len(zeros) == len(stored)
        if lacking or (only_zeros and grid.uncalculated):
            problem = "no stored value" if lacking else "only a placeholder for its value"
            cell = cell_name((lacking or list(stored))[0], column)
            sheet.unreadable[column_name(heading)] = f"cell {cell}: its formula has {problem}; {_RECALCULATE}"
        elif (only_zeros and any(stored.values())) or (zeros and grid.uncalculated):
            formulas = f"{len(zeros):,} of the {count(len(stored), 'formula')} in {column_name(heading)}"
            sheet.say(f"{formulas} are stored as 0, which may be a placeholder. If it is, {_RECALCULATE}")

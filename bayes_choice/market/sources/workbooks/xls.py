"""Excel's format until 2007, through xlrd."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .grid import NO_VALUE, Grid, Range, Row, require_memory_for_grid, shown_number

_SIGNED_BY_XLWT = b"\x5c\x00\x70\x00None "  # the record of the last author


def _book(path: Path) -> Any:
    import xlrd

    require_memory_for_grid(path, growth=10)
    return xlrd.open_workbook(
        file_contents=path.read_bytes(), formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )


def titles(path: Path) -> list[str]:
    sheets = _book(path).sheets()
    return [sheet.name for sheet in sheets if any(cell.value != "" for row in sheet.get_rows() for cell in row)]


@contextmanager
def grid(path: Path, title: str) -> Iterator[Grid]:
    sheet = _book(path).sheet_by_name(title)
    found = Grid(merged=[Range(top + 1, left, bottom, right - 1) for top, bottom, left, right in sheet.merged_cells])
    found.uncalculated = _SIGNED_BY_XLWT in path.read_bytes()
    found.rows = _rows(sheet, found)
    yield found


def _rows(sheet: Any, found: Grid) -> Iterator[Row]:
    """xlrd does not show formulas. But xlwt stores empty text for each, and for nothing else."""
    import xlrd

    for number, row in enumerate(sheet.get_rows(), 1):
        texts = [_text(cell, sheet.book) for cell in row]
        for column, cell in enumerate(row):
            if found.uncalculated and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                texts[column] = NO_VALUE
                found.formulas[column].append((number, NO_VALUE))
        yield number, texts


def _text(cell: Any, book: Any) -> str:
    import xlrd

    match cell.ctype:
        case xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return shown_number(cell.value, getattr(style, "format_str", None) or "")
        case xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return str(moment if cell.value >= 1 else moment.time())
        case xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        case xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
    return str(cell.value)

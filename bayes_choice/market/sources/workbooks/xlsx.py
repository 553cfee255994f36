"""Excel's present format, through openpyxl."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ...limits import require_within
from .grid import LAST_ROW, NO_VALUE, Grid, Range, Row, require_memory_for_grid, shown_number

# openpyxl finds merged cells only if it loads a whole sheet, and takes a workbook that does not say for uncalculated.
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")


@contextmanager
def _opened(path: Path, *, values: bool) -> Iterator[Any]:
    from openpyxl.reader.excel import ExcelReader

    require_memory_for_grid(path, growth=3)
    with path.open("rb") as file:  # given a path, openpyxl would go by its extension
        reader = ExcelReader(file, read_only=True, data_only=values, keep_links=False)
        reader.read()
        with closing(reader.wb):
            yield reader


def titles(path: Path) -> list[str]:
    with _opened(path, values=False) as reader:
        sheets = reader.wb.worksheets
        return [sheet.title for sheet in sheets if any(cell.value is not None for row in _cells(sheet) for cell in row)]


@contextmanager
def grid(path: Path, title: str) -> Iterator[Grid]:
    from openpyxl.utils import range_boundaries

    with _opened(path, values=False) as formulas, _opened(path, values=True) as values:
        part = next(link.target for sheet, link in values.parser.find_sheets() if sheet.name == title)
        found = Grid(uncalculated=bool(_UNCALCULATED.search(values.archive.read(values.parser.workbook_part_name))))
        for name in _MERGED.findall(values.archive.read(part)):
            left, top, right, bottom = range_boundaries(name.decode())
            found.merged.append(Range(top, left - 1, bottom, right - 1))
        found.rows = _rows(formulas.wb[title], values.wb[title], found)
        yield found


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state too small a range
    for number, row in enumerate(sheet.iter_rows(), 1):
        require_within(f"sheet {sheet.title}", number, LAST_ROW, "rows")
        yield row


def _text(cell: Any) -> str:
    if type(cell.value) in (int, float):
        return shown_number(cell.value, cell.number_format or "")
    return "" if cell.value is None else str(cell.value)


def _rows(formulas: Any, values: Any, found: Grid) -> Iterator[Row]:
    """A formula counts as the value that the spreadsheet stored for it."""
    stored = enumerate(_cells(values), 1)  # read only as far as the last formula
    for number, row in enumerate(_cells(formulas), 1):
        texts = [_text(cell) for cell in row]
        if calculated := [column for column, cell in enumerate(row) if cell.data_type == "f"]:
            results = next(cells for at, cells in stored if at == number)
            for column in calculated:
                result = results[column]
                texts[column] = NO_VALUE if result.value is None and result.data_type != "str" else _text(result)
                found.formulas[column].append((number, texts[column]))
        yield number, texts

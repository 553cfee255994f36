"""The rows of an Excel sheet, as text."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...memory import require_memory
from ...opening import foreign
from ..cells import number_text
from ..limits import MOST_BYTES, require_within

SUFFIXES = (".xlsx", ".xlsm")
_LAST_ROW = 2**20


@contextmanager
def _opened(path: Path, *, values: bool = True) -> Iterator[Any]:
    import openpyxl

    with foreign(path, "an Excel workbook"), warnings.catch_warnings(action="ignore", category=UserWarning):
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        require_within(path.name, size, MOST_BYTES, "bytes when it is unpacked")
        require_memory(f"Reading {path.name}", {"its cells: save the sheets that you need as Parquet": 3 * size})
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=values, keep_links=False)) as book:
            yield book


def sheet_names(path: Path) -> list[str]:
    """Of the sheets that hold anything."""
    with _opened(path) as book:
        return [
            sheet.title
            for sheet in book.worksheets
            if any(cell.value is not None for row in _rows(sheet) for cell in row)
        ]


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state too small a range
    for number, row in enumerate(sheet.iter_rows(), 1):
        require_within(f"sheet {sheet.title}", number, _LAST_ROW, "rows")
        yield row


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if type(cell.value) not in (int, float):
        return str(cell.value)
    text, pattern = number_text(float(cell.value)), cell.number_format or ""
    return text.zfill(len(pattern)) if text.isdigit() and re.fullmatch("00+", pattern) else text  # 7, shown as 007


def sheet_rows(path: Path, sheet: str) -> Iterator[tuple[int, list[str]]]:
    """With their numbers. A formula counts as the value that the spreadsheet stored for it."""
    with _opened(path, values=False) as formulas, _opened(path) as values:
        stored = enumerate(_rows(values[sheet]), 1)  # read only as far as the last formula
        for number, row in enumerate(_rows(formulas[sheet]), 1):
            if any(cell.data_type == "f" for cell in row):
                results = next(cells for at, cells in stored if at == number)
                for cell, result in zip(row, results, strict=True):
                    if cell.data_type == "f" and result.value is None and result.data_type != "str":
                        raise InputError(
                            f"{path.name}, sheet {sheet}, cell {cell.coordinate}: its formula has no stored value; "
                            "open the workbook in a spreadsheet and save it"
                        )
                row = results
            yield number, [_text(cell) for cell in row]

"""A workbook's sheet as text, whatever its format."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...._support.memory import require_memory
from ...cells import number_text
from ...limits import MOST_BYTES, require_within

LAST_ROW, LAST_COLUMN = 2**20, 2**14
NO_VALUE = "=?"  # stands for a formula with no stored value
Row = tuple[int, list[str]]


class Range(NamedTuple):
    """Rows count from 1 and columns from 0, and both ends belong to it."""

    top: int
    left: int
    bottom: int
    right: int

    def __str__(self) -> str:
        return f"{cell_name(self.top, self.left)}:{cell_name(self.bottom, self.right)}"


@dataclass
class Grid:
    """`formulas` has the row and stored value of each formula in a column. It fills as `rows` are read.

    A workbook is `uncalculated` if the program that wrote it left its formulas for a spreadsheet to work out.
    """

    rows: Iterable[Row] = ()
    merged: list[Range] = field(default_factory=list)
    formulas: dict[int, list[tuple[int, str]]] = field(default_factory=lambda: defaultdict(list))
    uncalculated: bool = False

    def shown_rows(self) -> Iterator[Row]:
        """Cells that are merged down a column show their value in every row."""
        waiting = sorted((each for each in self.merged if each.left == each.right), reverse=True)
        values: dict[int, tuple[int, str]] = {}  # by column: the last row of its range, and the value
        for number, cells in self.rows:
            while waiting and waiting[-1].top <= number:
                top, column, bottom, _ = waiting.pop()
                values[column] = bottom, cells[column] if top == number and column < len(cells) else ""
            for column, (bottom, value) in values.items():
                if number <= bottom and any(cells):
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = value
            yield number, cells


def cell_name(row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column + 1)}{row}"


def shown_number(value: float, pattern: str) -> str:
    """In full, but 7 is 007 under the format 000."""
    text = number_text(float(value))
    return text.zfill(len(pattern)) if text.isdigit() and re.fullmatch("00+", pattern) else text


def require_memory_for_grid(path: Path, *, growth: float) -> None:
    """`growth` is the memory that reading takes for each byte, once the file is unpacked."""
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
    require_within(path.name, size, MOST_BYTES, "bytes when it is unpacked")
    require_memory(f"Reading {path.name}", {"its cells: save the sheets that you need as Parquet": growth * size})

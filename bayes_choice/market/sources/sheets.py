"""One table of a file in any format, with the file's own headings and row numbers."""

import csv
import io
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, count, some
from ...memory import require_memory
from ...opening import decoded, foreign, require_file
from ..cells import SPACES, column_name
from ..limits import MOST_BYTES, MOST_COLUMNS, require_within
from ..table import MOST_SHOWN
from . import workbooks
from .wide import choice_number

TEXT, TYPED = (".csv", ".tsv", ".tab", ".txt"), (".parquet", ".pq", ".dta")
SUFFIXES = (*TEXT, *workbooks.SUFFIXES, *TYPED)
UNSUPPORTED = (".xls", ".xlsb", ".ods", ".numbers", ".sav", ".json", ".pkl", ".pickle", ".rds", ".zip", ".gz")
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
TOP = 50  # the rows among which a header is sought

Row = tuple[int, list[str]]


@dataclass
class Sheet:
    """`notes` says what was interpreted, and `faults` which rows are broken."""

    name: str
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def say(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}.")


def read_sheet(
    path: Path, title: str | None, headings: Collection[str], most_rows: int, encoding: str | None = None
) -> Sheet:
    """`title` names a workbook's sheet. The header is the row that has the most of the `headings`."""
    require_file(path)
    suffix, size = path.suffix.lower(), path.stat().st_size
    require_within(path.name, size, MOST_BYTES, "bytes")
    if suffix in UNSUPPORTED:
        raise InputError(f"{path.name}: this format is not read; save it as CSV, .xlsx, Parquet or Stata")
    sheet = Sheet(path.name if title is None else f"{path.name}, sheet {title}")
    if suffix in TYPED:
        sheet.frame = _typed(path, sheet, most_rows)
        return sheet
    if title is not None:
        rows = workbooks.sheet_rows(path, title)
    else:
        require_memory(f"Reading {path.name}", {"its cells: save it as Parquet": 20 * size})
        text = decoded(path, encoding, sheet.notes)
        sheet.separator = max(SEPARATORS, key=lambda mark: _best_header(_top(text, mark), headings)[0])
        if sheet.separator != "," and suffix not in (".tsv", ".tab"):
            sheet.say(f"cells are separated by {SEPARATORS[sheet.separator]}")
        rows = _text_rows(path.name, text, sheet.separator)
    _tabulate(sheet, filter(_has_cells, rows), headings, most_rows)
    return sheet


def _has_cells(row: Row) -> bool:
    return bool("".join(row[1]).strip(SPACES))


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
        rows.extend(islice(filter(_has_cells, _text_rows("", text[:1_000_000], separator)), TOP))
    except InputError:
        return rows
    return rows


def _best_header(rows: list[Row], headings: Collection[str]) -> tuple[tuple[int, int], int]:
    """Its merit, and its index. A title can repeat a heading, but it fills fewer cells."""
    merits = []
    for _, cells in rows:
        names = {column_name(cell) for cell in cells[: MOST_COLUMNS + 1]} - {""}
        found = len(names.intersection(headings))
        merits.append((found, len(names) if found else min(len(names), 2)))
    return (max(merits), merits.index(max(merits))) if merits else ((0, 0), 0)


def _tabulate(sheet: Sheet, rows: Iterator[Row], headings: Collection[str], most_rows: int) -> None:
    top = list(islice(rows, TOP))
    if not top:
        raise InputError(f"{sheet.name}: the file is empty; it needs at least a header row")
    at = _best_header(top, headings)[1]
    header = [cell.strip(SPACES) for cell in top[at][1]]
    if at:
        above = some((repr("".join(cells)[:40]) for _, cells in top[:at]), 2)
        sheet.say(f"the header is row {top[at][0]}, and what stands above it is passed over ({above})")
    if header[0].startswith("#"):
        header[0] = header[0].lstrip("# ") or header[0]
    width = max(index for index, cell in enumerate(header, 1) if cell)
    require_within(sheet.name, width, MOST_COLUMNS, "columns")

    # A spreadsheet has no short rows. In text, only the choices of a wide list may be left off the end.
    needed = max((index for index, cell in enumerate(header, 1) if cell and not choice_number(cell)), default=0)
    body, repeats = {}, 0
    for number, cells in chain(top[at + 1 :], rows):
        if cells == top[at][1]:
            repeats += 1
            continue
        if len(cells) != width:
            if (sheet.separator and len(cells) < needed) or "".join(cells[width:]).strip(SPACES):
                _ragged(sheet, number, cells, width)
            cells = (cells + [""] * width)[:width]
        if sheet.separator and "\n" in "".join(cells):
            _refuse_swallowed_rows(sheet, number, cells)
        body[number] = cells
        if len(body) > most_rows:
            require_within(sheet.name, len(body), most_rows, "rows")
    if repeats:
        sheet.say(f"the header stands again in {count(repeats, 'row')}, which are passed over")
    sheet.frame = pd.DataFrame(list(body.values()), index=list(body), columns=header[:width], dtype=object)


def _refuse_swallowed_rows(sheet: Sheet, number: int, cells: list[str]) -> None:
    """Two stray quotes in one column make valid CSV, with the rows between them inside one cell."""
    for cell in cells:
        if (lines := cell.count("\n")) and cell.count(str(sheet.separator)) == lines * (len(cells) - 1):
            raise InputError(f"{sheet.name}, row {number}: an open quote takes in the next {count(lines, 'row')}")


def _ragged(sheet: Sheet, number: int, cells: list[str], width: int) -> None:
    if len(sheet.faults) >= MOST_SHOWN:
        raise InputError(*sheet.faults, f"{sheet.name}: there are more such rows")
    sheet.faults.append(
        f"{sheet.name}, row {number} (starts with {cells[0]}): {count(len(cells), 'cell')}, but the header has {width}"
    )


def _typed(path: Path, sheet: Sheet, most_rows: int) -> pd.DataFrame:
    """Rows are numbered from 1."""
    reader: Callable[[Path, Sheet, int], pd.DataFrame] = _stata if path.suffix.lower() == ".dta" else _parquet
    with foreign(path, "a Stata file" if reader is _stata else "a Parquet file"):
        frame = reader(path, sheet, most_rows)
        for column in frame.select_dtypes(np.float32):  # 37.78 and not 37.779999; an id that lost digits shows it
            text = frame[column].to_numpy().astype(str)
            lost = np.abs(frame[column]) > 2**24
            frame[column] = (
                np.where(lost, frame[column].map("{:.7e}".format), text) if lost.any() else text.astype(float)
            )
        for column in frame.select_dtypes(exclude=["number", "bool"]):
            frame[column] = frame[column].astype(object).map(_as_text, na_action="ignore").astype(object)
    return frame.set_axis(range(1, len(frame) + 1)).rename(columns=str)


def _as_text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _parquet(path: Path, sheet: Sheet, most_rows: int) -> pd.DataFrame:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        require_within(sheet.name, rows, most_rows, "rows")
        require_within(sheet.name, columns, MOST_COLUMNS, "columns")
        require_memory(f"Reading {path.name}", {"its cells: leave out some columns": 40 * rows * columns})
        frame = file.read().to_pandas(integer_object_nulls=True)
    return frame.reset_index() if any(frame.index.names) else frame


def _stata(path: Path, sheet: Sheet, most_rows: int) -> pd.DataFrame:
    with warnings.catch_warnings(action="error", category=UnicodeWarning):
        frame = pd.read_stata(path)
    require_within(sheet.name, len(frame), most_rows, "rows")
    if labelled := list(frame.select_dtypes("category")):
        sheet.say(f"{some(labelled)} are read by their value labels")
    return frame

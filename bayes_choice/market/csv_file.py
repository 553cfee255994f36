"""A CSV file as a table of text, indexed by its row numbers."""

import csv
import io
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..files import read_text


def read_csv(path: Path, faults: list[str]) -> pd.DataFrame:
    """Rows are numbered as in an editor, from the header's 1. Ragged rows are added to `faults`."""
    reader = csv.reader(io.StringIO(read_text(path), newline=""), strict=True, skipinitialspace=True)
    rows: dict[int, list[str]] = {}
    start = 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                rows[start] = cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path.name}, row {start}: not valid CSV ({error}); check its quotes") from None
    if not rows:
        raise InputError(f"{path.name}: the file is empty; it needs at least a header row")
    header = rows.pop(next(iter(rows)))
    if len(header) == 1 and any(mark in header[0] for mark in ";\t|"):
        raise InputError(f"{path.name}: the header {header[0]!r} is not separated by commas")
    for row, cells in rows.items():
        if len(cells) != len(header):
            faults.append(
                f"{path.name}, row {row} (starts with {cells[0]}): {len(cells)} cells, but the header has {len(header)}"
            )
            rows[row] = (cells + [""] * len(header))[: len(header)]
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object)
    frame.attrs["source"] = path.name
    return frame

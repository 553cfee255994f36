"""The CSV files that this package writes. In a spreadsheet, their text stays text."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from ..errors import some
from .files import PathLike, reading, write_text

_FORMULA = r"(?![+-][0-9.]+$)[=+\-@\t\r]"


def _with_cells(frame: pd.DataFrame, pattern: re.Pattern[str], change: Callable[[str], str]) -> pd.DataFrame:
    """With the headings and text cells that match the pattern changed."""

    def changed(cell: object) -> object:
        return change(cell) if isinstance(cell, str) and pattern.match(cell) else cell

    frame = frame.rename(columns=changed)
    for index, kind in enumerate(frame.dtypes):
        if kind.kind == "O" and any(changed(cell) is not cell for cell in frame.iloc[:, index].unique()):
            frame.isetitem(index, frame.iloc[:, index].map(changed))
    return frame


def as_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which `from_spreadsheet` takes off again."""
    marked = _with_cells(frame, re.compile(f"'*{_FORMULA}"), lambda cell: f"'{cell}")
    return str(marked.to_csv(index=False, lineterminator="\n"))


def from_spreadsheet(frame: pd.DataFrame) -> pd.DataFrame:
    return _with_cells(frame, re.compile(f"'+{_FORMULA}"), lambda cell: cell[1:])


def write_csv(path: PathLike, frame: pd.DataFrame) -> None:
    """A new file is private if it names students."""
    write_text(path, as_csv(frame), private="student" in frame)


def read_table(path: Path, text: Sequence[str], numbers: Sequence[str] = ()) -> pd.DataFrame:
    """A CSV file that this package wrote. The columns `text` stay as they are, even if blank or like numbers."""
    with reading(path):
        header = pd.read_csv(path, nrows=0).columns
        if missing := [column for column in (*text, *numbers) if column not in header]:
            raise ValueError(f"its first row lacks {some(missing)}; it must be the header, separated by commas")
        options = {"keep_default_na": False, "na_values": {column: [""] for column in numbers}, "low_memory": False}
        frame = pd.read_csv(path, dtype=dict.fromkeys(text, str), **options)
        for column in numbers:
            cells = frame[column].dropna()
            if len(wrong := cells[pd.to_numeric(cells, errors="coerce").isna()]):
                raise ValueError(f"{column} has {some(map(repr, wrong), 3)} where numbers belong")
        return from_spreadsheet(frame if len(frame) else frame.astype(dict.fromkeys(numbers, float)))

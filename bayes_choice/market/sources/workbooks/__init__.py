"""Spreadsheets. Each format has a module with `titles` and `grid`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...._support.opening import foreign
from ..formats import format_of
from . import ods, xls, xlsx
from .grid import Grid

_READERS = {
    "xlsx": (xlsx, "an Excel workbook"),
    "xls": (xls, "an old Excel workbook (one with a password must be saved without it)"),
    "ods": (ods, "an OpenDocument spreadsheet"),
}


@contextmanager
def _reader(path: Path) -> Iterator[Any]:
    module, kind = _READERS[format_of(path)]
    with foreign(path, kind), warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and charts
        yield module


def sheet_names(path: Path) -> list[str]:
    """Of the sheets that hold anything."""
    status = path.stat()
    return list(_titles(path.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(maxsize=32)  # each table is sought in each workbook, and opening one can take seconds
def _titles(path: Path, *version: int) -> list[str]:
    with _reader(path) as reader:
        return list(reader.titles(path))


@contextmanager
def sheet_grid(path: Path, title: str) -> Iterator[Grid]:
    with _reader(path) as reader, reader.grid(path, title) as grid:
        yield grid

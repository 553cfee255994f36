"""Which file, and which sheet of it, holds a table."""

from itertools import islice
from pathlib import Path

from ...errors import InputError, some, suggestion
from ..cells import column_name
from ..schema import LAYOUTS
from . import workbooks
from .formats import SUFFIXES, UNSUPPORTED, format_of, is_workbook
from .mapping import File
from .tabulating import TOP, has_cells

Place = tuple[Path, str | None]  # a file, and a sheet if it is a workbook


def data_files(folder: Path, suffixes: tuple[str, ...] = SUFFIXES) -> list[Path]:
    """Without hidden files, and those with which Excel locks a workbook."""
    files = (path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$")))
    return [path for path in files if path.suffix.lower() in suffixes]


def place_in(path: Path, table: str, sheet: str | None, key: str | None = None) -> Place:
    """If no sheet is stated or has the table's name, it is the only one, or the only one with the heading `key`."""
    if not is_workbook(path):
        if sheet is not None:
            format_of(path)  # a damaged file has a better reason
            raise InputError(f"{path.name} is not a workbook, so it has no sheet {sheet!r}")
        return path, None
    titles = workbooks.sheet_names(path)
    named = [title for title in titles if column_name(title) == column_name(sheet or table)]
    if len(found := named or titles * (sheet is None)) == 1:
        return path, found[0]
    if key and not sheet and len(found := [title for title in titles if _has_heading(path, title, key)]) == 1:
        return path, found[0]
    if not titles:
        raise InputError(f"{path.name}: the workbook is empty")
    if sheet is not None:
        raise InputError(f"{path.name} has no sheet {sheet!r}; {suggestion(sheet, titles)}")
    raise InputError(f"{path.name} has the sheets {some(titles)}; name one as sheet under [{table}] in market.toml")


def _has_heading(path: Path, title: str, heading: str) -> bool:
    with workbooks.sheet_grid(path, title) as grid:
        rows = [cells for _, cells in islice(filter(has_cells, grid.rows), TOP)]
    return any(heading in map(column_name, cells) for cells in rows)


def locate(folder: Path, files: list[Path], table: str, stated: File, *, search: bool) -> Place | None:
    """The stated file, or the one of `files` with the table's name. Failing that, `search` the workbooks' sheets."""
    ours = LAYOUTS[table][0][0]
    key = column_name(stated.columns.get(ours, ours))
    if stated.file is not None:
        return place_in(folder / stated.file, table, stated.sheet, key)
    named = [path for path in files if column_name(path.stem) == table]
    readable = [path for path in named if path.suffix.lower() not in UNSUPPORTED]
    places = [place_in(path, table, stated.sheet, key) for path in readable or named]
    if not places and (search or stated.sheet):
        wanted, books = column_name(stated.sheet or table), filter(is_workbook, files)
        places = [
            (path, title) for path in books for title in workbooks.sheet_names(path) if column_name(title) == wanted
        ]
    if len(places) > 1:
        raise InputError(
            f"{some(path.name for path, _ in places)} could each hold the {table}; remove one, or name one as file "
            f"under [{table}] in market.toml"
        )
    return places[0] if places else None

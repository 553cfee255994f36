"""OpenDocument, the format of LibreOffice, through odfdo."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ...limits import require_within
from .grid import LAST_COLUMN, LAST_ROW, NO_VALUE, Grid, Range, Row, cell_name, require_memory_for_grid, shown_number

_ROWS = "descendant::table:table-row"  # also those that are grouped, or marked as the header
_BLANKS = {"text:s": " ", "text:tab": "\t", "text:line-break": "\n"}


def _tables(path: Path) -> list[Any]:
    from odfdo import Document

    require_memory_for_grid(path, growth=12)
    return list(Document(io.BytesIO(path.read_bytes())).body.tables)


def titles(path: Path) -> list[str]:
    return [table.name for table in _tables(path) if any(_rows(table, Grid()))]


@contextmanager
def grid(path: Path, title: str) -> Iterator[Grid]:
    found = Grid()
    found.rows = list(_rows(next(table for table in _tables(path) if table.name == title), found))
    yield found


def _rows(table: Any, found: Grid) -> Iterator[Row]:
    """Equal neighbours are stored once, with a count. A million blank rows are usual, so they are not spelled out."""
    number = 1
    for row in table.get_elements(_ROWS):
        texts, repeats = _texts(row, number, found), row.repeated or 1
        if texts:
            require_within(f"sheet {table.name}", number + repeats - 1, LAST_ROW, "rows")
            yield from ((at, list(texts)) for at in range(number, number + repeats))
        number += repeats


def _texts(row: Any, number: int, found: Grid) -> list[str]:
    texts, column = list[str](), 0
    for cell in row.children:
        attributes = cell.attributes
        text, repeats = _text(cell, attributes), int(attributes.get("table:number-columns-repeated", 1))
        down, across = (int(attributes.get(f"table:number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
        if min(down, across) < 0:  # and then its other spans are wrong too
            raise ValueError(
                f"the merged cells at {cell_name(number, column)} are not valid; in pandas, pass merge_cells=False"
            )
        if down or across:
            found.merged.append(Range(number, column, number + down, column + across))
        if text:
            require_within(f"row {number}", column + repeats, LAST_COLUMN, "columns")
            texts += [""] * (column - len(texts)) + [text] * repeats
            for at in range(column, column + repeats) if "table:formula" in attributes else ():
                found.formulas[at].append((number, text))
        column += repeats
    return texts


def _shown(element: Any) -> str:
    """odfdo's own text of a paragraph has its links in Markdown."""
    if element.tag in _BLANKS:
        return _BLANKS[element.tag] * min(int(element.attributes.get("text:c", 1)), 1000)
    return (element.text or "") + "".join(_shown(part) + (part.tail or "") for part in element.children)


def _text(cell: Any, attributes: dict[str, str]) -> str:
    kind, paragraphs = attributes.get("office:value-type"), [part for part in cell.children if part.tag == "text:p"]
    shown = "\n".join(map(_shown, paragraphs))
    if kind in ("float", "percentage", "currency") and "office:value" in attributes:
        return shown_number(float(attributes["office:value"]), "0" * len(shown) if shown.isdigit() else "")
    if kind == "date" and isinstance(value := cell.get_value(), date):
        return str(datetime.fromisoformat(value.isoformat()))
    if kind == "boolean":
        return str(cell.get_value())
    if "table:formula" in attributes and not paragraphs and "office:string-value" not in attributes:
        return NO_VALUE
    return shown or attributes.get("office:string-value", "")

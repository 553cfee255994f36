"""The ids of the students or of the schools, and the names by which other tables may call the schools."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import pandas as pd

from ..errors import some
from .cells import MISSING, as_text, replaced, without_point_zero


def spelling(text: str) -> str:
    """Without regard to case, spacing or the shape of an apostrophe."""
    return re.sub(r"[\s\u200b\ufeff]", "", unicodedata.normalize("NFKC", text).casefold()).replace("\u2019", "'")


def loosely(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().lstrip("0").rstrip(".")


class Roster:
    """An id always stands for itself. A name stands for an id only if no other has it."""

    def __init__(self, ids: Iterable[str], names: Iterable[str] = ()) -> None:
        self.ids = list(ids)
        self.names = {
            id_: name for id_, name in zip(self.ids, names, strict=False) if name.lower() not in ("", *MISSING)
        }
        self._known = set(self.ids)
        self._found: dict[str, list[str]] = {}
        self._pieces: dict[str, int] = {}

    @classmethod
    def of_schools(cls, schools: pd.DataFrame) -> Self:
        """Where there are no names, ids that are words serve as names."""
        ids = as_text(schools["school"]) if "school" in schools else pd.Series([], dtype=str)
        return cls(
            ids, as_text(schools["name"]) if "name" in schools else ids.where(ids.str.contains("[A-Za-z]{4}"), "")
        )

    @cached_property
    def _by_spelling(self) -> dict[str, list[str]]:
        owners = defaultdict(list)
        for id_, name in self.names.items():
            forms = [name, f"{name} ({id_})", *(f"{id_}{mark}{name}" for mark in (" - ", ": "))]  # as in a form's menu
            for form in dict.fromkeys(map(spelling, forms)):
                owners[form].append(id_)
        return dict(owners)

    def named(self, cell: str) -> list[str]:
        """The ids that have this name: those with the very spelling, if there are any."""
        if cell not in self._found:
            owners = self._by_spelling.get(spelling(cell), []) if self.names else []
            self._found[cell] = [id_ for id_ in owners if self.names[id_] == cell] or owners
        return self._found[cell]

    def knows(self, cell: str) -> bool:
        return cell in self._known or bool(self.named(cell)) or re.sub(r"\.0+$", "", cell) in self._known

    def most_pieces(self, separator: str) -> int:
        """Into which the separator can cut one school's id and name, as in `S1 - Oak Hill`."""
        if separator not in self._pieces:
            labels = (f"{id_} - {self.names.get(id_, '')}" for id_ in self.ids)
            self._pieces[separator] = 1 + max((label.count(separator) for label in labels), default=0)
        return self._pieces[separator]

    def translations(self, cells: Iterable[str]) -> dict[str, str]:
        """From each cell that is no id, but the name of one school, to its id."""
        return {cell: self.named(cell)[0] for cell in cells if cell not in self._known and len(self.named(cell)) == 1}

    def as_ids(self, cells: pd.Series) -> pd.Series:
        """As far as they can be. It also forgives `413.0`, so it only serves to tell what a column holds."""
        cells = replaced(cells, self.translations(cells.unique()))
        return cells.where(cells.isin(self._known), without_point_zero(cells))

    def nearest(self, cell: str, likeness: float = 0.6) -> str | None:
        """The name that is most like the cell, if their `likeness` from 0 to 1 is at least this."""
        names = {spelling(name): name for name in self.names.values()}
        return next(
            (names[close] for close in difflib.get_close_matches(spelling(cell[:200]), names, 1, likeness)), None
        )

    def advice(self, cell: str) -> str:
        """For a cell that is not known. It suggests, and never decides."""
        if owners := self.named(cell):
            return f"it is the name of {some(owners)}, so use the id"
        if same := [id_ for id_ in self.ids if loosely(id_) == loosely(cell)]:
            return f"they have {same[0]!r}, so leading zeros, letter case or accents may have changed"
        if len(pieces := re.split(r"\s*[;|,]\s*", cell)) > 1 and all(map(self.knows, pieces)):
            return "a cell with a whole list belongs in a column named choices"
        longer = (name for name in self.names.values() if len(cell) > 3 and spelling(cell) in spelling(name))
        if close := self.nearest(cell) or next(longer, None):
            return f"did you mean {close!r}?"
        return "if the row is a total, delete it" if "total" in cell.lower() else ""

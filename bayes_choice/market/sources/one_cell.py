"""A whole list in one cell, as in `A; B; C`."""

import ast
import re
from contextlib import suppress
from warnings import catch_warnings

from ...errors import InputError
from ..cells import SPACES
from ..roster import Roster

BETWEEN_ENTRIES = (";", "|", "\n", "->", "\u2192", ">", ",", "/", " ")  # the likeliest first
_SAMPLE = 1000  # cells that show the usual separator


def split_lists(cells: list[str], schools: Roster) -> dict[str, list[str]]:
    """The entries of each cell. A school's own name may hold a separator, so the schools decide where to cut."""
    bare = {cell: _unwrapped(cell, schools) for cell in cells}
    sample = list(bare.values())[:_SAMPLE]
    cuts = {
        each: sum(any(len(way) > 1 for way in _readings(text, each, schools)) for text in sample)
        for each in BETWEEN_ENTRIES
    }
    usual, *others = sorted(BETWEEN_ENTRIES, key=cuts.__getitem__, reverse=True)
    lists = {}
    for cell, text in bare.items():
        found = _readings(text, usual, schools) or [[text]] * schools.knows(text)
        found = found or next(filter(None, (_readings(text, other, schools) for other in others)), [])
        if len(found) > 1:
            raise InputError(
                f"{cell[:200]!r} could be the list {found[0]} or {found[1]}; use ids, or put a | between the schools"
            )
        lists[cell] = found[0] if found else _plain_split(text, [usual] * bool(cuts[usual]), schools)
    return lists


def _unwrapped(cell: str, schools: Roster) -> str:
    """Without the brackets and quotes of `["A", "B"]`, as databases and Python write a list, or `1.` and `2.`."""
    before, *numbered = re.split(r"(?:^|[;,]?\s+|[;,])([0-9]{1,2})[.)]\s+", cell)
    if not before and numbered[::2] == [str(at + 1) for at in range(len(numbered) // 2)] and not schools.knows(cell):
        return "|".join(numbered[1::2])
    if schools.knows(cell) or not re.fullmatch(r"\[.*\]|\{.*\}", cell, re.DOTALL):
        return cell
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError), catch_warnings(action="ignore"):
        if re.search("[\"']", cell):
            return "|".join(map(str, ast.literal_eval(f"[{cell[1:-1]}]")))
    return cell[1:-1].replace('"', "")


def _readings(text: str, separator: str, schools: Roster) -> list[list[str]]:
    """Up to two ways to cut the text into known schools. A blank entry keeps its rank."""
    if separator not in text:
        return []
    pieces = text.split(None if separator == " " else separator)
    span = schools.most_pieces(separator)
    tails: dict[int, list[list[str]]] = {len(pieces): [[]]}  # the readings of the pieces from each one on
    for start in reversed(range(len(pieces))):
        tails[start] = []
        for end in range(start + 1, min(start + span, len(pieces)) + 1):
            entry = separator.join(pieces[start:end]).strip(SPACES)
            if tails[end] and (schools.knows(entry) or (not entry and end == start + 1)):
                tails[start] += [[entry, *rest] for rest in tails[end]]
        del tails[start][2:]
    return tails[0]


def _plain_split(text: str, usual: list[str], schools: Roster) -> list[str]:
    """For a cell with an unknown school, which is named later. Spaces and slashes are as likely to be part of it."""
    for separator in (each for each in (*usual, *BETWEEN_ENTRIES) if each in text):
        pieces = [piece.strip(SPACES) for piece in text.split(separator)]
        if separator not in " /" or 2 * sum(map(schools.knows, pieces)) > len(pieces):
            return pieces
    return [text]

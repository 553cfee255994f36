"""A behavior is a region: the utilities at which a student would have submitted their list.

Every region is a convex cone. The sampler sees only its intervals, from `intervals.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..beliefs.table import Beliefs
from ..market.lists import NONE
from .response import list_chances

# Kinds of region
RANKED = 0  # the entries are the best acceptable campuses, in order
OPTIMAL = 1  # no list has a higher expected utility
ACCEPTABLE = 2  # the entries are above the outside option, and nothing more is known

# Values of `place` for a campus that is not an entry
UNLISTED = -1
UNAVAILABLE = -2


class Regions(NamedTuple):
    kind: np.ndarray  # [student]
    entries: np.ndarray  # [student, position] -> campus
    length: np.ndarray  # [student]
    place: np.ndarray  # [student, campus] -> a position among the entries, UNLISTED or UNAVAILABLE
    full: np.ndarray  # [student]: no slot was left
    chance: np.ndarray  # [student, position]; for OPTIMAL
    floor: np.ndarray  # [student] -> the entry that unlisted campuses usually have to beat, or NONE for 0
    beliefs: Beliefs
    campus_of: np.ndarray  # [school]
    only_school: np.ndarray  # [table, campus] -> its one school with a chance where `axis.py` serves, or else NONE
    outside: bool = True  # is there an outside option?


_BY_STUDENT = ("kind", "entries", "length", "place", "full", "chance", "floor")


def regions_of(regions: Regions, students: np.ndarray) -> Regions:
    """Those of [row] students, who may repeat."""
    fields = {name: getattr(regions, name)[students] for name in _BY_STUDENT}
    return regions._replace(**fields, beliefs=regions.beliefs.of_students(students))


def ordered_from(regions: Regions) -> np.ndarray:
    """[student]: the position from which the entries' utilities are sure to fall. It may be past the list's end.

    A best list has no entry that is worse than the next, where dropping it or swapping the two would gain. With one
    lottery, that holds unless the entry decides the later priorities. With many, it holds once chances are steady.
    """
    beliefs, never = regions.beliefs, regions.entries.shape[1]
    if beliefs.gaps:
        optimal = np.full(len(regions.kind), never)
    else:
        optimal = np.maximum(beliefs.tables > 1, 0 if beliefs.single else beliefs.chances.shape[1] - 1)
    return np.select([regions.kind == RANKED, regions.kind == OPTIMAL], [0, optimal], never)


def either(choose: np.ndarray, first: Regions, second: Regions) -> Regions:
    """The `first` region for each student to `choose`, and the `second` for the rest, whose beliefs serve both."""
    fields: dict[str, Any] = {}
    width = max(first.entries.shape[1], second.entries.shape[1])
    for name in _BY_STUDENT:
        pair = [getattr(first, name), getattr(second, name)]
        if name in ("entries", "chance"):
            pair = [
                np.pad(each, [(0, 0), (0, width - each.shape[1])]) if each.shape[1] < width else each for each in pair
            ]
        fields[name] = np.where(choose if pair[0].ndim == 1 else choose[:, None], *pair)
    return second._replace(**fields)


def unread(regions: Regions, students: np.ndarray) -> Regions:
    """With no condition on these [student] utilities."""
    kind, place = np.full_like(regions.kind, ACCEPTABLE), np.full_like(regions.place, UNAVAILABLE)
    return either(students, regions._replace(kind=kind, length=0 * regions.length, place=place), regions)


def keep_entries(lists: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """The lists with only the entries to `keep`, moved up."""
    order = np.argsort(~keep, axis=1, kind="stable")
    return np.take_along_axis(np.where(keep, lists, NONE), order, axis=1).astype(np.int32)


def campus_lists(lists: np.ndarray, campus_of: np.ndarray) -> np.ndarray:
    return np.where(lists == NONE, NONE, campus_of[lists]).astype(np.int32)


def first_mentions(lists: np.ndarray) -> np.ndarray:
    """[student, position]: is this entry the first of its value in the list?"""
    first = lists != NONE
    for position in range(1, lists.shape[1]):
        first[:, position] &= (lists[:, :position] != lists[:, [position]]).all(axis=1)
    return first


def _regions(
    kind: int,
    entries: np.ndarray,
    available: np.ndarray,
    full: np.ndarray,
    chance: np.ndarray,
    beliefs: Beliefs,
    campus_of: np.ndarray,
) -> Regions:
    place = np.where(available, np.int16(UNLISTED), np.int16(UNAVAILABLE))
    student, position = np.nonzero(entries != NONE)
    place[student, entries[student, position]] = position
    only_school = np.full((len(beliefs.claim_of), available.shape[1]), NONE, dtype=np.int32)
    if kind == OPTIMAL and beliefs.single:
        table, school = np.nonzero(beliefs.within_reach())
        programs = np.zeros(only_school.shape, dtype=int)
        np.add.at(programs, (table, campus_of[school]), 1)
        only_school[table, campus_of[school]] = np.where(programs[table, campus_of[school]] == 1, school, NONE)
    kinds = np.full(len(entries), kind, dtype=np.int8)
    length = (entries != NONE).sum(axis=1)
    is_placed = chance.sum(axis=1) > 1 - 1e-9 if kind == OPTIMAL else full
    floor = np.where(is_placed, entries[np.arange(len(entries)), length - 1], NONE).astype(np.int32)
    return Regions(kinds, entries, length, place, full, chance, floor, beliefs, campus_of, only_school)


def truthful_regions(
    lists: np.ndarray, slots: int, campus_of: np.ndarray, eligible: np.ndarray, outside: bool = True
) -> Regions:
    """`eligible` is [student, campus]. A campus is ranked where its first program is."""
    campuses = campus_lists(lists, campus_of)
    entries = keep_entries(campuses, first_mentions(campuses))
    full = (lists != NONE).sum(axis=1) >= (slots if outside else 1)  # with no outside option, any list is a top few
    eligible = eligible & (full | outside)[:, None]
    no_beliefs = Beliefs.from_tables(np.zeros((1, 1, len(campus_of))), np.zeros(len(lists)), 1, True)
    return _regions(RANKED, entries, eligible, full, np.zeros(entries.shape), no_beliefs, campus_of)._replace(
        outside=outside
    )


def live_entries(lists: np.ndarray, beliefs: Beliefs) -> tuple[np.ndarray, np.ndarray]:
    """The entries that have a chance, in order, and their chances as submitted."""
    chance = list_chances(beliefs, lists)
    return keep_entries(lists, chance > 0), np.take_along_axis(
        chance, np.argsort(chance == 0, axis=1, kind="stable"), axis=1
    )


def strategic_regions(lists: np.ndarray, beliefs: Beliefs, campus_of: np.ndarray) -> Regions:
    """An entry with no chance says nothing about utility. Where lists have no gaps, the others move up."""
    live, chance = live_entries(lists, beliefs)
    while not beliefs.gaps and not np.array_equal(live, lists):  # a move can leave nothing for the next entry
        lists = live
        live, chance = live_entries(lists, beliefs)
    reachable = np.zeros((len(beliefs.claim_of), campus_of.max() + 1), dtype=bool)
    table, school = np.nonzero(beliefs.within_reach())
    reachable[table, campus_of[school]] = True
    reachable = reachable[beliefs.table_of]
    full = (live != NONE).sum(axis=1) >= beliefs.slots
    return _regions(OPTIMAL, campus_lists(live, campus_of), reachable, full, chance, beliefs, campus_of)

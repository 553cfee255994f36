"""A behavior is a region: the utilities at which a student would have submitted their list.

A region is convex in the gains: the utilities less the worth of any fallback. Unless a cost of listing sets `least` and
`most`, it is a cone. The sampler sees only its intervals, from `intervals.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..beliefs.table import Beliefs
from ..market.lists import NONE
from .fallback import Fallbacks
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
    least: np.ndarray  # [student]: the last entry gains more than this, and the first more than 0
    most: np.ndarray  # [student], for RANKED: an unlisted campus gains less than this, and than the last entry
    chance: np.ndarray  # [student, position]; for OPTIMAL
    floor: np.ndarray  # [student] -> the entry that unlisted campuses usually have to beat, or NONE for 0
    beliefs: Beliefs
    campus_of: np.ndarray  # [school]
    only_school: np.ndarray  # [table, campus] -> its one school with a chance where `axis.py` serves, or else NONE
    fallbacks: Fallbacks
    outside: bool = True  # is there an outside option?

    @property
    def full(self) -> np.ndarray:
        """[student], for RANKED: the list's end says nothing."""
        return np.isinf(self.most)


_BY_STUDENT = ("kind", "entries", "length", "place", "least", "most", "chance", "floor")


def regions_of(regions: Regions, students: np.ndarray) -> Regions:
    """Those of [row] students, who may repeat."""
    fields = {name: getattr(regions, name)[students] for name in _BY_STUDENT}
    fields |= {name: getattr(regions, name).of_students(students) for name in ("beliefs", "fallbacks")}
    return regions._replace(**fields)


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
    if options := max(first.fallbacks.chance.shape[1], second.fallbacks.chance.shape[1]):
        both = zip(first.fallbacks.widened(options), second.fallbacks.widened(options), strict=True)
        fields["fallbacks"] = Fallbacks(*(np.where(choose[:, None], *pair) for pair in both))
    return second._replace(**fields)


def lower_floor(first: Regions, second: Regions) -> np.ndarray:
    """The `floor` of their intersection. Where the second bounds unlisted campuses, it is taken to bound them more."""
    is_bounded = (second.kind == RANKED) & ((second.length > 0) | ~second.full)
    return np.where(is_bounded, np.where(second.full, second.floor, NONE), first.floor).astype(np.int32)


def last_entries(regions: Regions) -> np.ndarray:
    """[student] -> campus, or NONE."""
    last = regions.entries[np.arange(len(regions.length)), regions.length - 1]
    return np.where(regions.length > 0, last, NONE).astype(np.int32)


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
    reach: np.ndarray | None = None,
) -> Regions:
    """`reach` is `beliefs.within_reach()`, for OPTIMAL."""
    place = np.where(available, np.int16(UNLISTED), np.int16(UNAVAILABLE))
    student, position = np.nonzero(entries != NONE)
    place[student, entries[student, position]] = position
    only_school = np.full((len(beliefs.claim_of), available.shape[1]), NONE, dtype=np.int32)
    if reach is not None and beliefs.single:
        table, school = np.nonzero(reach)
        cell = table * only_school.shape[1] + campus_of[school]
        only_school.ravel()[cell] = np.where(np.bincount(cell)[cell] == 1, school, NONE)
    kinds = np.full(len(entries), kind, dtype=np.int8)
    length = (entries != NONE).sum(axis=1)
    is_placed = chance.sum(axis=1) > 1 - 1e-9 if kind == OPTIMAL else full
    floor = np.where(is_placed, entries[np.arange(len(entries)), length - 1], NONE).astype(np.int32)
    least, most = np.zeros(len(entries)), np.where(full, np.inf, 0.0)
    fallbacks = Fallbacks.none(len(entries))
    return Regions(
        kinds, entries, length, place, least, most, chance, floor, beliefs, campus_of, only_school, fallbacks
    )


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


def with_forced_entries(regions: Regions, forced: np.ndarray, cut_off: np.ndarray) -> Regions:
    """Where a form demands several entries. A [student] list that is no longer may be `forced` past the acceptable
    schools, and the end of one that was `cut_off` says nothing.
    """
    return regions._replace(
        least=np.where(forced, -np.inf, regions.least),
        most=np.where(cut_off, np.inf, regions.most),
        floor=np.where(forced | cut_off, last_entries(regions), regions.floor),
    )


def live_entries(lists: np.ndarray, beliefs: Beliefs) -> tuple[np.ndarray, np.ndarray]:
    """The entries that have a chance, in order, and their chances as submitted."""
    chance = list_chances(beliefs, lists)
    return keep_entries(lists, chance > 0), np.take_along_axis(
        chance, np.argsort(chance == 0, axis=1, kind="stable"), axis=1
    )


def strategic_regions(
    lists: np.ndarray, beliefs: Beliefs, campus_of: np.ndarray, fallbacks: Fallbacks | None = None
) -> Regions:
    """An entry with no chance says nothing about utility. Where lists have no gaps, the others move up.

    The lists must already be cut at any sure fallback.
    """
    fallbacks = fallbacks or Fallbacks.none(len(lists))
    live, chance = live_entries(lists, beliefs)
    while not beliefs.gaps and not np.array_equal(live, lists):  # a move can leave nothing for the next entry
        lists = live
        live, chance = live_entries(lists, beliefs)
    reachable = np.zeros((len(beliefs.claim_of), campus_of.max() + 1), dtype=bool)
    table, school = np.nonzero(reach := beliefs.within_reach())
    reachable[table, campus_of[school]] = True
    reachable = reachable[beliefs.table_of]
    entries, full = campus_lists(live, campus_of), np.ones(len(live), dtype=bool)
    return _regions(OPTIMAL, entries, reachable, full, chance, beliefs, campus_of, reach)._replace(fallbacks=fallbacks)

"""Intervals made fast: along the utility of one school, in the commonest regions."""

import numpy as np

from .._support.compiled import kernel, uint
from .._support.prefetch import prefetch
from ..beliefs.table import Beliefs, chance_to_clear, table_at
from ..market.lists import NONE
from .fallback import is_fallback, worth_to
from .one_lottery import AHEAD, backward_pass, ceiling, forward_pass, is_on_frontier, rival_bounds, shortlist
from .regions import OPTIMAL, RANKED, UNAVAILABLE, UNLISTED, Regions
from .scratch import HEADS, Frontiers, Scratch

CACHED = 200_000  # utilities. With more, a student's arrays are fetched in advance
AHEAD_BY = 2  # students


@kernel(inline=True)
def _own_value(regions: Regions, student: int, utility: np.ndarray, worth: float, without: int) -> float:
    """Of the student's list, but for one campus."""
    value = 0.0
    for position in range(regions.length[student]):
        campus = regions.entries[student, position]
        value += regions.chance[student, position] * (utility[campus] - worth) * (campus != without)
    return value


@kernel(inline=True)
def _own_chance(regions: Regions, student: int, campus: int) -> float:
    """Under stages, a list can try a campus twice."""
    chance = 0.0
    for position in range(regions.length[student]):
        chance += regions.chance[student, position] * (regions.entries[student, position] == campus)
    return chance


@kernel(inline=True)
def _keep(work: Scratch, depth: int, kept: Frontiers, student: int, turn: int) -> None:
    entries = work.starts[depth]
    if turn < kept.depth.shape[1] and entries <= kept.frontier.shape[2] and depth + 2 <= kept.starts.shape[2]:
        kept.depth[student, turn] = depth
        for position in range(depth + 2):
            kept.starts[student, turn, position] = work.starts[position]
        for entry in range(entries):
            for column in range(kept.frontier.shape[3]):
                kept.frontier[student, turn, entry, column] = work.frontier[entry, column]


@kernel(inline=True)
def _disturbs(regions: Regions, kept: Frontiers, student: int, school: int, value: float) -> bool:
    """Does a school with this positive utility belong on any of the student's kept frontiers?"""
    for turn in range(min(regions.beliefs.tables[student], kept.depth.shape[1])):
        table = table_at(regions.beliefs, regions.beliefs.table_of[student] + turn)
        frontier = kept.frontier[student, turn]
        starts = kept.starts[student, turn]
        if is_on_frontier(table, school, value, frontier, starts, kept.depth[student, turn]):
            return True
    return False


@kernel(inline=True)
def _only_heads(beliefs: Beliefs, student: int, school: int) -> bool:
    """Has the school a chance only at the head of a list? Then no list holds two such, and neither bounds the other."""
    for turn in range(beliefs.tables[student]):
        if chance_to_clear(table_at(beliefs, beliefs.table_of[student] + turn), 1, school) > 0.0:
            return False
    return not beliefs.gaps


@kernel(inline=True)
def _drop_stale(regions: Regions, kept: Frontiers, student: int, utility: np.ndarray, only_heads: bool) -> None:
    """Forget the student's frontiers, unless the schools that have moved since make no difference to the next one."""
    latest = kept.latest[student]
    if latest == HEADS:
        is_stale = not only_heads
        kept.value[student] = _own_value(regions, student, utility, kept.worth[student], NONE)
    else:
        moved_to = utility[regions.campus_of[latest]] - kept.worth[student]
        is_stale = latest == NONE or (moved_to > 0.0 and _disturbs(regions, kept, student, latest, moved_to))
    if is_stale:
        kept.worth[student] = worth_to(regions.fallbacks, student, utility)
        kept.value[student] = _own_value(regions, student, utility, kept.worth[student], NONE)
        for turn in range(kept.depth.shape[1]):
            kept.depth[student, turn] = 0


@kernel(inline=True)
def _bounds(
    regions: Regions, student: int, utility: np.ndarray, campus: int, school: int, work: Scratch, kept: Frontiers
) -> tuple[float, float]:
    """The least and the most gain from a campus, with its one `school`, at which the student's list stays best.

    With several tables, the list must beat the rivals in each.
    """
    beliefs = regions.beliefs
    slots = beliefs.slots
    gaps = beliefs.gaps
    worth = kept.worth[student]
    room = kept.depth.shape[1]
    is_listed = regions.place[student, campus] != UNLISTED
    low = -np.inf
    high = np.inf
    size = NONE  # of the shortlist, once there is one
    for turn in range(beliefs.tables[student]):
        table = table_at(beliefs, beliefs.table_of[student] + turn)
        slot = min(turn, room - 1)
        frontier = kept.frontier[student, slot]
        starts = kept.starts[student, slot]
        depth = int(kept.depth[student, slot])
        best_without = 0.0
        if is_listed or depth == 0 or turn >= room:  # no kept frontier serves
            frontier = work.frontier
            starts = work.starts
            if size == NONE:
                without = school if is_listed else NONE
                size = shortlist(
                    beliefs, student, regions.campus_of, utility, worth, without, work.school, work.utility
                )
            depth, final = forward_pass(table, slots, gaps, True, work.school, work.utility, size, frontier, starts)
            backward_pass(frontier, starts, depth, slots, gaps)
            best_without = frontier[final, AHEAD]
            if not is_listed:
                _keep(work, depth, kept, student, turn)

        if is_listed:
            # The list is worth `chance * u + rest`, and must beat the lists with the school and the best without it.
            chance = _own_chance(regions, student, campus)
            rest = _own_value(regions, student, utility, worth, campus)
            least, most = rival_bounds(table, gaps, school, chance, rest, frontier, starts, depth)
            low = max(low, least, (best_without - rest) / chance)
            high = min(high, most)
        else:
            # There is only an upper bound. The school may stay on the frontier, since those that it
            # crowds out are worth even less beside it at that bound.
            high = min(high, ceiling(table, gaps, school, kept.value[student], frontier, starts, depth))
    return low, high


@kernel(inline=True)
def _fetch(regions: Regions, utility: np.ndarray, kept: Frontiers, student: int, campus: int) -> None:
    """What the student's interval will read first."""
    prefetch(regions.place, (student, campus))
    prefetch(utility, (student, campus))
    for position in range(regions.length[student]):
        prefetch(utility, (student, regions.entries[student, position]))
    if kept.latest[student] >= 0:
        prefetch(utility, (student, regions.campus_of[kept.latest[student]]))
    first = regions.beliefs.table_of[student]
    prefetch(regions.only_school, (first, campus))
    for turn in range(min(regions.beliefs.tables[student], kept.depth.shape[1])):
        prefetch(regions.beliefs.claim_of, (first + turn, campus))
        prefetch(kept.starts, (student, turn, 0))
        for entry in range(0, 12, 2):
            prefetch(kept.frontier, (student, turn, entry, 0))


@kernel()
def fill_axis_intervals(
    regions: Regions,
    utility: np.ndarray,
    campus: int,
    students: np.ndarray,
    work: Scratch,
    kept: Frontiers,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    """The intervals along one campus's utility. `upper` is NaN where that takes a search, or for an ordered entry."""
    for cell, student in enumerate(students):
        if utility.size > CACHED and cell + AHEAD_BY < len(students):
            _fetch(regions, utility, kept, students[cell + AHEAD_BY], campus)
        place = regions.place[uint(student), uint(campus)]
        kind = regions.kind[uint(student)]
        own = utility[uint(student)]
        lower[cell] = -np.inf
        upper[cell] = np.nan
        if is_fallback(regions.fallbacks, student, campus):
            continue
        if place == UNAVAILABLE:
            upper[cell] = np.inf
        elif kind == RANKED and place == UNLISTED:
            length = regions.length[uint(student)]
            last = own[uint(regions.entries[uint(student), uint(length - 1)])] if length > 0 else np.inf
            most = regions.most[uint(student)] + worth_to(regions.fallbacks, student, own)
            upper[cell] = (last if last < most else most) - own[uint(campus)]
        elif kind == OPTIMAL:
            school = regions.only_school[regions.beliefs.table_of[student], campus]
            if school == NONE:
                continue
            only_heads = _only_heads(regions.beliefs, student, school)
            _drop_stale(regions, kept, student, own, only_heads)
            low, high = _bounds(regions, student, own, campus, school, work, kept)
            gain = own[campus] - kept.worth[student]
            lower[cell] = low - gain
            upper[cell] = high - gain
            if only_heads:
                kept.latest[student] = HEADS
            elif place != UNLISTED or (gain > 0.0 and _disturbs(regions, kept, student, school, gain)):
                kept.latest[student] = NONE
            else:
                kept.latest[student] = school

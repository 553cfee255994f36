"""The commonest interval, made fast: strategic students, one lottery, and the utility of one school."""

import numpy as np

from .._support.compiled import kernel
from ..beliefs.table import table_at
from ..market.lists import NONE
from .one_lottery import AHEAD, backward_pass, ceiling, forward_pass, is_on_frontier, rival_bounds, shortlist
from .regions import OPTIMAL, UNAVAILABLE, UNLISTED, Regions
from .scratch import Frontiers, Scratch


@kernel(inline=True)
def serves(regions: Regions, student: int, campus: int) -> bool:
    if campus == NONE or regions.kind[student] != OPTIMAL:
        return False
    school = regions.only_school[regions.beliefs.table_of[student], campus]
    return bool(school != NONE or regions.place[student, campus] == UNAVAILABLE)


@kernel(inline=True)
def _own_value(regions: Regions, student: int, utility: np.ndarray, without: int) -> float:
    """Of the student's list, but for one campus."""
    value = 0.0
    for position in range(regions.length[student]):
        campus = regions.entries[student, position]
        value += regions.chance[student, position] * utility[campus] * (campus != without)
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
        frontier, starts = kept.frontier[student, turn], kept.starts[student, turn]
        if is_on_frontier(table, school, value, frontier, starts, kept.depth[student, turn]):
            return True
    return False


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
    """The intervals along one campus's utility, for those of the `students` whom this `serves`.

    With several tables, the list must beat the rivals in each.
    """
    beliefs, room, schools, values = regions.beliefs, kept.depth.shape[1], work.school, work.utility
    slots, gaps = beliefs.slots, beliefs.gaps
    for cell, student in enumerate(students):
        if not serves(regions, student, campus):
            continue
        first, own, place = beliefs.table_of[student], utility[student], regions.place[student, campus]
        if place == UNAVAILABLE:
            lower[cell], upper[cell] = -np.inf, np.inf
            continue
        school, latest, low, high = regions.only_school[first, campus], kept.latest[student], -np.inf, np.inf
        moved_to = own[regions.campus_of[latest]]
        if latest == NONE or (moved_to > 0.0 and _disturbs(regions, kept, student, latest, moved_to)):
            kept.value[student] = _own_value(regions, student, own, NONE)
            for turn in range(room):
                kept.depth[student, turn] = 0
        size = NONE
        for turn in range(beliefs.tables[student]):
            table, slot = table_at(beliefs, first + turn), min(turn, room - 1)
            frontier, starts = kept.frontier[student, slot], kept.starts[student, slot]
            depth, best = int(kept.depth[student, slot]), 0.0
            if place != UNLISTED or depth == 0 or turn >= room:
                frontier, starts, without = work.frontier, work.starts, NONE if place == UNLISTED else school
                if size == NONE:
                    size = shortlist(beliefs, student, regions.campus_of, own, without, schools, values)
                depth, final = forward_pass(table, slots, gaps, True, schools, values, size, frontier, starts)
                backward_pass(frontier, starts, depth, slots, gaps)
                best = frontier[final, AHEAD]
                if place == UNLISTED:
                    _keep(work, depth, kept, student, turn)
            if place == UNLISTED:
                # There is only an upper bound. The school may stay on the frontier, since those that it
                # crowds out are worth even less beside it at that bound.
                high = min(high, ceiling(table, gaps, school, kept.value[student], frontier, starts, depth))
            else:
                chance, rest = _own_chance(regions, student, campus), _own_value(regions, student, own, campus)
                least, most = rival_bounds(table, gaps, school, chance, rest, frontier, starts, depth)
                low, high = max(low, least, (best - rest) / chance), min(high, most)
        holds = place == UNLISTED and not (own[campus] > 0.0 and _disturbs(regions, kept, student, school, own[campus]))
        kept.latest[student] = school if holds else NONE
        lower[cell], upper[cell] = low - own[campus], high - own[campus]

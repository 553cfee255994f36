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
        frontier = kept.frontier[student, turn]
        starts = kept.starts[student, turn]
        if is_on_frontier(table, school, value, frontier, starts, kept.depth[student, turn]):
            return True
    return False


@kernel(inline=True)
def _drop_stale(regions: Regions, kept: Frontiers, student: int, utility: np.ndarray) -> None:
    """Forget the student's frontiers, unless the only school that has moved since stays off them."""
    latest = kept.latest[student]
    moved_to = utility[regions.campus_of[latest]]
    if latest == NONE or (moved_to > 0.0 and _disturbs(regions, kept, student, latest, moved_to)):
        kept.value[student] = _own_value(regions, student, utility, NONE)
        for turn in range(kept.depth.shape[1]):
            kept.depth[student, turn] = 0


@kernel(inline=True)
def _bounds(
    regions: Regions, student: int, utility: np.ndarray, campus: int, school: int, work: Scratch, kept: Frontiers
) -> tuple[float, float]:
    """The least and the most utility of a campus, with its one `school`, at which the student's list stays best.

    With several tables, the list must beat the rivals in each.
    """
    beliefs = regions.beliefs
    slots = beliefs.slots
    gaps = beliefs.gaps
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
                size = shortlist(beliefs, student, regions.campus_of, utility, without, work.school, work.utility)
            depth, final = forward_pass(table, slots, gaps, True, work.school, work.utility, size, frontier, starts)
            backward_pass(frontier, starts, depth, slots, gaps)
            best_without = frontier[final, AHEAD]
            if not is_listed:
                _keep(work, depth, kept, student, turn)

        if is_listed:
            # The list is worth `chance * u + rest`, and must beat the lists with the school and the best without it.
            chance = _own_chance(regions, student, campus)
            rest = _own_value(regions, student, utility, campus)
            least, most = rival_bounds(table, gaps, school, chance, rest, frontier, starts, depth)
            low = max(low, least, (best_without - rest) / chance)
            high = min(high, most)
        else:
            # There is only an upper bound. The school may stay on the frontier, since those that it
            # crowds out are worth even less beside it at that bound.
            high = min(high, ceiling(table, gaps, school, kept.value[student], frontier, starts, depth))
    return low, high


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
    """The intervals along one campus's utility, for those of the `students` whom this `serves`."""
    for cell, student in enumerate(students):
        if not serves(regions, student, campus):
            continue
        place = regions.place[student, campus]
        if place == UNAVAILABLE:
            lower[cell] = -np.inf
            upper[cell] = np.inf
            continue
        own = utility[student]
        school = regions.only_school[regions.beliefs.table_of[student], campus]
        _drop_stale(regions, kept, student, own)
        low, high = _bounds(regions, student, own, campus, school, work, kept)
        lower[cell] = low - own[campus]
        upper[cell] = high - own[campus]

        is_on = place != UNLISTED or (own[campus] > 0.0 and _disturbs(regions, kept, student, school, own[campus]))
        kept.latest[student] = NONE if is_on else school

"""The commonest section, made fast: strategic students, one lottery, and the utility of one school."""

import numpy as np

from ..compiled import kernel
from ..market.lists import NONE
from .one_lottery import AHEAD, backward_pass, ceiling, forward_pass, rival_bounds
from .regions import OPTIMAL, UNAVAILABLE, UNLISTED, Regions
from .scratch import Frontiers, Scratch


@kernel(inline=True)
def serves(regions: Regions, student: int, campus: int) -> bool:
    if campus == NONE or regions.kind[student] != OPTIMAL:
        return False
    school = regions.only_school[regions.beliefs.table_of[student], campus]
    return bool(school != NONE or regions.place[student, campus] == UNAVAILABLE)


@kernel(inline=True)
def _passes(
    regions: Regions, student: int, utility: np.ndarray, without: int, work: Scratch
) -> tuple[int, float, float]:
    """Fill the frontier without one school. Returns its positions, its best list's value and the own list's."""
    beliefs, table = regions.beliefs, regions.beliefs.table_of[student]
    clears, easiest = beliefs.clears[table], beliefs.easiest[table]
    depth, final = forward_pass(
        clears, easiest, beliefs.slots, False, regions.campus_of, utility, without, work.frontier, work.starts
    )
    backward_pass(work.frontier, work.starts, depth)
    own_value = 0.0
    for position in range(regions.length[student]):
        campus = regions.entries[student, position]
        if without == NONE or campus != regions.campus_of[without]:
            own_value += regions.chance[student, position] * utility[campus]
    return depth, work.frontier[final, AHEAD], own_value


@kernel(inline=True)
def _keep(work: Scratch, depth: int, kept: Frontiers, student: int) -> None:
    entries = work.starts[depth]
    if entries <= kept.frontier.shape[1] and depth + 2 <= kept.starts.shape[1]:
        kept.depth[student] = depth
        for position in range(depth + 2):
            kept.starts[student, position] = work.starts[position]
        for entry in range(entries):
            for column in range(kept.frontier.shape[2]):
                kept.frontier[student, entry, column] = work.frontier[entry, column]


@kernel()
def fill_axis_sections(
    regions: Regions,
    utility: np.ndarray,
    campus: int,
    work: Scratch,
    kept: Frontiers,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    """The sections along one campus's utility, for the students whom this `serves`."""
    beliefs, latest = regions.beliefs, kept.latest[0]
    kept.latest[0] = campus
    for student in range(len(utility)):
        if not serves(regions, student, campus):
            continue
        school = regions.only_school[beliefs.table_of[student], campus]
        own, place = utility[student], regions.place[student, campus]
        if own[latest] > kept.threshold[student]:
            kept.depth[student] = 0
        clears = beliefs.clears[beliefs.table_of[student]]
        low, high, threshold = -np.inf, np.inf, np.inf
        if place >= 0:
            chance = regions.chance[student, place]
            depth, best, rest = _passes(regions, student, own, school, work)
            low, high = rival_bounds(clears, school, chance, rest, work.frontier, work.starts, depth)
            low, threshold = max(low, (best - rest) / chance), -np.inf
        elif place == UNLISTED:
            # There is only an upper bound. The school may stay on the frontier, since those that it
            # crowds out are worth even less beside it at that bound.
            frontier, starts, depth = kept.frontier[student], kept.starts[student], int(kept.depth[student])
            if depth == 0:
                depth, _, kept.value[student] = _passes(regions, student, own, NONE, work)
                frontier, starts = work.frontier, work.starts
                _keep(work, depth, kept, student)
            high, threshold = ceiling(clears, school, kept.value[student], frontier, starts, depth)
        kept.threshold[student] = threshold if own[campus] < threshold else -np.inf
        lower[student], upper[student] = low - own[campus], high - own[campus]

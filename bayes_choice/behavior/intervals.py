"""Intervals of a region: how far a student's utilities may move along a line and still explain their list.

An interval holds the values of `t` for which `utility + t * direction` is in the region. 0 is among them. A fallback
bends the line, and in rare cases lets it leave the region and come back. The interval is then the stretch around 0.
"""

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..market.lists import NONE
from .axis import fill_axis_intervals
from .fallback import moves_fallback, worth_to
from .ordinal import ordinal_interval
from .regions import OPTIMAL, Regions
from .response import respond
from .scratch import Frontiers, Scratch, scratch_for

_ROUNDING = 1e-13


@kernel(inline=True)
def _expected(campuses: np.ndarray, chance: np.ndarray, length: int, values: np.ndarray) -> float:
    total = 0.0
    for position in range(length):
        total += chance[position] * values[campuses[position]]
    return total


@kernel(inline=True)
def _best_rival(regions: Regions, student: int, utility: np.ndarray, work: Scratch) -> int:
    """Like `respond`, but leaves campuses in `work.chosen`."""
    length = respond(regions.beliefs, student, regions.campus_of, utility, work)
    for position in range(length):
        work.chosen[position] = regions.campus_of[work.chosen[position]]
    return length


@kernel(inline=True)
def _optimal_reach(
    regions: Regions, student: int, utility: np.ndarray, direction: np.ndarray, reach: float, work: Scratch
) -> float:
    """How far the list stays best along `direction`, up to `reach`.

    The gain from switching lists is convex and piecewise linear in the step. So Newton's method from beyond reaches
    its root exactly in a few rounds (Dinkelbach 1967). Each round takes the best rival at the present `reach`, and

        reach = (own value - rival's value) / (rival's slope - own slope)
    """
    entries = regions.entries[student]
    chance = regions.chance[student]
    length = regions.length[student]
    own_value = _expected(entries, chance, length, utility)
    own_slope = _expected(entries, chance, length, direction)
    steeper = 0  # a list that rises faster needs such a campus, unless this one falls
    for campus in range(len(direction)):
        step = direction[campus]
        steeper += (step > own_slope + _ROUNDING) & (utility[campus] + reach * step > 0.0)
    if steeper == 0 and own_slope >= -_ROUNDING:
        return reach
    while reach > 0.0:
        for campus in range(len(utility)):
            step = direction[campus]
            work.trial[campus] = step if reach == np.inf else utility[campus] + reach * step
        rival = _best_rival(regions, student, work.trial, work)
        slope = _expected(work.chosen, work.chance, rival, direction) - own_slope
        if slope <= _ROUNDING:
            break
        crossing = (own_value - _expected(work.chosen, work.chance, rival, utility)) / slope
        if crossing >= reach * (1 - _ROUNDING):
            break
        reach = crossing
    return reach


@kernel()
def only_campus(direction: np.ndarray) -> int:
    """The campus whose axis `direction` is, or NONE."""
    found = NONE
    for campus in range(len(direction)):
        if direction[campus] != 0.0:
            if found != NONE or direction[campus] != 1.0:
                return NONE
            found = campus
    return found


@kernel()
def _bent_reach(
    regions: Regions, student: int, utility: np.ndarray, direction: np.ndarray, sign: float, work: Scratch
) -> float:
    """How far the utilities may go along `sign * direction`, which can change the worth of the student's fallback.

    The gains go straight until a fallback's utility crosses 0. So this follows them from one such bend to the next.
    """
    campuses = regions.fallbacks.campus[student]
    chances = regions.fallbacks.chance[student]
    is_optimal = regions.kind[student] == OPTIMAL
    gone = 0.0
    while True:
        worth = 0.0
        rise = 0.0
        bend = np.inf
        for option, campus in enumerate(campuses):
            if chances[option] == 0.0:
                break
            step = sign * direction[campus]
            crossing = -utility[campus] / step if step != 0.0 else np.inf
            if crossing > gone:
                bend = min(bend, crossing)
            if utility[campus] > 0.0 if step == 0.0 else (step > 0.0) == (crossing <= gone):
                worth += chances[option] * (utility[campus] + gone * step)
                rise += chances[option] * step
        for campus in range(len(utility)):
            work.gains[campus] = utility[campus] + gone * (sign * direction[campus]) - worth
            work.slopes[campus] = sign * direction[campus] - rise
        if is_optimal and len(chances) and chances[0] == 1.0:
            work.gains[campuses[0]] = -1.0  # it gains 0 at most, which rounding must not make a reason to list it
            work.slopes[campuses[0]] = 0.0
        if is_optimal:
            reach = _optimal_reach(regions, student, work.gains, work.slopes, bend - gone, work)
        else:
            reach = ordinal_interval(regions, student, work.gains, work.slopes)[1]
        if reach < (bend - gone) * (1 - _ROUNDING) or bend == np.inf:
            return gone + max(reach, 0.0)
        gone = bend


@kernel(inline=True)
def _interval(
    regions: Regions, student: int, utility: np.ndarray, direction: np.ndarray, campus: int, work: Scratch
) -> tuple[float, float]:
    """Of any region. `campus` is the one whose axis `direction` is, or NONE."""
    bends = moves_fallback(regions.fallbacks, student, direction)
    if regions.kind[student] != OPTIMAL and not bends and worth_to(regions.fallbacks, student, utility) == 0.0:
        return ordinal_interval(regions, student, utility, direction)
    is_open = campus != NONE and not bends and regions.place[student, campus] < 0
    low = -np.inf if is_open else -_bent_reach(regions, student, utility, direction, -1.0, work)
    return low, _bent_reach(regions, student, utility, direction, 1.0, work)


@kernel()
def fill_intervals(
    regions: Regions,
    utility: np.ndarray,
    directions: np.ndarray,
    students: np.ndarray,
    work: Scratch,
    kept: Frontiers,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    """The intervals of some `students`, along [row, campus] directions: one for all of them, or one for each.

    `utility` is [student, campus], in the regions.
    """
    regions, utility, directions, students, work, kept, lower, upper = borrow(
        (regions, utility, directions, students, work, kept, lower, upper)
    )
    shared = only_campus(directions[0]) if len(directions) == 1 else NONE
    if shared != NONE:
        fill_axis_intervals(regions, utility, shared, students, work, kept, lower, upper)
    for cell, student in enumerate(students):
        if shared == NONE or np.isnan(upper[cell]):
            direction = directions[min(cell, len(directions) - 1)]
            campus = shared if len(directions) == 1 else only_campus(direction)
            lower[cell], upper[cell] = _interval(regions, student, utility[student], direction, campus, work)
            kept.latest[student] = NONE
        # Rounding can put an edge a hair on the wrong side of the current point.
        lower[cell] = 0.0 if lower[cell] > 0.0 else lower[cell]
        upper[cell] = 0.0 if upper[cell] < 0.0 else upper[cell]


@kernel()
def _fill_inside(regions: Regions, utility: np.ndarray, first: int, work: Scratch, inside: np.ndarray) -> None:
    regions, utility, work = borrow((regions, utility, work))
    for campus in range(len(work.slopes)):
        work.slopes[campus] = 0.0
    for row in range(len(utility)):
        student = first + row
        own = utility[row]
        worth = worth_to(regions.fallbacks, student, own)
        if worth > 0.0:
            for campus in range(len(own)):
                work.gains[campus] = own[campus] - worth
        gains = work.gains if worth > 0.0 else own
        if regions.kind[student] == OPTIMAL:
            value = _expected(regions.entries[student], regions.chance[student], regions.length[student], gains)
            length = _best_rival(regions, student, gains, work)
            inside[row] = _expected(work.chosen, work.chance, length, gains) <= value + _ROUNDING * abs(value)
        else:
            lower, upper = ordinal_interval(regions, student, gains, work.slopes)
            inside[row] = lower <= upper


def contains(regions: Regions, utility: np.ndarray, first: int = 0) -> np.ndarray:
    """[student]: do these utilities explain the list? They are those of some students, from the `first` on."""
    inside, work = np.empty(len(utility), dtype=bool), scratch_for(regions.beliefs, utility.shape[1])
    _fill_inside(regions, np.require(utility, float, ["C", "W"]), first, work, inside)
    return inside

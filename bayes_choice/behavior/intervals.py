"""Intervals of a region: how far a student's utilities may move along a line and still explain their list.

An interval holds the values of `t` for which `utility + t * direction` is in the region. 0 is among them. A fallback
bends the line, and in rare cases lets it leave the region and come back. The interval is then the stretch around 0.
"""

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..market.lists import NONE
from .axis import fill_axis_intervals, serves
from .regions import OPTIMAL, RANKED, UNAVAILABLE, UNLISTED, Regions
from .response import respond
from .scratch import Frontiers, Scratch, frontiers_for, scratch_for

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


@kernel()
def _optimal_reach(
    regions: Regions, student: int, utility: np.ndarray, direction: np.ndarray, sign: float, work: Scratch
) -> float:
    """How far the list stays best along `sign * direction`.

    The gain from switching lists is convex and piecewise linear in the step. So Newton's method from infinity reaches
    its root exactly in a few rounds (Dinkelbach 1967). Each round takes the best rival at the present `reach`, and

        reach = (own value - rival's value) / (rival's slope - own slope)
    """
    entries = regions.entries[student]
    chance = regions.chance[student]
    length = regions.length[student]
    own_value = _expected(entries, chance, length, utility)
    own_slope = _expected(entries, chance, length, direction)
    reach = np.inf
    while reach > 0.0:
        for campus in range(len(utility)):
            step = sign * direction[campus]
            work.trial[campus] = step if reach == np.inf else utility[campus] + reach * step
        rival = _best_rival(regions, student, work.trial, work)
        slope = sign * (_expected(work.chosen, work.chance, rival, direction) - own_slope)
        if slope <= _ROUNDING:
            break
        crossing = (own_value - _expected(work.chosen, work.chance, rival, utility)) / slope
        if crossing >= reach * (1 - _ROUNDING):
            break
        reach = crossing
    return reach


@kernel()
def narrow(lower: float, upper: float, gap: float, slope: float) -> tuple[float, float]:
    """Add the condition `gap + t * slope >= 0`."""
    if slope > 0.0:
        return max(lower, -gap / slope), upper
    if slope < 0.0:
        return lower, min(upper, -gap / slope)
    return (lower, upper) if gap >= 0.0 else (np.inf, -np.inf)


@kernel()
def _ordinal_interval(
    regions: Regions, student: int, utility: np.ndarray, direction: np.ndarray
) -> tuple[float, float]:
    """For RANKED and ACCEPTABLE regions, which are a few inequalities."""
    ranked = regions.kind[student] == RANKED
    lower = -np.inf
    upper = np.inf
    value = np.inf
    slope = 0.0
    for position in range(regions.length[student]):
        campus = regions.entries[student, position]
        if regions.outside:
            least = regions.least[student] if position > 0 else max(regions.least[student], 0.0)
            lower, upper = narrow(lower, upper, utility[campus] - least, direction[campus])
        if ranked:
            lower, upper = narrow(lower, upper, value - utility[campus], slope - direction[campus])
        value = utility[campus]
        slope = direction[campus]
    most = regions.most[student]
    below_last = value < np.inf and most > regions.least[student]  # or else `most` implies it
    for campus in range(len(utility) if ranked else 0):
        if regions.place[student, campus] == UNLISTED:
            if below_last:
                lower, upper = narrow(lower, upper, value - utility[campus], slope - direction[campus])
            if most < np.inf:
                lower, upper = narrow(lower, upper, most - utility[campus], -direction[campus])
    return lower, upper


@kernel()
def _only_campus(direction: np.ndarray) -> int:
    """The campus whose axis `direction` is, or NONE."""
    found = NONE
    for campus in range(len(direction)):
        if direction[campus] != 0.0:
            if found != NONE or direction[campus] != 1.0:
                return NONE
            found = campus
    return found


@kernel(inline=True)
def _interval(
    regions: Regions, student: int, utility: np.ndarray, direction: np.ndarray, campus: int, work: Scratch
) -> tuple[float, float]:
    """Of any region. `campus` is the one whose axis `direction` is, or NONE."""
    kind = regions.kind[student]
    place = regions.place[student, campus] if campus != NONE else 0
    if place == UNAVAILABLE:
        return -np.inf, np.inf
    if place == UNLISTED and kind == RANKED:
        length = regions.length[student]
        last = utility[regions.entries[student, length - 1]] if length > 0 else np.inf
        return -np.inf, min(last, regions.most[student]) - utility[campus]
    if kind != OPTIMAL:
        return _ordinal_interval(regions, student, utility, direction)
    low = -np.inf if place == UNLISTED else -_optimal_reach(regions, student, utility, direction, -1.0, work)
    return low, _optimal_reach(regions, student, utility, direction, 1.0, work)


@kernel(inline=True)
def _fill_gains(regions: Regions, student: int, utility: np.ndarray, gains: np.ndarray) -> None:
    """`Fallbacks.gains`, for one student."""
    worth = 0.0
    for option, chance in enumerate(regions.fallbacks.chance[student]):
        worth += chance * max(utility[regions.fallbacks.campus[student, option]], 0.0)
    for campus in range(len(utility)):
        gains[campus] = utility[campus] - worth


@kernel()
def _bent_reach(
    regions: Regions, student: int, utility: np.ndarray, direction: np.ndarray, sign: float, work: Scratch
) -> float:
    """How far the utilities may go along `sign * direction`, if that changes the worth of the student's fallback.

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
            step = sign * direction[campus]
            crossing = -utility[campus] / step if step != 0.0 else np.inf
            if crossing > gone and chances[option] > 0.0:
                bend = min(bend, crossing)
            if utility[campus] > 0.0 if step == 0.0 else (step > 0.0) == (crossing <= gone):
                worth += chances[option] * (utility[campus] + gone * step)
                rise += chances[option] * step
        for campus in range(len(utility)):
            work.gains[campus] = utility[campus] + gone * (sign * direction[campus]) - worth
            work.slopes[campus] = sign * direction[campus] - rise
        if is_optimal and chances[0] == 1.0:  # it gains 0 at most, which rounding must not make a reason to list it
            work.gains[campuses[0]] = -1.0
            work.slopes[campuses[0]] = 0.0
        if is_optimal:
            reach = _optimal_reach(regions, student, work.gains, work.slopes, 1.0, work)
        else:
            reach = _ordinal_interval(regions, student, work.gains, work.slopes)[1]
        if reach < bend - gone or bend == np.inf:
            return gone + max(reach, 0.0)
        gone = bend


@kernel(inline=True)
def _moves_fallback(regions: Regions, student: int, direction: np.ndarray) -> bool:
    moves = False
    for option, chance in enumerate(regions.fallbacks.chance[student]):
        moves |= chance > 0.0 and direction[regions.fallbacks.campus[student, option]] != 0.0
    return moves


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
    if regions.fallbacks.chance.size == 0:
        _fill_straight(regions, utility, directions, students, work, kept, lower, upper)
    else:
        _fill_bent(regions, utility, np.empty(utility.shape), directions, students, work, kept, lower, upper)


@kernel()
def _fill_bent(
    regions: Regions,
    utility: np.ndarray,
    gains: np.ndarray,
    directions: np.ndarray,
    students: np.ndarray,
    work: Scratch,
    kept: Frontiers,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    """With fallbacks. `gains` is scratch."""
    for student in students:
        _fill_gains(borrow(regions), student, borrow(utility)[student], borrow(gains)[student])
    bends_all = True
    for cell, student in enumerate(students):
        bends_all &= _moves_fallback(borrow(regions), student, borrow(directions)[min(cell, len(directions) - 1)])
    if not bends_all:
        _fill_straight(regions, gains, directions, students, work, kept, lower, upper)
    regions, utility, directions, work = borrow((regions, utility, directions, work))
    for cell, student in enumerate(students):
        direction = directions[min(cell, len(directions) - 1)]
        if _moves_fallback(regions, student, direction):
            lower[cell] = -_bent_reach(regions, student, utility[student], direction, -1.0, work)
            upper[cell] = _bent_reach(regions, student, utility[student], direction, 1.0, work)
            kept.latest[student] = NONE


@kernel()
def _fill_straight(
    regions: Regions,
    utility: np.ndarray,
    directions: np.ndarray,
    students: np.ndarray,
    work: Scratch,
    kept: Frontiers,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    """As if there were no fallbacks."""
    regions, utility, directions, students, work, kept, lower, upper = borrow(
        (regions, utility, directions, students, work, kept, lower, upper)
    )
    shared = _only_campus(directions[0]) if len(directions) == 1 else NONE
    if shared != NONE:
        fill_axis_intervals(regions, utility, shared, students, work, kept, lower, upper)
    for cell, student in enumerate(students):
        if not serves(regions, student, shared):
            direction = directions[min(cell, len(directions) - 1)]
            campus = shared if len(directions) == 1 else _only_campus(direction)
            lower[cell], upper[cell] = _interval(regions, student, utility[student], direction, campus, work)
            kept.latest[student] = NONE
        # Rounding can put an edge a hair on the wrong side of the current point.
        lower[cell] = min(lower[cell], 0.0)
        upper[cell] = max(upper[cell], 0.0)


@kernel()
def _fill_inside(regions: Regions, utility: np.ndarray, still: np.ndarray, work: Scratch, inside: np.ndarray) -> None:
    regions, utility, still, work = borrow((regions, utility, still, work))
    for student in range(len(utility)):
        own = utility[student]
        if regions.kind[student] == OPTIMAL:
            value = _expected(regions.entries[student], regions.chance[student], regions.length[student], own)
            length = _best_rival(regions, student, own, work)
            inside[student] = _expected(work.chosen, work.chance, length, own) <= value + _ROUNDING * abs(value)
        else:
            lower, upper = _ordinal_interval(regions, student, own, still)
            inside[student] = lower <= upper


def intervals(
    regions: Regions, utility: np.ndarray, direction: np.ndarray, students: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Of some `students`, or of all, along a [campus] direction."""
    students = np.arange(len(utility)) if students is None else students
    lower, upper = np.empty(len(students)), np.empty(len(students))
    work, kept = scratch_for(regions.beliefs, len(direction)), frontiers_for(regions.beliefs)
    fill_intervals(regions, utility, direction[None], students, work, kept, lower, upper)
    return lower, upper


def contains(regions: Regions, utility: np.ndarray) -> np.ndarray:
    """[student]: do these utilities explain the list?"""
    inside, campuses = np.empty(len(utility), dtype=bool), utility.shape[1]
    utility = np.require(regions.fallbacks.gains(utility), float, ["C", "W"])
    _fill_inside(regions, utility, np.zeros(campuses), scratch_for(regions.beliefs, campuses), inside)
    return inside

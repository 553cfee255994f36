"""Intervals for a chain, which asks for them again and again, and may need two regions to hold at once."""

from typing import NamedTuple

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..market.lists import NONE
from .fallback import worth_to
from .intervals import contains, fill_intervals
from .ordinal import narrow
from .regions import Regions
from .scratch import Frontiers, Scratch, frontiers_for, scratch_for


class Bars(NamedTuple):
    """One more condition on each student, `sign * (utility[campus] - level) >= 0`. Empty arrays stand for none."""

    campus: np.ndarray
    level: np.ndarray
    sign: np.ndarray


NO_BARS = Bars(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))


class Constraints(NamedTuple):
    regions: Regions
    work: Scratch
    kept: Frontiers
    intersect: bool  # with a second set of regions?
    second: Regions
    second_kept: Frontiers
    bars: Bars = NO_BARS

    @classmethod
    def within(cls, regions: Regions) -> "Constraints":
        kept = frontiers_for(regions.beliefs)
        return cls(regions, scratch_for(regions.beliefs, regions.place.shape[1]), kept, False, regions, kept)

    def hold(self, utility: np.ndarray, first: int) -> np.ndarray:
        """[student]: at the utilities of some students, from the `first` on."""
        inside = contains(self.regions, utility, first)
        if self.intersect:
            inside &= contains(self.second, utility, first)
        if len(self.bars.sign):
            campus, level, sign = (each[first : first + len(utility)] for each in self.bars)
            inside &= sign * (utility[np.arange(len(utility)), campus] - level) >= 0
        return inside

    def forget(self) -> None:
        """After the utilities have moved other than along their latest intervals."""
        self.kept.latest[:] = self.second_kept.latest[:] = NONE

    def for_another_thread(self) -> "Constraints":
        """Which must ask about other students."""
        return self._replace(work=Scratch(*(np.zeros(each.shape, each.dtype) for each in self.work)))


@kernel()
def find_intervals(
    constraints: Constraints, utility: np.ndarray, directions: np.ndarray, students: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `fill_intervals` gives them."""
    lower = np.empty(len(students))
    upper = np.empty(len(students))
    fill_intervals(constraints.regions, utility, directions, students, constraints.work, constraints.kept, lower, upper)
    if constraints.intersect:
        low = np.empty(len(students))
        high = np.empty(len(students))
        fill_intervals(
            constraints.second, utility, directions, students, constraints.work, constraints.second_kept, low, high
        )
        for cell in range(len(students)):
            lower[cell] = max(lower[cell], low[cell])
            upper[cell] = min(upper[cell], high[cell])
    narrow_to_bars(constraints.bars, utility, directions, students, lower, upper)
    return lower, upper


@kernel()
def narrow_to_bars(
    bars: Bars, utility: np.ndarray, directions: np.ndarray, students: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Update the `students`' intervals in place."""
    for cell in range(len(students) if len(bars.sign) else 0):
        student = students[cell]
        campus = bars.campus[student]
        sign = bars.sign[student]
        gap = max(sign * (utility[student, campus] - bars.level[student]), 0.0)
        slope = sign * directions[min(cell, len(directions) - 1), campus]
        lower[cell], upper[cell] = narrow(lower[cell], upper[cell], gap, slope)


def intervals(
    regions: Regions, utility: np.ndarray, direction: np.ndarray, students: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Of some `students`, or of all, along a [campus] direction."""
    students = np.arange(len(utility)) if students is None else students
    return find_intervals(Constraints.within(regions), utility, direction[None], students)


@kernel()
def fill_floors(
    constraints: Constraints, utility: np.ndarray, students: np.ndarray, floor: np.ndarray, harmless: np.ndarray
) -> None:
    """[student] utilities for an unlisted campus that is no fallback: the `floor` that it usually has to beat, and
    that below which it is sure to be `harmless`.
    """
    constraints, utility = borrow((constraints, utility))
    regions = constraints.regions
    for student in students:
        worth = worth_to(regions.fallbacks, student, utility[student])
        if constraints.intersect:
            worth = min(worth, worth_to(constraints.second.fallbacks, student, utility[student]))
        entry = regions.floor[student]
        floor[student] = worth if entry == NONE else min(utility[student, entry], regions.most[student] + worth)
        harmless[student] = min(floor[student], worth)


@kernel()
def step_along(utility: np.ndarray, students: np.ndarray, steps: np.ndarray, directions: np.ndarray) -> None:
    """Take a step within each interval."""
    for cell, student in enumerate(students):
        direction = np.uint64(min(cell, len(directions) - 1))
        step = steps[cell]
        for campus in range(utility.shape[1]):
            utility[student, campus] += step * directions[direction, campus]

"""Intervals for a chain, which asks for them again and again, and may need two regions to hold at once."""

from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from .intervals import fill_intervals, narrow
from .regions import Regions
from .scratch import Frontiers, Scratch, frontiers_for, scratch_for


class Bars(NamedTuple):
    """One more condition on each student, `sign * (utility[campus] - level) >= 0`. Empty arrays stand for none."""

    campus: np.ndarray
    level: np.ndarray
    sign: np.ndarray

    def hold(self, utility: np.ndarray) -> np.ndarray | bool:
        return not len(self.sign) or self.sign * (utility[np.arange(len(utility)), self.campus] - self.level) >= 0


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
    bars = constraints.bars
    for cell in range(len(students) if len(bars.sign) else 0):
        student = students[cell]
        campus = bars.campus[student]
        sign = bars.sign[student]
        gap = max(sign * (utility[student, campus] - bars.level[student]), 0.0)
        slope = sign * directions[min(cell, len(directions) - 1), campus]
        lower[cell], upper[cell] = narrow(lower[cell], upper[cell], gap, slope)
    return lower, upper

"""Utilities inside each student's region, drawn one campus at a time, with their importance weights.

This is the simulator of Geweke, Hajivassiliou and Keane (Train 2009, 5.6.3), for any of our regions. Each utility is
drawn from its normal given the earlier ones, within the bounds that those imply. The weight is the product of the
probabilities of those bounds, so its mean is the probability of the region.

Any fallbacks come first, with no bound, and then the entries, from the last up. Every other campus then has only an
upper bound, which is its interval while those that are still to come are unacceptable. The entries' normals are tilted
toward the weight (Botev 2017).

Arrays are [student, draw, point, campus] unless they say otherwise.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..behavior.constraints import Constraints, find_intervals, intervals
from ..behavior.intervals import contains
from ..behavior.regions import OPTIMAL, Regions, first_mentions, ordered_from, regions_of
from ..market.lists import NONE

TILTING_ROUNDS, TILTING_POINTS = 4, 200
_FALLBACK = 10**9  # as a position, it comes after any entry
_FAR_ABOVE = 1e5  # times the other utilities


class Simulator:
    def __init__(self, regions: Regions, mean: np.ndarray, covariance: np.ndarray) -> None:
        """`mean` is [student, draw, campus], and `covariance` is [draw, campus, campus]."""
        self.regions, self.mean, self.covariance = regions, mean, covariance
        students, _, campuses = mean.shape
        counted = np.arange(regions.entries.shape[1]) < regions.length[:, None]
        student, position = np.nonzero(first_mentions(regions.entries) & counted)
        self.position = np.full((students, campuses), NONE)  # of each campus's first entry
        self.position[student, regions.entries[student, position]] = position
        student, option = np.nonzero(regions.fallbacks.chance)
        self.position[student, regions.fallbacks.campus[student, option]] = _FALLBACK
        self.listed = (self.position != NONE).sum(axis=1)
        self.order = np.argsort(-self.position, axis=1, kind="stable")  # [student, turn] -> campus
        self.turn = self.order.argsort(axis=1)  # [student, campus] -> turn
        in_order = covariance[:, self.order[:, :, None], self.order[:, None, :]]
        self.root = np.linalg.cholesky(in_order).swapaxes(0, 1)  # [student, draw, turn, turn]
        self.tilt = np.zeros((students, campuses))  # [student, turn]: the mean of the standard normal that is drawn

    def aim_at(self, rng: np.random.Generator, examples: np.ndarray) -> None:
        """Tilt the entries toward the mean of those [sample, student, campus] utilities that are inside the regions.

        Any tilt leaves the estimate unbiased.
        """
        inside = np.array([contains(self.regions, each) for each in examples])
        found = inside.sum(axis=0)[:, None]
        typical = Simulator(self.regions, self.mean.mean(axis=1, keepdims=True), self.covariance.mean(axis=0)[None])
        tastes = ((examples - typical.mean[:, 0]) * inside[:, :, None]).sum(axis=0) / np.maximum(found, 1)
        in_order = np.take_along_axis(tastes, self.order, axis=1)
        goal = np.linalg.solve(typical.root[:, 0], in_order[:, :, None])[:, :, 0]
        trusted = found / (found + 10) * (np.arange(goal.shape[1]) < self.listed[:, None])
        for _ in range(TILTING_ROUNDS):
            points = _Points(typical, rng, TILTING_POINTS)
            points.draw_entries()
            typical.tilt += trusted * (goal - points.normal.mean(axis=(1, 2)))
        self.tilt = typical.tilt

    def draw(self, rng: np.random.Generator, number: int) -> tuple[np.ndarray, np.ndarray]:
        """That `number` of points for each draw, and their [student, draw, point] log weights."""
        points = _Points(self, rng, number)
        points.draw_entries()
        points.draw_others()
        return points.utility, points.log_weight


class _Points:
    """Points in the making."""

    def __init__(self, simulator: Simulator, rng: np.random.Generator, number: int) -> None:
        self.simulator, self.rng = simulator, rng
        students, draws, campuses = simulator.mean.shape
        self.utility = np.full((students, draws, number, campuses), -1.0)
        self.normal = np.zeros(self.utility.shape)  # by turn, and 0 until it is drawn
        self.log_weight = np.zeros((students, draws, number))
        # The same points in rows, for the regions' kernels
        self._rows = self.utility.reshape(-1, campuses)
        self._student = np.repeat(np.arange(students), draws * number)
        self._regions = regions_of(simulator.regions, self._student)

    def _draw(self, students: np.ndarray, campus: np.ndarray, bound: np.ndarray, sign: float) -> None:
        """Each student's utility of a campus: below its [student, draw, point] `bound`, or above if `sign` is -1."""
        simulator = self.simulator
        turn = simulator.turn[students, campus]
        loadings = simulator.root[students, :, turn]
        sd = simulator.root[students, :, turn, turn][:, :, None]
        centre = simulator.mean[students, :, campus][:, :, None] + np.vecdot(
            self.normal[students], loadings[:, :, None]
        )
        tilt = simulator.tilt[students, turn][:, None, None]

        log_mass = log_ndtr(sign * ((bound - centre) / sd - tilt))
        normal = tilt + sign * ndtri_exp(log_mass - self.rng.exponential(size=log_mass.shape))
        self.log_weight[students] += log_mass + tilt * (tilt / 2 - normal)
        self.normal[students, :, :, turn] = normal
        self.utility[students, :, :, campus] = centre + sd * normal

    def draw_entries(self) -> None:
        """Above the fallback, and above the next entry where that is sure. Later tests catch any other bound."""
        simulator, regions = self.simulator, self.simulator.regions
        ordered = ordered_from(regions)
        for turn in range(simulator.listed.max(initial=0)):
            students = np.flatnonzero(simulator.listed > turn)
            campus = simulator.order[students, turn]
            position = simulator.position[students, campus]
            least = np.where(position > 0, regions.least[students], 0.0) if regions.outside else -np.inf
            least = np.where(position == _FALLBACK, -np.inf, least)[:, None, None]
            bound = least + self._regions.fallbacks.worth(self._rows).reshape(self.log_weight.shape)[students]
            if turn > 0:
                previous = simulator.order[students, turn - 1]
                is_sure = (position >= ordered[students]) & (simulator.position[students, previous] != _FALLBACK)
                bound[is_sure] = np.maximum(bound, self.utility[students, :, :, previous])[is_sure]
                is_top = (simulator.listed[students] == turn + 1) & (regions.kind[students] == OPTIMAL)
                is_top &= position != _FALLBACK
                bound[is_top] = np.maximum(bound[is_top], self._least_top(students[is_top], campus[is_top]))
            self._draw(students, campus, bound, -1.0)

    def _least_top(self, students: np.ndarray, campus: np.ndarray) -> np.ndarray:
        """The exact lower bound of a best list's first entry, where raising that far enough keeps the list best."""
        high = _FAR_ABOVE * self.utility[students].max(axis=3, initial=0.0)
        self.utility[students, :, :, campus] = high
        top = np.full(len(self.utility), NONE)
        top[students] = campus
        top, least = top[self._student], np.full(len(self._rows), -np.inf)
        if len(students):
            top[~contains(self._regions, self._rows)] = NONE
        for each in np.unique(campus).tolist():
            rows = np.flatnonzero(top == each)
            axis = np.eye(self._rows.shape[1])[each]
            least[rows] = self._rows[rows, each] + intervals(self._regions, self._rows, axis, rows)[0]
        return least.reshape(self.log_weight.shape)[students]

    def draw_others(self) -> None:
        is_other = self.simulator.position == NONE
        np.copyto(self.utility, self.utility.min(axis=3, keepdims=True) - 1, where=is_other[:, None, None])
        inside = contains(self._regions, self._rows)
        self.log_weight[~inside.reshape(self.log_weight.shape)] = -np.inf
        search = Constraints.within(self._regions)  # it keeps its work from one campus to the next
        for campus in np.flatnonzero(is_other.any(axis=0)).tolist():
            students = np.flatnonzero(is_other[:, campus])
            rows = np.flatnonzero(inside & is_other[self._student, campus])
            bound = np.full(len(self._rows), np.inf)
            axis = np.eye(1, self._rows.shape[1], campus)
            bound[rows] = self._rows[rows, campus] + find_intervals(search, self._rows, axis, rows)[1]
            self._draw(students, np.full(len(students), campus), bound.reshape(self.log_weight.shape)[students], 1.0)

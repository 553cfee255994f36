"""The probability of each student's list at each draw of the parameters, with the utilities integrated out.

Each draw simulates a few points, and every draw then uses all the points, each in proportion to its own share of the
point's density. With `f[s]` for the normal density of draw `s`, and `L[s]` for the list's probability given utilities,

    probability[s] = sum over points u of  weight(u) * L[s](u) * f[s](u) / (points per draw * sum over t of f[t](u)).

That is unbiased (Owen and Zhou 2000). Its error is nearly the same at every draw, so it hardly disturbs the ratios on
which leave-one-out weights rest.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_softmax, logsumexp

from .._support.checkpoint import Arrays
from ..behavior.intervals import contains, intervals
from ..behavior.regions import regions_of
from ..demand.labels import coefficients_in, covariance_in
from .ghk import Simulator
from .problem import Probit

MOST_POINTS, MOST_CELLS = 50_000, 10_000_000  # in one task: rows of utilities, and entries of Cholesky factors


class Integral:
    """Over the tastes, for some `draws` as a fit reports them."""

    def __init__(self, problem: Probit, draws: Sequence[Arrays]) -> None:
        self.problem, self.draws = problem, draws
        students, campuses = problem.design.shape
        self.weights = np.array([problem.design.weights(*coefficients_in(draw)) for draw in draws])
        self.covariance = np.array([covariance_in(draw) for draw in draws])
        if not problem.demand.outside_option:  # the level of utility has no effect, and any variance for it will do
            self.covariance += self.covariance.trace(axis1=1, axis2=2)[:, None, None] / campuses**2
        self.precision = np.linalg.inv(self.covariance)
        self.log_determinant = np.linalg.slogdet(self.covariance).logabsdet
        self._first, self._second = np.triu_indices(campuses)
        self._pairs = self.precision[:, self._first, self._second] * (2 - (self._first == self._second))
        habits = np.array([problem.own.habit_chances(draw) for draw in draws])
        self.habits = np.broadcast_to(habits, (*habits.shape[:2], students))  # [draw, habit, student]

    def block_size(self, simulations: int) -> int:
        """How many students one task takes."""
        return max(min(MOST_POINTS // max(simulations, 2 * len(self.draws)), MOST_CELLS // self.covariance.size), 1)

    def of(
        self, students: np.ndarray, examples: np.ndarray, simulations: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """[draw, row] log probabilities for [row] `students`, and their [row] standard error at a typical draw.

        `examples` are [sample, row, campus] utilities that explain their lists.
        """
        problem, design, draws = self.problem, self.problem.design, len(self.draws)
        number = max(math.ceil(simulations / draws), 2)
        mean = np.einsum("cts,dct->sdc", design.rows[:, students][design.row_of], self.weights)
        if not problem.demand.outside_option:
            examples = examples + mean.mean(axis=(1, 2))[:, None]
        by_point = problem.evidence.of_students(np.repeat(students, draws * number))
        shape = len(students), draws * number

        # A point counts only for the first cover that holds it.
        points, log_weights, by_habit = [], [], []
        for index, cover in enumerate(problem.evidence.covers):
            simulator = Simulator(regions_of(cover, students), mean, self.covariance)
            simulator.aim_at(rng, examples)
            utility, log_weight = simulator.draw(rng, number)
            rows, log_weight = utility.reshape(-1, design.shape[1]), log_weight.reshape(shape) - math.log(number)
            for earlier in by_point.covers[:index]:
                log_weight[contains(earlier, rows).reshape(shape)] = -np.inf
            points.append(rows.reshape(*shape, -1))
            log_weights.append(log_weight)
            by_habit.append(by_point.probability(rows).T.reshape(*shape, -1))

        parts = (np.stack(each, axis=1) for each in (points, log_weights, by_habit))
        values, errors = zip(*map(self._of_one, students, mean, *parts), strict=True)
        is_simulated = ~self._is_certain(students, examples[0])
        return np.where(is_simulated, np.array(values).T, 0.0), np.where(is_simulated, errors, 0.0)

    def _is_certain(self, students: np.ndarray, example: np.ndarray) -> np.ndarray:
        """[row]: do any utilities give the record? A convex region with no end along any axis is the whole space."""
        covers = self.problem.evidence.covers
        if len(covers) > 1 or self.problem.enrollment is not None:
            return np.zeros(len(students), dtype=bool)
        regions = regions_of(covers[0], students)
        ends = [intervals(regions, np.ascontiguousarray(example), axis) for axis in np.eye(example.shape[1])]
        return np.isinf(ends).all(axis=(0, 1))

    def _of_one(
        self, student: int, mean: np.ndarray, utility: np.ndarray, log_weight: np.ndarray, by_habit: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """`mean` is [draw, campus]. The others are [cover, point, ...]."""
        counts = np.isfinite(log_weight) & by_habit.any(axis=2)
        if not counts.any():
            return np.full(len(mean), -np.inf), np.inf
        with np.errstate(divide="ignore"):
            terms = np.log(by_habit[counts] @ self.habits[:, :, student].T)  # [point, draw]
        terms += log_weight[counts][:, None] + log_softmax(self._log_densities(utility[counts], mean), axis=1)
        if (enrollment := self.problem.enrollment) is not None:
            terms += enrollment.log_probability(student, utility[counts], self.draws)
        values = logsumexp(terms, axis=0)

        # Points are independent, and those of one draw and one cover have the same distribution.
        shares = np.zeros((*counts.shape, len(mean)))  # each point's part in each estimate
        shares[counts] = np.exp(terms - values)
        shares = shares.reshape(len(counts) * len(mean), -1, len(mean))
        return values, math.sqrt(shares.shape[1] * shares.var(axis=1, ddof=1).sum(axis=0).mean())

    def _log_densities(self, utility: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """[point, draw], but for a constant. With the square multiplied out, one matrix product does the work."""
        centre = mean.mean(axis=0)
        utility, mean = utility - centre, mean - centre
        pull = np.vecdot(self.precision, mean[:, None])
        squares = (utility[:, self._first] * utility[:, self._second]) @ self._pairs.T
        return utility @ pull.T - (squares + np.vecdot(pull, mean) + self.log_determinant) / 2

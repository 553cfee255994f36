"""The probability of each student's list at each draw of the parameters, with the utilities integrated out.

Each draw simulates a few points, and every draw then uses all the points, each in proportion to its own share of the
point's density. With `f[s]` for the normal density of draw `s`, and `L[s]` for the list's probability given utilities,

    probability[s] = sum over points u of  weight(u) * L[s](u) * f[s](u) / (points per draw * sum over t of f[t](u)).

That is unbiased (Owen and Zhou 2000). With few schools the draws' densities overlap, so the error is nearly the same at
every draw, and hardly disturbs the ratios on which leave-one-out weights rest. With many, a draw leans on its own
points.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._support.checkpoint import Arrays
from ..behavior.constraints import intervals
from ..behavior.intervals import contains
from ..behavior.regions import regions_of
from ..demand.labels import coefficients_in, covariance_in
from .applicants import SIMULATIONS, chance_to_apply, log_correction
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
        terms = np.where(is_simulated, np.array(values).T, 0.0)
        if problem.selection is not None:
            selection = problem.selection.of_students(students)
            for draw, covariance in enumerate(self.covariance):
                chance = chance_to_apply(selection, mean[:, draw], covariance, max(simulations, SIMULATIONS))
                terms[draw] += log_correction(selection, chance)
        return terms, np.where(is_simulated, errors, 0.0)

    def _is_certain(self, students: np.ndarray, example: np.ndarray) -> np.ndarray:
        """[row]: do any utilities give the record? A convex region with no end along any axis is the whole space."""
        covers = self.problem.evidence.covers
        if len(covers) > 1 or self.problem.enrollment is not None:
            return np.zeros(len(students), dtype=bool)
        regions = regions_of(covers[0], students)
        ends = [intervals(regions, np.ascontiguousarray(example), axis) for axis in np.eye(example.shape[1])]
        return np.all(np.isinf(np.concatenate(ends)), axis=0)

    def _of_one(
        self, student: int, mean: np.ndarray, utility: np.ndarray, log_weight: np.ndarray, by_habit: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """`mean` is [draw, campus]. The others are [cover, point, ...]."""
        counts = np.isfinite(log_weight) & by_habit.any(axis=2)
        if not counts.any():
            return np.full(len(mean), -np.inf), np.inf
        utility, log_weight = utility[counts], log_weight[counts]

        # These [point, draw] terms are the bulk of the work, so they are changed in place.
        terms = self._densities(utility, mean)
        terms *= (np.exp(log_weight - log_weight.max()) / terms.sum(axis=1))[:, None]
        terms *= by_habit[counts] @ self.habits[:, :, student].T
        terms *= np.exp(self.problem.own.log_weight(self.problem.evidence, student, utility, self.draws))
        if (enrollment := self.problem.enrollment) is not None:
            terms *= np.exp(enrollment.log_probability(student, utility, self.draws))
        total = terms.sum(axis=0)
        if not total.all():
            return np.full(len(mean), -np.inf), np.inf

        # Points are independent, and the `number` of one draw and one cover have the same distribution.
        number = counts.shape[1] // len(mean)
        firsts = np.unique(np.flatnonzero(counts) // number, return_index=True)[1]
        sums = np.add.reduceat(terms, firsts)
        squares = np.einsum("pd,pd->d", terms, terms) - np.einsum("gd,gd->d", sums, sums) / number
        variance = squares.clip(0) * number / (number - 1)
        return np.log(total) + log_weight.max(), math.sqrt(np.mean(variance / total**2))

    def _densities(self, utility: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """[point, draw], relative to each point's largest. With the square multiplied out, it is one matrix product."""
        centre = mean.mean(axis=0)
        utility, mean = (utility - centre).T.copy(), mean - centre
        pull = np.vecdot(self.precision, mean[:, None])
        features = np.vstack([utility[self._first] * utility[self._second], utility, np.ones(utility.shape[1])])
        constant = np.vecdot(pull, mean) + self.log_determinant
        logs = features.T @ np.column_stack([-self._pairs / 2, pull, -constant / 2]).T
        logs -= logs.max(axis=1, keepdims=True)
        return np.exp(logs, out=logs)

"""He's (2016) likelihood for lists that are best responses, by importance sampling.

The utilities at which an order of the acceptable schools is best do not depend on the parameters. So points are drawn
there once, and only their weights change (Ackerberg 2009). That is smooth, where counting best responses is not.
Orders with the same chances are taken to be equally likely.
"""

import math
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..behavior.response import list_chances
from ..beliefs.table import Beliefs
from .padding import PaddedLists
from .race import pick
from .ranked import Likelihood

MOST_SCHOOLS = 6
TRIES, POINTS = 3000, 200
_MEANS = np.array([0.7, 1.5, 3.0, 6.0])  # of the exponential utilities that are tried, in the Gumbel's scale


@dataclass(frozen=True)
class Points:
    """For the students who may have a certain number of acceptable schools."""

    students: np.ndarray  # [row]
    schools: np.ndarray  # [row, acceptable]
    times: np.ndarray  # [row, point, acceptable], as shares of the outside option's
    weights: np.ndarray  # [row, point]
    hits: np.ndarray  # [row]: the tries at which the order was best

    @classmethod
    def drawn(cls, rng: np.random.Generator, lists: PaddedLists, beliefs: Beliefs, count: int) -> "Points":
        """If all schools are acceptable, the unlisted one is last in every order, and the worst."""
        ordered = min(count, lists.schools - 1)
        students = np.flatnonzero(lists.length >= ordered)
        schools = np.column_stack([lists.entries[:, :ordered], lists.unlisted.argmax(axis=1)])[students, :count]
        orders = np.array([(*order, *range(ordered, count)) for order in permutations(range(ordered))])
        times, weights = np.ones((len(students), POINTS, count)), np.zeros((len(students), POINTS))
        found = np.zeros(len(students))
        for row, student in enumerate(students):
            own = beliefs.of_students(np.full(len(orders), student))
            lotteries = np.take_along_axis(list_chances(own, schools[row][orders]), orders.argsort(axis=1), axis=1)
            utility = rng.exponential(size=(TRIES, count)) * rng.choice(_MEANS, (TRIES, 1))
            if count > ordered:
                worst = utility.argmin(axis=1)
                utility[np.arange(TRIES), worst], utility[:, -1] = utility[:, -1].copy(), utility.min(axis=1)
            values = utility @ lotteries.T
            best = values >= values.max(axis=1, keepdims=True) - 1e-12
            hits = np.flatnonzero(best[:, 0])
            kept, found[row] = hits[:POINTS], len(hits)
            total = utility[kept].sum(axis=1)
            log_tried = logsumexp(-total[:, None] / _MEANS - count * np.log(_MEANS), axis=1) - np.log(len(_MEANS))
            share = len(hits) / TRIES / max(len(kept), 1) / (count if count > ordered else 1) / best[kept].sum(axis=1)
            times[row, : len(kept)] = np.exp(-utility[kept])
            weights[row, : len(kept)] = math.factorial(count) * share * np.exp(-total - log_tried)
        return cls(students, schools, times, weights, found)

    def by_point(self, xp: Any, rates: Any) -> tuple[Any, Any]:
        """[row, point] chances that these alone are acceptable and their order is chosen, and the rate of the race."""
        count, own = self.schools.shape[1], rates[self.students[:, None], self.schools]
        running = 1 + xp.maximum(rates[self.students].sum(axis=1) - own.sum(axis=1), 0.0)[:, None]
        for position in range(count):
            running = running + own[:, position, None] * self.times[:, :, position]
        return xp.exp(xp.log(own).sum(axis=1))[:, None] * self.weights / running ** (count + 1), running


@dataclass(frozen=True)
class BestResponses(Likelihood):
    lists: PaddedLists
    points: list[Points]  # for two acceptable schools and more

    @classmethod
    def of(cls, lists: PaddedLists, beliefs: Beliefs, seed: int) -> "BestResponses":
        rng, most = np.random.default_rng([seed, 1]), lists.width + (lists.width == lists.schools - 1)
        return cls(lists, [Points.drawn(rng, lists, beliefs, count) for count in range(2, most + 1)])

    def _by_count(self, xp: Any, rates: Any, padding: Any) -> Any:
        """[student, number of acceptable schools]."""
        lists, students = self.lists, np.arange(len(self.lists.length))
        tail, rest = lists.chance_of_tail(xp, rates)
        heads = [
            1 / (1 + rest[:, 0]),
            rates[students, np.maximum(lists.entries[:, 0], 0)] / (1 + rest[:, 0]) / (1 + rest[:, 1]),
        ]
        for points in self.points:
            row = np.searchsorted(points.students, students).clip(max=len(points.students) - 1)
            heads.append(points.by_point(xp, rates)[0].sum(axis=1)[row] * np.isin(students, points.students))
        column = np.minimum(np.arange(len(heads)), lists.width)
        return xp.stack(heads, axis=1) * (lists.chance_of_length(xp, padding) * tail)[:, column]

    def log_probability(self, xp: Any, rates: Any, padding: Any) -> Any:
        return xp.log(self._by_count(xp, rates, padding).sum(axis=1))

    def simulation_error(self, rates: np.ndarray, padding: np.ndarray) -> np.ndarray:
        """From the spread of the points' chances, and the binomial error in the share of tries that were hits."""
        parts = self._by_count(np, rates, padding)
        variance = np.zeros(len(rates))
        for count, points in enumerate(self.points, 2):
            chances = points.by_point(np, rates)[0]
            shares = chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
            kept = np.maximum((chances > 0).sum(axis=1), 1)
            relative = (shares**2).sum(axis=1) - 1 / kept + 1 / np.maximum(points.hits, 1) - 1 / TRIES
            variance[points.students] += parts[points.students, count] ** 2 * relative.clip(0)
        return np.sqrt(variance) / parts.sum(axis=1)

    def draw(self, rng: np.random.Generator, rates: np.ndarray, padding: np.ndarray) -> np.ndarray:
        lists, count = self.lists, pick(rng, self._by_count(np, rates, padding))
        liked = lists.by_school(np.arange(lists.width) < count[:, None]) | (count == lists.schools)[:, None]
        times = np.tile(rng.exponential(size=(len(rates), 1)) / (1 + rates.sum(axis=1, keepdims=True)), lists.schools)
        outside = times[:, 0] + (count > 0) * rng.exponential(size=len(rates)) / (1 + (rates * ~liked).sum(axis=1))
        for size, points in enumerate(self.points, 2):
            rows = np.flatnonzero(count[points.students] == size)
            chances, running = points.by_point(np, rates)
            students, point = points.students[rows], pick(rng, chances[rows])
            outside[students] = rng.gamma(size + 1, 1 / running[rows, point])
            times[students[:, None], points.schools[rows]] = points.times[rows, point] * outside[students, None]
        return lists.with_tail(rng, rates, liked, times, outside)

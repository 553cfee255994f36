"""Find the points that a test accepts, and push each parameter as far as it goes, by differential evolution."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

SETTLED = 0.01  # of a range: a round that moves no end by more is the last
MOST_ROUNDS = 6
FILLING = 600


class SetSearch:
    def __init__(self, excess: Callable[[np.ndarray], float], box: np.ndarray, rng: np.random.Generator) -> None:
        self._excess, self.box, self.rng = excess, box, rng
        self.members: list[np.ndarray] = []
        self.least, self.tests, self.settled = np.inf, 0, True
        self._size = max(6 + 3 * len(box), 12)

    def excess(self, point: np.ndarray) -> float:
        value = self._excess(point)
        self.least, self.tests = min(self.least, value), self.tests + 1
        if value <= 0:
            self.members.append(point.copy())
        return value

    def _evolve(
        self, cost: Callable[[np.ndarray], float], start: np.ndarray, done: Callable[..., bool], **options: object
    ) -> None:
        def stop(intermediate_result: object) -> bool:
            return done(intermediate_result)

        seed = int(self.rng.integers(2**32))
        differential_evolution(
            cost, self.box, init=start, seed=seed, callback=stop, polish=False, recombination=0.9, **options
        )

    def enter(self) -> bool:
        """Look for members, from scratch up to three times."""
        for _ in range(3):
            start = self.rng.uniform(self.box[:, 0], self.box[:, 1], (2 * self._size, len(self.box)))
            enough = lambda result: len(self.members) >= 2 * self._size  # noqa: E731
            self._evolve(
                self.excess, start, enough, strategy="randtobest1bin", tol=0, atol=0.05, maxiter=60 * len(self.box)
            )
            if self.members:
                return True
        return False

    def push(self, direction: np.ndarray) -> None:
        """Toward the member that is furthest in a direction, from the best so far and some others."""
        members = np.array(self.members)
        reach, ceiling = members @ direction, abs(self.box).max(axis=1) @ abs(direction)
        start = members[self.rng.integers(len(members), size=self._size)]
        start += 0.002 * np.ptp(self.box, axis=1) * self.rng.standard_normal(start.shape) * (len(members) < self._size)
        start[0] = members[reach.argmax()]
        tolerance = SETTLED * max(np.ptp(reach), 1e-4 * ceiling)

        def cost(point: np.ndarray) -> float:
            value = self.excess(point)
            return -point @ direction if value <= 0 else ceiling + value

        self._evolve(
            cost,
            start.clip(*self.box.T),
            lambda result: False,
            strategy="best1bin",
            mutation=(0.5, 1.3),
            tol=0,
            atol=tolerance,
            maxiter=12 + 3 * len(self.box),
        )

    def explore(self, directions: np.ndarray, update: Callable[[int], None]) -> None:
        """`directions` is [direction, parameter]."""
        both = np.vstack([directions, -directions])
        for _ in range(MOST_ROUNDS):
            before = (np.array(self.members) @ both.T).max(axis=0)
            for index, direction in enumerate(both):
                self.push(direction)
                update(index + 1)
            reach = np.array(self.members) @ both.T
            if settled := bool((reach.max(axis=0) - before <= 3 * SETTLED * np.ptp(reach, axis=0)).all()):
                break
        self.settled = settled
        for _ in range(FILLING):  # between and beyond pairs of members, for plots
            first, second = (self.members[index] for index in self.rng.integers(len(self.members), size=2))
            self.excess((first + self.rng.uniform(-0.3, 1.3) * (second - first)).clip(*self.box.T))

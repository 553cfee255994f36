"""How many families would like a new school best, judged by how the present schools fare.

A school has its *favorites*, and those that a typical school would be *expected* to have, with its site and
attributes. On a scale `f`, which is a power of the odds of being a student's favorite (Box and Cox 1964),

    f(favorites) = level + weight * f(expected) + a part that nearby schools share + a part of its own.

The scale, the weight and the size and reach of the shared part are unknown, so each setting in a grid counts as far as
it explains the present schools. Given a setting, the prediction is a Student's t (universal kriging).

Drawing a school's intercept and its tastes' spread from their priors would be simpler. But in real schools the two
offset each other, and in San Francisco such draws gave a new school twice the first choices of an average one.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

POWERS = np.array([0.1, 0.3, 0.5, 0.7])  # of the scale
WEIGHTS = {0.0: 0.1, 0.5: 0.2, 1.0: 0.7}  # with their prior chances: the model says 1
SHARES, REACHES = (0.3, 0.6, 0.9), (0.25, 1.0)  # of the variance, and of the usual distance between schools
FEWEST = 3  # schools
_OFFSET = 1.0  # students: it keeps the scale smooth at none


class Surroundings(NamedTuple):
    """One setting of the shared part."""

    log_prior: float  # with the terms of the likelihood that need no counts
    contrast: np.ndarray  # [school, school]: the precision, with the level integrated out
    weights: np.ndarray  # [school]: of their residuals in the new school's mean
    variance: float  # of the new school, for a scale of 1
    kinship: np.ndarray  # [school] chances that the new one takes after each

    @classmethod
    def of(cls, distances: np.ndarray, share: float, reach: float, prior: float) -> "Surroundings":
        """`distances` is [school, school], with the new one last."""
        closeness = np.exp(-distances / reach)
        whole = share * closeness + (1 - share) * np.eye(len(distances))
        precision, with_new = np.linalg.inv(whole[:-1, :-1]), whole[-1, :-1]
        pull, near = precision.sum(axis=0), precision @ with_new
        rest = 1 - near.sum()
        return cls(
            np.log(prior) + (np.linalg.slogdet(precision)[1] - np.log(pull.sum())) / 2,
            precision - np.outer(pull, pull) / pull.sum(),
            near + rest * pull / pull.sum(),
            1 - with_new @ near + rest**2 / pull.sum(),
            (1 - share) / len(near) + share * (closeness[-1, :-1] + 1e-12) / (closeness[-1, :-1] + 1e-12).sum(),
        )


class Appeal:
    def __init__(self, distances: np.ndarray) -> None:
        """[school, school], with the new one last. Unless all are known, nearby schools share nothing."""
        usual = float(np.median(distances[np.triu_indices(len(distances), 1)]))
        self._settings = [Surroundings.of(np.zeros_like(distances), 0.0, 1.0, 0.5)]
        for share, reach in product(SHARES, REACHES) if usual > 0 else ():
            self._settings.append(Surroundings.of(distances, share, reach * usual, 0.5 / len(SHARES) / len(REACHES)))

    def draw(
        self, rng: np.random.Generator, favorites: np.ndarray, expected: np.ndarray, students: int
    ) -> tuple[float, int]:
        """The new school's favorites, and the school that it takes after. `expected` has the new one last."""
        powers, weights, freedom = POWERS[:, None, None], np.array([*WEIGHTS])[:, None], len(favorites) - 1
        odds, usual = ((each + _OFFSET) / (students - each + _OFFSET) for each in (favorites, expected))
        explained = weights * usual**powers / powers  # [power, weight, school]
        residual = odds**powers / powers - explained[..., :-1]
        squares = np.array([((residual @ each.contrast) * residual).sum(axis=2) for each in self._settings]).clip(1e-9)
        log_chance = np.array([each.log_prior for each in self._settings])[:, None, None] - freedom / 2 * np.log(
            squares
        )
        log_chance += np.log([*WEIGHTS.values()]) + POWERS[:, None] * freedom * np.log(odds).mean()  # the Jacobian
        place, power, weight = np.unravel_index((log_chance + rng.gumbel(size=squares.shape)).argmax(), squares.shape)

        setting, at = self._settings[place], (power, weight)
        sd = np.sqrt(setting.variance * squares[place][at] / freedom)
        value = explained[at][-1] + setting.weights @ residual[at] + sd * rng.standard_t(freedom)
        share = 1 - 1 / (1 + max(value * POWERS[power], 0.0) ** (1 / POWERS[power]))
        number = np.clip(share * (students + 2 * _OFFSET) - _OFFSET, 0, students)
        return float(number), int(rng.choice(len(favorites), p=setting.kinship))

"""How schools rise and fall from year to year, from their counts of first choices.

The square root of a Poisson count has a variance near 1/4, whatever its mean (Anscombe 1948). On that scale each
school has a level that walks at random, and a Kalman filter follows it. `drift` is the sd of a year's step, as a share
of the count at a school of average size. A step's sd grows with the level to a `power`: at 1, the share is the same at
every school. Both are weighed over a grid.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

USUAL_DRIFT = 0.13  # about San Francisco's
DRIFTS, POWERS, PRIOR_SD = np.linspace(0.005, 0.995, 100), np.array([0.0, 0.5, 1.0]), 0.25
_OFFSET, _NOISE = 3 / 8, 1 / 4


@dataclass(frozen=True)
class Drift:
    """A setting is a drift with a power."""

    drift: np.ndarray  # [setting]
    chance: np.ndarray  # [setting]
    level: np.ndarray  # [setting, school]: the mean for next year
    variance: np.ndarray  # [setting, school]
    years: int  # from which the drift was learned; 0 if it was assumed

    @classmethod
    def of(cls, counts: pd.DataFrame, stated: float | None = None) -> Self:
        """`counts` has a row for each year, rising, and a column for each school. Only earlier years have blanks."""
        is_learned = stated is None and len(counts) > 1
        drift, power = np.array([USUAL_DRIFT if stated is None else stated]), np.ones(1)
        if is_learned:
            drift, power = (each.ravel() for each in np.meshgrid(DRIFTS, POWERS))
        # Years are put on the scale of the latest, so that a larger cohort is no rise of any school.
        scale = ((counts.notna() * counts.iloc[-1]).sum(axis=1) / counts.sum(axis=1)).to_numpy()
        roots = np.sqrt(counts.to_numpy() * scale[:, None] + _OFFSET)
        size = np.nanmean(roots, axis=0)
        usual = np.sqrt((size**2).mean())
        step = (drift[:, None] / 2 * usual * (size / usual) ** power[:, None]) ** 2

        level, variance = np.full((2, *step.shape), np.nan)
        log_chance = -((drift / PRIOR_SD) ** 2) / 2
        for seen, noise, gap in zip(roots, _NOISE * scale, np.diff(counts.index, prepend=0), strict=True):
            variance = variance + gap * step
            error, total = seen - level, variance + noise
            log_chance -= np.nansum(error**2 / total + np.log(total), axis=1) / 2
            gain, is_first = np.where(np.isnan(seen), 0.0, variance / total), np.isnan(level)
            level = np.where(is_first, seen, level + gain * np.nan_to_num(error))
            variance = np.where(is_first, noise, (1 - gain) * variance)
        chance = np.exp(log_chance - log_chance.max())
        return cls(drift, chance / chance.sum(), level, variance + step, len(counts) * is_learned)

    def next_year(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        """[draw, school] expected counts. They come in opposite pairs, so their mean has little noise."""
        setting = rng.choice(len(self.chance), -(-draws // 2), p=self.chance)
        steps = rng.standard_normal(self.level[setting].shape) * np.sqrt(self.variance[setting])
        roots = np.stack([self.level[setting] + steps, self.level[setting] - steps], axis=1).reshape(-1, steps.shape[1])
        return (roots[:draws].clip(0) ** 2 + _NOISE - _OFFSET).clip(0.05)

    def describe(self) -> str:
        if not self.years:
            return (
                f"Each school's demand is assumed to drift by {self.drift[0]:.0%} a year, and the intervals rest on "
                "that. It is learned from past_demand.csv, if that has two years or more and no drift is stated."
            )
        order = np.argsort(self.drift, kind="stable")
        lower, middle, upper = self.drift[order][np.searchsorted(self.chance[order].cumsum(), [0.025, 0.5, 0.975])]
        return (
            f"Over {self.years} years of past demand, a school of average size drifted by {middle:.0%} a year "
            f"({lower:.0%} to {upper:.0%}), beyond the luck of who applied. The intervals include that."
        )

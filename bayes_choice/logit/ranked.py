"""The rank-ordered logit (Beggs, Cardell and Hausman 1981), for true lists, surveys and stable assignments."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..behavior.regions import RANKED, UNAVAILABLE, UNLISTED, Regions
from .race import finish


class Likelihood(ABC):
    """`rates` are [student, campus]. `padding` is the [student, step] log odds of adding an unacceptable school.

    `xp` is NumPy, or PyTensor's module of tensors.
    """

    reads: ClassVar[str] = "whole lists, with any unacceptable schools"  # where lists are padded

    @abstractmethod
    def log_probability(self, xp: Any, rates: Any, padding: Any) -> Any:
        """[student]."""

    def simulation_error(self, rates: np.ndarray, padding: np.ndarray) -> np.ndarray:
        """[student] standard errors of that. Most likelihoods are exact."""
        return np.zeros(len(rates))

    @abstractmethod
    def draw(self, rng: np.random.Generator, rates: np.ndarray, padding: np.ndarray) -> np.ndarray:
        """[student, campus] utilities given the lists, above that of any outside option, in the Gumbel's scale."""


def rates_of(rates: Any, entries: np.ndarray, counted: np.ndarray) -> Any:
    """[student, position] rates of the `counted` entries, and 0 for the others."""
    return rates[np.arange(len(entries))[:, None], np.maximum(entries, 0)] * counted


def from_here_on(values: Any, width: int) -> Any:
    """Sums of [student, position] values over each position and the later ones."""
    return values @ np.tri(width)


@dataclass(frozen=True)
class Ranked(Likelihood):
    regions: Regions

    @property
    def _counted(self) -> np.ndarray:
        return np.arange(self.regions.entries.shape[1]) < self.regions.length[:, None]

    @property
    def _ends(self) -> np.ndarray:
        """[student]: the outside option comes right after the entries."""
        return self.regions.outside & ~self.regions.full & (self.regions.kind == RANKED)

    def log_probability(self, xp: Any, rates: Any, padding: Any) -> Any:
        regions, counted = self.regions, self._counted
        own = rates_of(rates, regions.entries, counted)
        rivals = (rates * (regions.place == UNLISTED)).sum(axis=1) + float(regions.outside)
        running = from_here_on(own, counted.shape[1]) + rivals[:, None]
        entries = xp.log(own + ~counted) - xp.log(running * counted + ~counted)
        return entries.sum(axis=1) - xp.log(rivals * self._ends + ~self._ends)

    def draw(self, rng: np.random.Generator, rates: np.ndarray, padding: np.ndarray) -> np.ndarray:
        regions, (students, campuses) = self.regions, rates.shape
        everyone = np.column_stack([rates, np.ones(students)])  # the outside option is last
        racing = np.column_stack([regions.place != UNAVAILABLE, np.full(students, regions.outside)])
        entries = np.column_stack([regions.entries, np.full(students, campuses)])
        times = finish(
            rng, everyone * racing, np.zeros(students), entries, np.column_stack([self._counted, self._ends])
        )
        times = np.where(racing, times, rng.exponential(size=times.shape) / everyone)
        return np.log(times[:, -1:] / times[:, :-1]) if regions.outside else -np.log(times[:, :-1])

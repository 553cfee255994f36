"""How a posterior is sampled."""

import hashlib
import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from .._support.spec import Spec

MOST_DRAWS, IN_ALL = 1000, 4000  # of the parameters: for each chain, or for all if that is more
FIRST_CHECK = 500  # sweeps
GROWTH = 1.25  # of the sweeps, from one check to the next
UTILITY_DRAWS, MOST_UTILITIES = 200, 250_000_000  # by default: that many draws, or those that fit in 1 GB


def default_utility_draws(pairs: int) -> int:
    return max(min(UTILITY_DRAWS, MOST_UTILITIES // pairs), 4)


class Settings(Spec):
    seed: int = Field(ge=0, description="a whole number of at least 0")
    chains: int = Field(ge=1, description="a whole number of at least 1")
    warmup: int = Field(ge=1, description="a whole number of at least 1")
    min_sweeps: int = Field(default=0, ge=0, description="a whole number of at least 0")
    max_sweeps: int = Field(ge=10, description="a whole number of at least 10")
    utility_draws: int = Field(ge=1, description="a whole number of at least 1")
    held_out: float = Field(default=0.0, ge=0, lt=1, description="a share of the students, below 1")

    def faults(self) -> list[str]:
        return [f"min_sweeps is {self.min_sweeps:,}, but max_sweeps is {self.max_sweeps:,}; raise that too"] * (
            self.min_sweeps > self.max_sweeps
        )

    @property
    def most_utilities(self) -> int:
        """The draws that one chain holds at most. Thinning leaves at least half as many."""
        return 2 * math.ceil(self.utility_draws / self.chains) - 1

    @property
    def most_parameters(self) -> int:
        """No fewer, so that each draw of the utilities has its parameters.

        Few chains keep as many in all as four do. Among hundreds of values, R-hat from two chains of under 1,000 draws
        exceeds its limit by chance alone, and thinning would hold them there however long they ran.
        """
        return max(MOST_DRAWS, IN_ALL // self.chains, self.most_utilities)

    def checks(self) -> Iterator[int]:
        """The sweeps after which convergence is checked."""
        goal = FIRST_CHECK
        if self.min_sweeps >= goal:
            yield self.min_sweeps
        while goal < self.max_sweeps:
            if goal > self.min_sweeps:
                yield goal
            goal = 50 * math.ceil(goal * GROWTH / 50)
        yield self.max_sweeps

    def unseen(self, students: int) -> np.ndarray:
        """[student]: is held out. The order comes from a hash, which no change in NumPy's generators can alter."""
        order = [hashlib.sha256(f"{self.seed} {index}".encode()).digest() for index in range(students)]
        return np.argsort(np.argsort(order)) < round(self.held_out * students)


class OlderSettings(Settings):
    """Of a checkpoint that does not state its `most_parameters`. It has thinned its draws to this many."""

    @property
    def most_parameters(self) -> int:
        return max(MOST_DRAWS, self.most_utilities)

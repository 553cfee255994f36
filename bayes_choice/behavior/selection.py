"""Samples that hold only those who applied."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..market.lists import NONE
from .evidence import Evidence
from .intervals import contains
from .regions import RANKED, UNAVAILABLE, UNLISTED, Regions, regions_of

MOST_TRIES = 100


class Selection(NamedTuple):
    """A family is in the sample because one of the campuses that are available to it gains something."""

    applied: np.ndarray  # [student]: the record shows that. Any other record cannot be read
    silent: Regions  # where the student would not have applied

    @classmethod
    def of(cls, evidence: Evidence) -> "Selection":
        regions = evidence.first_entries
        students = len(regions.kind)
        silent = regions._replace(
            kind=np.full_like(regions.kind, RANKED),
            entries=np.full_like(regions.entries, NONE),
            length=np.zeros_like(regions.length),
            place=np.minimum(regions.place, UNLISTED),
            least=np.zeros(students),
            most=np.zeros(students),
            floor=np.full_like(regions.floor, NONE),
        )
        return cls(regions.length > 0, silent)

    def of_students(self, students: np.ndarray) -> "Selection":
        return Selection(self.applied[students], regions_of(self.silent, students))

    @property
    def available(self) -> np.ndarray:
        """[student, campus]."""
        return self.silent.place != UNAVAILABLE

    def sampled(self, draw: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """[student, campus] utilities at which those who applied would, and the others would not.

        `draw` gives fresh ones for [row] students. After many misses, the last is raised or lowered just enough.
        """
        pending = np.arange(len(self.applied))
        utility = draw(pending)
        for attempt in range(MOST_TRIES):
            if attempt:
                utility[pending] = draw(pending)
            pending = pending[contains(regions_of(self.silent, pending), utility[pending]) == self.applied[pending]]
            if not len(pending):
                return utility
        best = np.where(self.available[pending], utility[pending], utility.min()).max(axis=1)
        utility[pending] += (np.where(self.applied[pending], 1e-6, -1e-6) - best)[:, None]
        return utility

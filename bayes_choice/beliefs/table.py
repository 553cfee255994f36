"""Beliefs as students are taken to hold them: the mean chance to clear each school from each position."""

from typing import NamedTuple

import numpy as np

from ..mechanisms.scores import TICKETS, Scores
from .probabilities import entry_chances

# Chances this close to 0 or 1 count as 0 or 1. Otherwise a list would be read as evidence about
# differences that are smaller than the error in anyone's beliefs.
FLOOR = 0.01


class Beliefs(NamedTuple):
    """Students with equal priorities share a table. Positions past a table's last row use that row."""

    clears: np.ndarray  # [table, position, school]; never rises with position
    easiest: np.ndarray  # [table, position, rank] -> school, by falling chance
    table_of: np.ndarray  # [student]
    slots: int
    single: bool  # one lottery for all schools

    @classmethod
    def from_tables(cls, clears: np.ndarray, table_of: np.ndarray, slots: int, single: bool) -> "Beliefs":
        # On the grid of tickets, chances and their differences are exact in floating point.
        clears = np.round(clears * TICKETS) / TICKETS
        changes = np.flatnonzero((clears[:, 1:] != clears[:, :-1]).any(axis=(0, 2)))
        clears = np.ascontiguousarray(clears[:, : changes.max(initial=-1) + 2])
        easiest = np.argsort(-clears, axis=2, kind="stable").astype(np.int32)
        return cls(clears, easiest, table_of.astype(np.int32), int(slots), bool(single))


def form_beliefs(scores: Scores, cutoffs: np.ndarray, floor: float = FLOOR) -> Beliefs:
    """Average each student's chance to clear over [draw, school] cutoffs."""
    profiles = np.concatenate(list(scores.priority), axis=1)
    _, students, table_of = np.unique(profiles, axis=0, return_index=True, return_inverse=True)
    n_schools = len(scores.capacity)
    schools = np.arange(n_schools)
    positions = np.arange(max(int(np.argmin(scores.bonus)) + 1, min(scores.slots, 2)))
    levels = scores.levels(students[:, None, None], positions[:, None], schools)

    # Few of the (level, school) pairs are distinct.
    pairs, pair_of = np.unique(levels * n_schools + schools, return_inverse=True)
    level, school = np.divmod(pairs[:, None], n_schools)
    mean = entry_chances(school, level, cutoffs, single=True)[:, 0]
    mean = np.where(mean < floor, 0.0, np.where(mean > 1 - floor, 1.0, mean))
    single = scores.rules.tie_breaking == "single"
    return Beliefs.from_tables(mean[pair_of].reshape(levels.shape), table_of.ravel(), scores.slots, single)

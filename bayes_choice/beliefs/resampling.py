"""Chances from a few resampled markets at a time, for the inside of a search. A compiled loop beats JAX there."""

from collections.abc import Callable

import numpy as np

from ..market.lists import trimmed
from ..mechanisms.clearing import clear_some
from ..mechanisms.scores import TICKETS
from .table import Prospects


def resampler(prospects: Prospects, rng: np.random.Generator) -> Callable[[np.ndarray, int], np.ndarray]:
    """A function from lists, and a number of draws, to the [case] chances that the lists bring about.

    The bootstrap is balanced: over the draws, every student appears equally often, with evenly spaced tickets.
    """
    scores = prospects.scores
    students, schools = scores.eligible.shape
    pool = rng.integers(TICKETS, size=(4 * students, 1 if scores.single else schools))  # cheaper than new tickets

    def chances(lists: np.ndarray, draws: int) -> np.ndarray:
        lists = trimmed(lists)
        levels, tickets = scores.of_lists(lists), pool[rng.integers(3 * students) :][:students]
        copy, who = np.divmod(rng.permutation(draws * students).reshape(draws, students), students)
        shifts = copy * (TICKETS // draws)
        cutoffs = [
            clear_some(lists, levels, who[draw], tickets, shifts[draw], scores.released)[1] for draw in range(draws)
        ]
        return prospects.mean_chances(np.array(cutoffs))

    return chances

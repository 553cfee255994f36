"""Resampled markets for fits and searches. On a CPU a compiled loop clears them ten times faster than JAX does."""

from collections.abc import Callable

import numpy as np

from ..market.lists import trimmed
from ..mechanisms.clearing import clear_some
from ..mechanisms.scores import TICKETS, Scores
from .prospects import Prospects

BATCH = 100  # draws that are balanced together


def resampled_cutoffs(
    scores: Scores, lists: np.ndarray, draws: int, rng: np.random.Generator, tickets: np.ndarray | None = None
) -> np.ndarray:
    """[draw, phase, school]. The bootstrap is balanced: over the draws, every student appears equally often, with
    tickets that are evenly spaced from the given ones.
    """
    lists, (students, schools) = trimmed(lists), scores.eligible.shape
    if tickets is None:
        tickets = rng.integers(TICKETS, size=(students, 1 if scores.single else schools))
    dealt = rng.permutation(draws * students).reshape(draws, students)
    who, copy = np.divmod(np.sort(dealt, axis=1), draws)  # in order, which is kinder to the processor's caches
    levels, shifts = scores.of_lists(lists), copy * (TICKETS // draws)
    return np.array(
        [clear_some(lists, levels, who[draw], tickets, shifts[draw], scores.released)[1] for draw in range(draws)]
    )


def many_cutoffs(scores: Scores, lists: np.ndarray, draws: int, seed: int) -> np.ndarray:
    """`resampled_cutoffs` in batches, which bounds the memory."""
    rng = np.random.default_rng(seed)
    sizes = np.diff([*range(0, draws, BATCH), draws])
    return np.concatenate([resampled_cutoffs(scores, lists, int(size), rng) for size in sizes])


def resampler(prospects: Prospects, rng: np.random.Generator) -> Callable[[np.ndarray, int], np.ndarray]:
    """A function from lists, and a number of draws, to the [case] chances that the lists bring about."""
    scores = prospects.scores
    students, schools = scores.eligible.shape
    pool = rng.integers(TICKETS, size=(4 * students, 1 if scores.single else schools))  # cheaper than new tickets

    def chances(lists: np.ndarray, draws: int) -> np.ndarray:
        tickets = pool[rng.integers(3 * students) :][:students]
        return prospects.mean_chances(resampled_cutoffs(scores, lists, draws, rng, tickets))

    return chances

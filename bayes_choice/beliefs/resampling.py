"""Resampled markets for fits and searches. On a CPU a compiled loop clears them ten times faster than JAX does."""

from collections.abc import Callable

import numpy as np

from ..market.lists import trimmed
from ..market.weights import drawn_from
from ..mechanisms.assignment import clear_copies
from ..mechanisms.scores import TICKETS, Scores
from .prospects import Prospects

BATCH = 100  # draws that are balanced together


def resampled_cutoffs(
    scores: Scores, lists: np.ndarray, draws: int, rng: np.random.Generator, tickets: np.ndarray | None = None
) -> np.ndarray:
    """[draw, phase, queue]. The bootstrap is balanced: over the draws, every student appears equally often, with
    tickets that are evenly spaced from the given ones. Weighted rows are drawn plainly, and published cutoffs vary only
    by `cutoff_sd`.
    """
    lists, (students, schools) = trimmed(lists), scores.eligible.shape
    if scores.published is not None:
        return scores.published_cutoffs(rng.standard_normal((draws, schools)))
    if tickets is None:
        tickets = rng.integers(TICKETS, size=(students, 1 if scores.single else schools))
    levels, cutoffs = scores.of_lists(lists), []
    if scores.weights is not None:
        for _ in range(draws):
            who = drawn_from(rng, scores.weights)
            shifts = rng.integers(TICKETS, size=len(who))
            cutoffs.append(clear_copies(scores, lists, levels, tickets, who, shifts)[1])
        return np.array(cutoffs)
    # Narrow numbers, and students in order, are kinder to the processor's caches.
    dealt = np.arange(draws * students, dtype=np.uint32 if draws * students < 2**32 else np.uint64)
    rng.shuffle(dealt)
    for copies in dealt.reshape(draws, students):
        copies.sort()
        who = (copies // draws).astype(np.int64)
        shifts = (copies.astype(np.int64) - who * draws) * (TICKETS // draws)
        cutoffs.append(clear_copies(scores, lists, levels, tickets, who, shifts)[1])
    return np.array(cutoffs)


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

"""Resampled markets for fits and searches. On a CPU a compiled loop clears them ten times faster than JAX does."""

from collections.abc import Callable

import numpy as np

from .._support.compiled import kernel, uint
from ..market.lists import trimmed
from ..market.weights import drawn_from
from ..mechanisms.assignment import clear_copies
from ..mechanisms.scores import TICKETS, Scores
from .prospects import Prospects

BATCH = 100  # draws that are balanced together


@kernel()
def _dealt(copies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[draw, place] students, in order to be kind to the processor's caches, and the shifts of their tickets.

    The [draw, place] `copies` are numbered student by student. They are overwritten.
    """
    draws, students = copies.shape
    draw_of = np.empty(copies.size, dtype=np.uint32)
    for draw in range(draws):
        for place in range(students):
            draw_of[uint(copies[draw, place])] = draw
    shifts = np.empty_like(copies)
    filled = np.zeros(draws, dtype=np.uint32)
    for student in range(students):
        for copy in range(draws):
            draw = draw_of[uint(student * draws + copy)]
            copies[draw, filled[draw]] = student
            shifts[draw, filled[draw]] = copy * (TICKETS // draws)
            filled[draw] += 1
    return copies, shifts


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
    for who, shifts in zip(*_dealt(rng.permutation(draws * students).reshape(draws, students)), strict=True):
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

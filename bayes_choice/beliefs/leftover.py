"""Where applicants who win nothing can expect to be put, if leftover seats go to them."""

import numpy as np

from .._support.compiled import kernel
from ..market.lists import NONE, trimmed
from ..market.weights import drawn_from
from ..mechanisms.assignment import clear_copies
from ..mechanisms.scores import TICKETS, Scores


@kernel()
def _add_shares(waiting: np.ndarray, nearest: np.ndarray, spare: np.ndarray, total: np.ndarray) -> None:
    for school in range(len(spare)):
        total[school] += spare[school] > 0
    for turn, student in enumerate(waiting):
        for school in nearest[student]:
            if school != NONE and spare[school] > 0:
                spare[school] -= 1
                total[school] -= (spare[school] == 0) * (1 - (turn + 1) / len(waiting))
                break


def leftover_shares(
    scores: Scores, nearest: np.ndarray, lists: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """[school]: the share of the unassigned applicants at whose turn it still has a seat, over resampled markets.

    `nearest` is [student, rank] -> school, or NONE for one that is not open to the student.
    """
    lists, (students, schools) = trimmed(lists), scores.eligible.shape
    levels, applies, total = scores.of_lists(lists), (lists != NONE).any(axis=1), np.zeros(schools)
    tickets = rng.integers(TICKETS, size=(students, 1 if scores.single else schools))
    for _ in range(draws):
        who = drawn_from(rng, np.ones(students) if scores.weights is None else scores.weights)
        won = clear_copies(scores, lists, levels, tickets, who, rng.integers(TICKETS, size=len(who)))[0]
        spare = scores.capacity - np.bincount(won[won != NONE], minlength=schools)
        _add_shares(who[(won == NONE) & applies[who]], nearest, spare, total)
    return total / draws

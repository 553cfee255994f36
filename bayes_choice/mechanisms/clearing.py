"""Clear one market: student-proposing deferred acceptance on scores, which serves every cutoff rule."""

import numpy as np

from ..compiled import kernel
from ..market.lists import NONE
from .scores import BARRED, CLOSED, OPEN, TICKETS


@kernel()
def _sift_down(scores: np.ndarray, holders: np.ndarray, start: int, size: int, score: int, holder: int) -> None:
    """Replace the lowest score of the heap that fills `scores[start : start + size]`."""
    node = 0
    while 2 * node + 1 < size:
        child = 2 * node + 1
        if child + 1 < size and scores[start + child + 1] < scores[start + child]:
            child += 1
        if scores[start + child] >= score:
            break
        scores[start + node], holders[start + node] = scores[start + child], holders[start + child]
        node = child
    scores[start + node], holders[start + node] = score, holder


@kernel()
def _propose(
    lists: np.ndarray,
    levels: np.ndarray,
    tickets: np.ndarray,
    starts: np.ndarray,
    scores: np.ndarray,
    holders: np.ndarray,
    tried: np.ndarray,
    assigned: np.ndarray,
) -> None:
    for newcomer in range(len(lists)):
        student = newcomer
        while student != NONE and tried[student] < lists.shape[1]:
            school, level = lists[student, tried[student]], levels[student, tried[student]]
            tried[student] += 1
            if level == BARRED:
                continue
            start, seats = starts[school], starts[school + 1] - starts[school]
            score = level * TICKETS + tickets[student, min(school, tickets.shape[1] - 1)]
            if seats > 0 and score > scores[start]:
                displaced = holders[start]
                _sift_down(scores, holders, start, seats, score, student)
                assigned[student] = school
                if displaced != NONE:
                    assigned[displaced] = NONE
                student = displaced


def clear(
    lists: np.ndarray, levels: np.ndarray, tickets: np.ndarray, capacity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each student's school, or NONE, and each school's cutoff. `lists` and `levels` are [student, position]."""
    seats = np.minimum(capacity, len(lists) + 1)
    starts = np.concatenate([[0], np.cumsum(seats)])
    # Each school's seats form a heap, in which an empty seat has the lowest score of all.
    scores = np.full(starts[-1] + 1, BARRED)
    holders = np.full(starts[-1] + 1, NONE)
    assigned = np.full(len(lists), NONE)
    _propose(lists, levels, tickets, starts, scores, holders, np.zeros(len(lists), dtype=np.int64), assigned)
    return assigned, np.where(seats == 0, CLOSED, np.maximum(scores[starts[:-1]], OPEN))

"""Clear one market: student-proposing deferred acceptance on scores, which serves every cutoff rule."""

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..market.lists import NONE
from .scores import BARRED, CLOSED, OPEN, TICKETS


@kernel()
def sift_down(
    scores: np.ndarray, holders: np.ndarray, start: int, size: int, node: int, score: int, holder: int
) -> None:
    """Replace one score of the heap that fills `scores[start : start + size]`."""
    while 2 * node + 1 < size:
        child = 2 * node + 1
        if child + 1 < size and scores[start + child + 1] < scores[start + child]:
            child += 1
        if scores[start + child] >= score:
            break
        scores[start + node] = scores[start + child]
        holders[start + node] = holders[start + child]
        node = child
    scores[start + node] = score
    holders[start + node] = holder


@kernel()
def _propose(
    lists: np.ndarray,
    levels: np.ndarray,
    who: np.ndarray,
    tickets: np.ndarray,
    shifts: np.ndarray,
    starts: np.ndarray,
    empty: np.ndarray,
    scores: np.ndarray,
    holders: np.ndarray,
    tried: np.ndarray,
    assigned: np.ndarray,
) -> None:
    """Students propose one at a time, and whoever is displaced goes on down their list (McVitie and Wilson 1971).

    A school's seats are a heap of `scores` and their `holders`, from `starts[school]`, with the lowest score on top.
    """
    scores, holders = borrow((scores, holders))
    for newcomer in range(len(who)):
        student = newcomer if assigned[newcomer] == NONE else NONE
        while student != NONE and tried[student] < lists.shape[1]:
            school = lists[who[student], tried[student]]
            level = levels[who[student], tried[student]]
            tried[student] += 1
            if level == BARRED:
                continue
            start = starts[school]
            seats = starts[school + 1] - starts[school]
            ticket = tickets[who[student], min(school, tickets.shape[1] - 1)] + shifts[student]
            score = level * TICKETS + (ticket & (TICKETS - 1))
            if seats > 0 and score > scores[start]:
                # Empty seats fill from the bottom of the heap, where a score has little way to sink.
                displaced = holders[start]
                empty[school] = max(empty[school] - 1, 0)
                sift_down(scores, holders, start, seats, empty[school], score, student)
                assigned[student] = school
                if displaced != NONE:
                    assigned[displaced] = NONE
                student = displaced


@kernel()
def clear_some(
    lists: np.ndarray,
    levels: np.ndarray,
    who: np.ndarray,
    tickets: np.ndarray,
    shifts: np.ndarray,
    released: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`clear` for a market of copies of the students `who`, each with their tickets shifted in a circle."""
    assigned = np.full(len(who), NONE)
    cutoffs = np.empty(released.shape, dtype=np.int64)
    phases, schools = released.shape
    taken = np.zeros(schools, dtype=np.int64)
    starts = np.zeros(schools + 1, dtype=np.int64)
    for phase in range(phases):
        for school in range(schools):
            starts[school + 1] = starts[school] + min(max(released[phase, school] - taken[school], 0), len(who) + 1)
        # Each school's seats form a heap, in which an empty seat has the lowest score of all.
        scores = np.full(starts[-1], BARRED)
        holders = np.full(starts[-1], NONE)
        tried = np.zeros(len(who), dtype=np.int64)
        empty = np.empty(schools, dtype=np.int64)
        for school in range(schools):
            empty[school] = starts[school + 1] - starts[school]
        _propose(lists, levels[phase], who, tickets, shifts, starts, empty, scores, holders, tried, assigned)
        for school in range(schools):
            first = starts[school]
            end = starts[school + 1]
            cutoffs[phase, school] = max(scores[first], OPEN) if end > first else CLOSED
            for seat in range(first, end):
                taken[school] += holders[seat] != NONE
    return assigned, cutoffs


def first_clearing(lists: np.ndarray, levels: np.ndarray, tickets: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
    """Each student's school, or NONE, at the [phase, student, position] cutoffs of their entries."""
    own = np.take_along_axis(tickets, np.minimum(lists, tickets.shape[1] - 1), axis=1)
    clears = (levels != BARRED) & (levels * TICKETS + own >= cutoffs)
    clears = np.hstack(list(clears))  # phase by phase
    return np.where(clears.any(axis=1), lists[np.arange(len(lists)), clears.argmax(axis=1) % lists.shape[1]], NONE)


def clear(
    lists: np.ndarray, levels: np.ndarray, tickets: np.ndarray, released: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each student's school, or NONE, and the [phase, school] cutoffs.

    `lists` is [student, position], `levels` is [phase, student, position], and `released` is [phase, school]:
    the seats that can be filled by the end of each phase.
    """
    return clear_some(lists, levels, np.arange(len(lists)), tickets, np.zeros(len(lists), dtype=np.int64), released)

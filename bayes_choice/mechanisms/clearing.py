"""Clear one market: student-proposing deferred acceptance on scores, which serves every cutoff rule."""

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel, uint
from ..market.lists import NONE
from .scores import BARRED, CLOSED, OPEN, TICKETS


@kernel(inline=True)
def _play_all(scores: np.ndarray, seats: np.ndarray) -> None:
    """Fill one school's tournament from its leaves."""
    leaves = len(scores) // 2
    for node in range(leaves, len(scores)):
        seats[uint(node)] = node
    for node in range(leaves - 1, 0, -1):
        lower = uint(2 * node + (scores[uint(2 * node + 1)] < scores[uint(2 * node)]))
        scores[uint(node)] = scores[lower]
        seats[uint(node)] = seats[lower]


@kernel(inline=True)
def _reseat(scores: np.ndarray, seats: np.ndarray, node: int, score: int) -> None:
    """Give a leaf of one school's tournament a new score, and replay its matches. No branch depends on a score."""
    seat = node = uint(node)
    scores[node] = score
    while node > 1:
        rival = node ^ uint(1)
        seat ^= (seat ^ seats[rival]) & uint((scores[rival] - score) >> 63)
        score = min(score, scores[rival])
        node >>= uint(1)
        scores[node] = score
        seats[node] = seat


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
    seats: np.ndarray,
    holders: np.ndarray,
    waiting: np.ndarray,
    tried: np.ndarray,
) -> None:
    """The `waiting` students propose, and then those who were turned away or displaced, until none is left.

    A school's seats are the leaves of a tournament from `starts[school]` on. Node `n` has the lower of the `scores` at
    `2 n` and `2 n + 1`, and `seats` says from which leaf. So node 1 is the seat that goes next.
    """
    scores, seats = borrow((scores, seats))
    size = len(waiting)
    while size > 0:
        left = 0
        for turn in range(size):
            student = waiting[turn]
            row = uint(who[uint(student)])
            position = tried[uint(student)]
            if position == lists.shape[1]:
                continue
            tried[uint(student)] += 1
            level = levels[row, uint(position)]
            if level != BARRED:
                school = uint(lists[row, uint(position)])
                start = starts[school]
                ticket = tickets[row, min(school, uint(tickets.shape[1] - 1))] + shifts[uint(student)]
                score = level * TICKETS + (ticket & (TICKETS - 1))
                if empty[school] > 0:  # no match is played until the last seat is taken
                    empty[school] -= 1
                    place = uint(starts[school + uint(1)] - 1 - empty[school])
                    scores[place] = score
                    holders[place] = student
                    if empty[school] == 0:
                        _play_all(scores[start : place + uint(1)], seats[start:])
                    continue
                if score > scores[uint(start + 1)]:
                    leaf = seats[uint(start + 1)]
                    place = uint(start) + leaf
                    displaced = holders[place]
                    holders[place] = student
                    student = displaced
                    _reseat(scores[start:], seats[start:], leaf, score)
            waiting[uint(left)] = student
            left += student != NONE
        size = left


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
    room = np.zeros(schools, dtype=np.int64)
    starts = np.zeros(schools + 1, dtype=np.int64)
    waiting = np.empty(len(who) + 1, dtype=np.int64)
    for phase in range(phases):
        for school in range(schools):
            room[school] = min(max(released[phase, school] - taken[school], 0), len(who) + 1)
            starts[school + 1] = starts[school] + 2 * max(room[school], 1)
        scores = np.full(starts[-1], BARRED)  # an empty seat has the lowest of all
        holders = np.full(starts[-1], NONE)
        seats = np.empty(starts[-1], dtype=np.uint64)
        for school in range(schools):
            if room[school] == 0:
                scores[starts[school] + 1] = CLOSED
        size = 0
        for student in range(len(who)):
            waiting[size] = student
            size += assigned[student] == NONE
        tried = np.zeros(len(who), dtype=np.int64)
        _propose(
            lists,
            levels[phase],
            who,
            tickets,
            shifts,
            starts,
            room.copy(),
            scores,
            seats,
            holders,
            waiting[:size],
            tried,
        )
        for school in range(schools):
            cutoffs[phase, school] = max(scores[starts[school] + 1], OPEN)
            for student in holders[starts[school + 1] - room[school] : starts[school + 1]]:
                if student != NONE:
                    assigned[student] = school
                    taken[school] += 1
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

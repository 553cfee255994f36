"""Top trading cycles (Abdulkadiroglu and Sonmez 2003)."""

import numpy as np

from .._support.compiled import kernel
from ..market.lists import NONE
from .scores import BARRED, TICKETS, Scores

_WAITING, _GONE = -1, -2  # any other state is a place on the path


@kernel()
def _trade(
    lists: np.ndarray, queues: np.ndarray, seats: np.ndarray, head: np.ndarray, work: np.ndarray, assigned: np.ndarray
) -> None:
    """Follow students to their best open school, and schools to their first student, until the path closes."""
    tried = work[0]
    state = work[1]
    path = work[2]
    for start in range(len(lists)):
        size = 0
        if state[start] == _WAITING:
            path[0] = start
            state[start] = 0
            size = 1
        while size > 0:
            student = path[size - 1]
            school = NONE
            while tried[student] < lists.shape[1]:
                school = lists[student, tried[student]]
                if school != NONE and seats[school] > 0:
                    break
                school = NONE
                tried[student] += 1
            if school == NONE:
                state[student] = _GONE
                size = size - 1
                continue
            while state[queues[school, head[school]]] == _GONE:
                head[school] += 1
            holder = queues[school, head[school]]
            if state[holder] == _WAITING:
                path[size] = holder
                state[holder] = size
                size = size + 1
                continue
            first = state[holder]
            for place in range(first, size):
                trader = path[place]
                assigned[trader] = lists[trader, tried[trader]]
                state[trader] = _GONE
                seats[assigned[trader]] -= 1
            size = first


class Trading:
    """One set of lists, ready for any lottery. Students can trade a priority at a school that they do not list."""

    def __init__(self, scores: Scores, lists: np.ndarray) -> None:
        students = np.arange(len(lists))
        priority = scores.priority[-1].astype(np.int64)
        applicants = students[lists[:, 0] != NONE]
        priority[applicants, lists[applicants, 0]] = scores.priority[0, applicants, lists[applicants, 0]]
        self._standing = np.ascontiguousarray(np.where(scores.eligible, priority, BARRED).T * TICKETS)
        self._lists = np.where(scores.eligible[students[:, None], lists], lists, NONE)
        self._capacity = scores.capacity

    def assign(self, tickets: np.ndarray) -> np.ndarray:
        queues = np.argsort(-(self._standing + tickets.T), axis=1)
        work, assigned = np.zeros((3, len(self._lists)), dtype=np.int64), np.full(len(self._lists), NONE)
        work[1] = _WAITING
        _trade(self._lists, queues, self._capacity.copy(), np.zeros_like(self._capacity), work, assigned)
        return assigned

"""A school for those whom the mechanism left without one."""

from weakref import WeakKeyDictionary

import numpy as np

from .._support.compiled import kernel
from ..errors import InputError, some
from ..market import Market
from ..market.lists import NONE

_NEAREST: WeakKeyDictionary[Market, np.ndarray] = WeakKeyDictionary()  # a search asks in every round
LEFTOVER_NOTE = "Families are taken to rank as if no leftover school awaited them."


def guaranteed_schools(market: Market) -> np.ndarray:
    """[student] -> school, or NONE."""
    if market.rules.unassigned != "guaranteed":
        return np.full(market.shape[0], NONE)
    school = market.school_ids.get_indexer(market.students["guaranteed"])
    if (barred := (school != NONE) & ~market.eligible[np.arange(market.shape[0]), school]).any():
        raise InputError(f"student {some(market.student_ids[barred])} is not eligible for the guaranteed school")
    return school


def nearest_schools(market: Market) -> np.ndarray:
    """[student, rank] -> school, or NONE for one that is not open to the student."""
    if market not in _NEAREST:
        if (unknown := (np.isnan(market.distance) & market.eligible).any(axis=1)).any():
            whom = some(market.student_ids[unknown])
            raise InputError(f"unassigned = 'leftover' needs distances, and student {whom} has none")
        order = np.argsort(market.distance, axis=1, kind="stable").astype(np.int32)
        _NEAREST[market] = np.where(np.take_along_axis(market.eligible, order, axis=1), order, NONE)
    return _NEAREST[market]


@kernel()
def _place_nearest(
    students: np.ndarray, nearest: np.ndarray, size: np.ndarray, spare: np.ndarray, placed: np.ndarray
) -> None:
    for student in students:
        for school in nearest[student]:
            if school != NONE and spare[school] > 0:
                placed[student] = school
                spare[school] -= size[student]
                break


class Placement:
    """Guaranteed seats are outside `capacity`. Leftover seats go to applicants, nearest first, by lottery."""

    def __init__(self, market: Market) -> None:
        self.guaranteed, self._capacity = guaranteed_schools(market), market.capacity
        self._size = np.ones(market.shape[0]) if market.weights is None else market.weights
        self._nearest = nearest_schools(market) if market.rules.unassigned == "leftover" else None

    def complete(self, won: np.ndarray, lists: np.ndarray, tickets: np.ndarray) -> np.ndarray:
        """[student] schools, given those that the mechanism assigned."""
        placed = np.where(won == NONE, self.guaranteed, won)
        if self._nearest is not None:
            waiting = np.flatnonzero((won == NONE) & (lists != NONE).any(axis=1))
            spare = self._capacity - np.bincount(won + 1, self._size, len(self._capacity) + 1)[1:]
            luck = tickets[waiting, np.minimum(lists[waiting, 0], tickets.shape[1] - 1)]  # at the first choice
            _place_nearest(waiting[np.argsort(-luck, kind="stable")], self._nearest, self._size, spare, placed)
        return placed

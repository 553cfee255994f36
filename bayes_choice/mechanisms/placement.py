"""A school for those whom the mechanism left without one."""

import numpy as np

from .._support.compiled import kernel
from ..errors import InputError, some
from ..market import Market
from ..market.lists import NONE

LEFTOVER_NOTE = "Families are taken to rank as if no leftover school awaited them."


@kernel()
def _place_nearest(students: np.ndarray, nearest: np.ndarray, spare: np.ndarray, placed: np.ndarray) -> None:
    for student in students:
        for school in nearest[student]:
            if school != NONE and spare[school] > 0:
                placed[student] = school
                spare[school] -= 1
                break


class Placement:
    """Guaranteed seats are outside `capacity`. Leftover seats go to applicants, nearest first, by lottery."""

    def __init__(self, market: Market) -> None:
        self.guaranteed = np.full(market.shape[0], NONE)  # [student] -> school
        self._nearest, self._capacity = None, market.capacity
        if market.rules.unassigned == "guaranteed":
            self.guaranteed = market.school_ids.get_indexer(market.students["guaranteed"])
            barred = (self.guaranteed != NONE) & ~market.eligible[np.arange(market.shape[0]), self.guaranteed]
            if barred.any():
                raise InputError(
                    f"student {some(market.student_ids[barred])} is not eligible for the guaranteed school"
                )
        elif market.rules.unassigned == "leftover":
            if (unknown := (np.isnan(market.distance) & market.eligible).any(axis=1)).any():
                whom = some(market.student_ids[unknown])
                raise InputError(f"unassigned = 'leftover' needs distances, and student {whom} has none")
            order = np.argsort(market.distance, axis=1, kind="stable")
            self._nearest = np.where(np.take_along_axis(market.eligible, order, axis=1), order, NONE)

    def complete(self, won: np.ndarray, lists: np.ndarray, tickets: np.ndarray) -> np.ndarray:
        """[student] schools, given those that the mechanism assigned."""
        placed = np.where(won == NONE, self.guaranteed, won)
        if self._nearest is not None:
            waiting = np.flatnonzero((won == NONE) & (lists != NONE).any(axis=1))
            spare = self._capacity - np.bincount(won[won != NONE], minlength=len(self._capacity))
            luck = tickets[waiting, np.minimum(lists[waiting, 0], tickets.shape[1] - 1)]  # at the first choice
            _place_nearest(waiting[np.argsort(-luck, kind="stable")], self._nearest, spare, placed)
        return placed

"""The list that a student would submit, given their utilities."""

import numpy as np

from ..beliefs.table import Beliefs
from ..compiled import kernel
from ..market.lists import NONE
from . import many_lotteries, one_lottery
from .scratch import Scratch, scratch_for


def truthful_lists(utility: np.ndarray, eligible: np.ndarray, slots: int) -> np.ndarray:
    """[student, position]: acceptable schools, best first. `utility` and `eligible` are [student, school]."""
    utility = np.where(eligible, utility, 0.0)
    order = np.argsort(-utility, axis=1, kind="stable")[:, :slots]
    lists = np.where(np.take_along_axis(utility, order, axis=1) > 0, order, NONE).astype(np.int32)
    return np.ascontiguousarray(lists[:, : max((lists != NONE).sum(axis=1).max(), 1)])


@kernel(inline=True)
def fill_chances(clears: np.ndarray, single: bool, entries: np.ndarray, length: int, chance: np.ndarray) -> None:
    """The chance of each of a list's first `length` entries, under one [position, school] table."""
    placed, unplaced = 0.0, 1.0
    for position in range(length):
        clear = clears[min(position, len(clears) - 1), entries[position]]
        chance[position] = max(clear - placed, 0.0) if single else clear * unplaced
        placed, unplaced = max(placed, clear), unplaced * (1 - clear)


@kernel(inline=True)
def respond(beliefs: Beliefs, student: int, campus_of: np.ndarray, utility: np.ndarray, work: Scratch) -> int:
    """Write the best list for [campus] `utility` to `work.chosen` and `work.chance`. Returns its length."""
    table = beliefs.table_of[student]
    clears = beliefs.clears[table]
    if beliefs.single:
        _, final = one_lottery.forward_pass(
            clears, beliefs.easiest[table], beliefs.slots, campus_of, utility, NONE, work.frontier, work.starts
        )
        length = one_lottery.trace(work.frontier, final, work.chosen)
    else:
        length = many_lotteries.best_list(clears, beliefs.slots, campus_of, utility, work)
    fill_chances(clears, beliefs.single, work.chosen, length, work.chance)
    return length


@kernel()
def _respond_all(
    beliefs: Beliefs, campus_of: np.ndarray, utility: np.ndarray, work: Scratch, lists: np.ndarray
) -> None:
    for student in range(len(utility)):
        for position in range(respond(beliefs, student, campus_of, utility[student], work)):
            lists[student, position] = work.chosen[position]


def best_lists(beliefs: Beliefs, campus_of: np.ndarray, utility: np.ndarray) -> np.ndarray:
    """[student, position]: lists of the highest expected [student, campus] utility, with no idle entry."""
    lists = np.full((len(utility), beliefs.slots), NONE, dtype=np.int32)
    utility = np.ascontiguousarray(utility, dtype=float)
    _respond_all(beliefs, campus_of, utility, scratch_for(beliefs, utility.shape[1]), lists)
    return lists


@kernel()
def _fill_all(beliefs: Beliefs, lists: np.ndarray, lengths: np.ndarray, chance: np.ndarray) -> None:
    for student in range(len(lists)):
        clears = beliefs.clears[beliefs.table_of[student]]
        fill_chances(clears, beliefs.single, lists[student], lengths[student], chance[student])


def list_chances(beliefs: Beliefs, lists: np.ndarray) -> np.ndarray:
    """[student, position] chances of the entries, as the students believe them."""
    chance = np.zeros(lists.shape)
    _fill_all(beliefs, lists, (lists != NONE).sum(axis=1), chance)
    return chance

"""The list that a strategic student would submit, given their utilities and beliefs."""

import numpy as np

from ..beliefs.table import Beliefs
from ..compiled import kernel
from ..market.lists import NONE
from . import many_lotteries, one_lottery
from .scratch import Scratch, scratch_for


@kernel(inline=True)
def fill_chances(clears: np.ndarray, single: bool, entries: np.ndarray, length: int, chance: np.ndarray) -> None:
    """The chance of each of a list's first `length` entries, under one [position, school] table."""
    placed, unplaced = 0.0, 1.0
    for position in range(length):
        clear = 0.0 if entries[position] == NONE else clears[min(position, len(clears) - 1), entries[position]]
        chance[position] = max(clear - placed, 0.0) if single else clear * unplaced
        placed, unplaced = max(placed, clear), unplaced * (1 - clear)


@kernel(inline=True)
def _best_in_table(beliefs: Beliefs, table: int, campus_of: np.ndarray, utility: np.ndarray, work: Scratch) -> int:
    clears = beliefs.clears[table]
    if beliefs.single:
        easiest, slots, frontier, starts = beliefs.easiest[table], beliefs.slots, work.frontier, work.starts
        _, final = one_lottery.forward_pass(
            clears, easiest, slots, beliefs.gaps, campus_of, utility, NONE, frontier, starts
        )
        length = one_lottery.trace(frontier, starts, final, work.chosen)
    else:
        length = many_lotteries.best_list(clears, beliefs.slots, campus_of, utility, work)
    fill_chances(clears, beliefs.single, work.chosen, length, work.chance)
    return length


@kernel(inline=True)
def respond(beliefs: Beliefs, student: int, campus_of: np.ndarray, utility: np.ndarray, work: Scratch) -> int:
    """Write the best list for [campus] `utility` to `work.chosen` and `work.chance`. Returns its length."""
    first, tables = beliefs.table_of[student], beliefs.tables[student]
    length, best, most = 0, 0, 0.0
    # With several tables, a last turn goes back to the best of them.
    for turn in range(tables + (tables > 1)):
        length = _best_in_table(beliefs, first + (turn if turn < tables else best), campus_of, utility, work)
        value = 0.0
        for position in range(length if tables > 1 else 0):
            value += work.chance[position] * utility[campus_of[work.chosen[position]]]
        if value > most:
            best, most = turn, value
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
def _fill_all(beliefs: Beliefs, lists: np.ndarray, chance: np.ndarray) -> None:
    for student in range(len(lists)):
        table, length = beliefs.table_of[student], lists.shape[1]
        while not beliefs.heads[table, lists[student, 0]]:
            table += 1
        while length > 0 and lists[student, length - 1] == NONE:
            length -= 1
        fill_chances(beliefs.clears[table], beliefs.single, lists[student], length, chance[student])


def list_chances(beliefs: Beliefs, lists: np.ndarray) -> np.ndarray:
    """[student, position] chances of the entries, as the students believe them."""
    chance = np.zeros(lists.shape)
    _fill_all(beliefs, np.ascontiguousarray(lists, dtype=np.int32), chance)
    return chance


def list_values(beliefs: Beliefs, lists: np.ndarray, campus_of: np.ndarray, utility: np.ndarray) -> np.ndarray:
    """[student] expected utility."""
    chance = list_chances(beliefs, lists)
    student, position = np.nonzero(chance)
    values = chance[student, position] * utility[student, campus_of[lists[student, position]]]
    return np.bincount(student, values, len(lists))

"""The list that a strategic student would submit, given their utilities and beliefs."""

import numpy as np

from .._support.compiled import kernel
from ..beliefs.table import Beliefs, ChanceTable, chance_to_clear, table_at, table_for
from ..market.lists import NONE
from .many_lotteries import best_list
from .one_lottery import AHEAD, forward_pass, shortlist, trace
from .scratch import Scratch, scratch_for


@kernel(inline=True)
def fill_chances(table: ChanceTable, single: bool, entries: np.ndarray, length: int, chance: np.ndarray) -> None:
    """The chance of each of a list's first `length` entries."""
    placed, unplaced = 0.0, 1.0
    for position in range(length):
        reach = 0.0 if entries[position] == NONE else chance_to_clear(table, position, entries[position])
        chance[position] = max(reach - placed, 0.0) if single else reach * unplaced
        placed, unplaced = max(placed, reach), unplaced * (1 - reach)


@kernel()
def respond(beliefs: Beliefs, student: int, campus_of: np.ndarray, utility: np.ndarray, work: Scratch) -> int:
    """Write the best list for [campus] `utility` to `work.chosen` and `work.chance`. Returns its length."""
    first, tables, slots = beliefs.table_of[student], beliefs.tables[student], beliefs.slots
    length, best, most = 0, first, 0.0
    if beliefs.single:
        schools, values, frontier, starts = work.school, work.utility, work.frontier, work.starts
        size = shortlist(beliefs, student, campus_of, utility, NONE, schools, values)
        for index in range(first, first + tables):
            table = table_at(beliefs, index)
            _, final = forward_pass(table, slots, beliefs.gaps, False, schools, values, size, frontier, starts)
            if frontier[final, AHEAD] > most:
                length, best, most = trace(frontier, starts, final, work.chosen), index, frontier[final, AHEAD]
        fill_chances(table_at(beliefs, best), True, work.chosen, length, work.chance)
        return length
    # With several tables, a last turn goes back to the best of them.
    for turn in range(tables + (tables > 1)):
        table, value = table_at(beliefs, first + turn if turn < tables else best), 0.0
        length = best_list(table, slots, campus_of, utility, work)
        fill_chances(table, False, work.chosen, length, work.chance)
        for position in range(length if tables > 1 else 0):
            value += work.chance[position] * utility[campus_of[work.chosen[position]]]
        if value > most and turn < tables:
            best, most = first + turn, value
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
        table, length = table_at(beliefs, table_for(beliefs, student, lists[student, 0])), lists.shape[1]
        while length > 0 and lists[student, length - 1] == NONE:
            length -= 1
        fill_chances(table, beliefs.single, lists[student], length, chance[student])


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

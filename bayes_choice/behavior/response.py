"""The list that a strategic student would submit, given their utilities and beliefs."""

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..beliefs.table import Beliefs, ChanceTable, chance_to_clear, table_at, table_for
from ..market.lists import NONE
from .many_lotteries import best_list
from .one_lottery import AHEAD, forward_pass, shortlist, trace
from .scratch import Scratch, scratch_for


@kernel(inline=True)
def fill_chances(table: ChanceTable, single: bool, entries: np.ndarray, length: int, chance: np.ndarray) -> None:
    """The chance of each of a list's first `length` entries (Xu 2018, chapter 1).

    With `q` for their chances to clear, it is `q[k] - max(q[:k])` or 0 under one lottery, and `q[k] * prod(1 - q[:k])`
    under a lottery for each school.
    """
    placed = 0.0
    unplaced = 1.0
    for position in range(length):
        reach = 0.0 if entries[position] == NONE else chance_to_clear(table, position, entries[position])
        chance[position] = max(reach - placed, 0.0) if single else reach * unplaced
        placed = max(placed, reach)
        unplaced = unplaced * (1 - reach)


@kernel()
def respond(beliefs: Beliefs, student: int, campus_of: np.ndarray, utility: np.ndarray, work: Scratch) -> int:
    """Write the best list for [campus] `utility` to `work.chosen` and `work.chance`. Returns its length."""
    first = beliefs.table_of[student]
    tables = beliefs.tables[student]
    slots = beliefs.slots
    length = 0
    best = first
    most = 0.0
    if beliefs.single:
        schools = work.school
        values = work.utility
        frontier = work.frontier
        starts = work.starts
        size = shortlist(beliefs, student, campus_of, utility, 0.0, NONE, schools, values)
        for index in range(first, first + tables):
            table = table_at(beliefs, index)
            _, final = forward_pass(table, slots, beliefs.gaps, False, schools, values, size, frontier, starts)
            if frontier[final, AHEAD] > most:
                length = trace(frontier, starts, final, work.chosen)
                best = index
                most = frontier[final, AHEAD]
        fill_chances(table_at(beliefs, best), True, work.chosen, length, work.chance)
        return length
    # With several tables, a last turn goes back to the best of them.
    for turn in range(tables + (tables > 1)):
        table = table_at(beliefs, first + turn if turn < tables else best)
        value = 0.0
        length = best_list(table, slots, campus_of, utility, work)
        fill_chances(table, False, work.chosen, length, work.chance)
        for position in range(length if tables > 1 else 0):
            value += work.chance[position] * utility[campus_of[work.chosen[position]]]
        if value > most and turn < tables:
            best = first + turn
            most = value
    return length


@kernel()
def _respond_all(
    beliefs: Beliefs, campus_of: np.ndarray, utility: np.ndarray, work: Scratch, lists: np.ndarray
) -> None:
    beliefs, campus_of, utility, work = borrow((beliefs, campus_of, utility, work))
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
    beliefs, lists, chance = borrow((beliefs, lists, chance))
    for student in range(len(lists)):
        table = table_at(beliefs, table_for(beliefs, student, lists[student, 0]))
        length = lists.shape[1]
        while length > 0 and lists[student, length - 1] == NONE:
            length -= 1
        fill_chances(table, beliefs.single, lists[student], length, chance[student])


def list_chances(beliefs: Beliefs, lists: np.ndarray) -> np.ndarray:
    """[student, position] chances of the entries, as the students believe them."""
    chance = np.zeros(lists.shape)
    _fill_all(beliefs, np.ascontiguousarray(lists, dtype=np.int32), chance)
    return chance


def list_tables(beliefs: Beliefs, lists: np.ndarray) -> np.ndarray:
    """[student]: the table of each list, as `table_for` gives it."""
    table = beliefs.table_of.copy()
    while (wrong := ~beliefs.heads[beliefs.claim_of[table, lists[:, 0]]]).any():
        table += wrong
    return table


def clearing_chances(beliefs: Beliefs, lists: np.ndarray) -> np.ndarray:
    """[student, position]: each entry's chance to clear its cutoff, whatever the earlier ones do."""
    position = np.minimum(np.arange(lists.shape[1]), beliefs.chances.shape[1] - 1)
    return beliefs.chances[beliefs.claim_of[list_tables(beliefs, lists)[:, None], lists], position] * (lists != NONE)


def as_applicants_fare(beliefs: Beliefs, lists: np.ndarray) -> Beliefs:
    """Beliefs that all students share: at each school, the mean chances of those whose `lists` have it."""
    student, position = np.nonzero(lists != NONE)
    school, schools = lists[student, position], beliefs.claim_of.shape[1]
    total, number = np.zeros((schools, beliefs.chances.shape[1])), np.bincount(school, minlength=schools)[:, None]
    np.add.at(total, school, beliefs.chances[beliefs.claim_of[list_tables(beliefs, lists)[student], school]])
    clears = np.where(number > 0, total / number.clip(1), beliefs.chances[beliefs.claim_of].max(axis=0))
    return Beliefs.from_tables(clears.T[None], np.zeros(len(lists)), beliefs.slots, beliefs.single)


@kernel()
def _expected(chance: np.ndarray, lists: np.ndarray, campus_of: np.ndarray, utility: np.ndarray) -> np.ndarray:
    values = np.zeros(len(lists))
    for student in range(len(lists)):
        for position in range(lists.shape[1]):
            share = chance[student, position]
            values[student] += share * (utility[student, campus_of[lists[student, position]]] if share else 0.0)
    return values


def list_values(beliefs: Beliefs, lists: np.ndarray, campus_of: np.ndarray, utility: np.ndarray) -> np.ndarray:
    """[student] expected utility."""
    lists, utility = np.ascontiguousarray(lists, dtype=np.int32), np.ascontiguousarray(utility, dtype=float)
    return _expected(list_chances(beliefs, lists), lists, campus_of, utility)

"""Optimal lists when each school has its own lottery.

Where chances no longer change with position, the best list is in order of utility, and a recursion over
the sorted schools finds it (Chade and Smith 2006 pose that problem). The positions before that are searched by
branch and bound. With the chances `q` to clear, a list is worth the sum of `u[k] * q[k] * prod(1 - q[:k])`.
"""

import numpy as np

from .._support.compiled import kernel
from ..beliefs.table import ChanceTable, chance_to_clear, steady_from
from .scratch import Scratch


@kernel()
def _sort_acceptable(table: ChanceTable, campus_of: np.ndarray, utility: np.ndarray, work: Scratch) -> int:
    """Put the schools worth listing in the scratch, best first."""
    schools = work.school
    utilities = work.utility
    size = 0
    for school in range(len(campus_of)):
        value = utility[campus_of[school]]
        if value > 0.0 and max(chance_to_clear(table, 0, school), chance_to_clear(table, 1, school)) > 0.0:
            place = size
            while place > 0 and utilities[place - 1] < value:
                schools[place] = schools[place - 1]
                utilities[place] = utilities[place - 1]
                place -= 1
            schools[place] = school
            utilities[place] = value
            size += 1
    return size


@kernel()
def _fill_tail(table: ChanceTable, slots: int, size: int, used: np.ndarray, work: Scratch) -> float:
    """`tail[n, c]`: the best use of n slots on unused candidates from c on, once chances are steady.

    tail[n, c] = max(tail[n, c + 1],  q[c] * u[c] + (1 - q[c]) * tail[n - 1, c + 1])
    """
    tail = work.tail
    for left in range(slots + 1):
        tail[left, size] = 0.0
        for entry in range(size - 1, -1, -1):
            value = tail[left, entry + 1]
            chance = chance_to_clear(table, steady_from(table), work.school[entry])
            if left > 0 and chance > 0.0 and not used[entry]:
                value = max(value, chance * work.utility[entry] + (1 - chance) * tail[left - 1, entry + 1])
            tail[left, entry] = value
    return tail[slots, 0]


@kernel()
def _trace_tail(table: ChanceTable, slots: int, size: int, length: int, work: Scratch) -> int:
    """Append the entries that `_fill_tail` chose to `work.chosen[:length]`."""
    for entry in range(size):
        if work.tail[slots, entry] > work.tail[slots, entry + 1]:
            work.chosen[length] = work.school[entry]
            length = length + 1
            slots = slots - 1
            if chance_to_clear(table, steady_from(table), work.school[entry]) == 1.0:
                break
    return length


@kernel()
def best_list(table: ChanceTable, slots: int, campus_of: np.ndarray, utility: np.ndarray, work: Scratch) -> int:
    """Write the best list to `work.chosen`, and return its length."""
    size = _sort_acceptable(table, campus_of, utility, work)
    schools = work.school
    utilities = work.utility
    steady = min(steady_from(table), slots)
    tail_slots = min(slots - steady, size)
    value = work.values[0]
    unplaced = work.values[1]
    bound = work.values[2]
    path = work.path
    used = work.used
    for entry in range(size):
        used[entry] = False

    # No list can do better from a position on than one that may repeat its earlier schools.
    bound[steady] = _fill_tail(table, tail_slots, size, used, work)
    if steady == 0:
        return _trace_tail(table, tail_slots, size, 0, work)
    for position in range(steady - 1, -1, -1):
        bound[position] = bound[position + 1]
        for entry in range(size):
            chance = chance_to_clear(table, position, schools[entry])
            bound[position] = max(bound[position], chance * utilities[entry] + (1 - chance) * bound[position + 1])

    # Depth first. `path` has the candidate at each position, and `value` and `unplaced` hold before that position.
    best = 0.0
    length = 0
    position = 0
    value[0] = 0.0
    unplaced[0] = 1.0
    path[0] = -1
    while position >= 0:
        if path[position] >= 0:
            used[path[position]] = False
        entry = path[position] + 1
        chance = 0.0
        while entry < size:  # the next one that could lead to a better list
            chance = chance_to_clear(table, position, schools[entry])
            at_most = chance * utilities[entry] + (1 - chance) * bound[position + 1]
            if chance > 0.0 and not used[entry] and value[position] + unplaced[position] * at_most > best:
                break
            entry += 1
        if entry == size:
            position -= 1
            continue
        path[position] = entry
        used[entry] = True
        total = value[position + 1] = value[position] + unplaced[position] * chance * utilities[entry]
        unplaced[position + 1] = unplaced[position] * (1 - chance)
        has_tail = position + 1 == steady and chance < 1.0
        if has_tail:
            total += unplaced[steady] * _fill_tail(table, tail_slots, size, used, work)
        if total > best:
            best = total
            length = position + 1
            for earlier in range(length):
                work.chosen[earlier] = schools[path[earlier]]
            if has_tail:
                length = _trace_tail(table, tail_slots, size, length, work)
        if position + 1 < steady and chance < 1.0:
            position += 1
            path[position] = -1
    return length

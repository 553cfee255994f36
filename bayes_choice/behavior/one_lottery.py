"""Optimal lists when one lottery serves all schools.

An entry wins the tickets that clear it and failed every earlier entry. So a list is worth the sum of
`u[k] * (q[k] - q[k-1])` over entries with a rising chance `q` (Xu 2018, chapter 1). Passes over positions find the
best one, as in the backward induction of Calsamiglia, Fu and Güell (2018).
Since `q` never rises with position, no pass can use a school twice. Under stages it can rise, but there a list
may name a school again and leave `gaps`, so an entry can follow one at any earlier position.

Only a student's frontier matters: at each position, the acceptable schools that are better than every easier
one. It is an [entry, column] array, in which position `k` fills the rows from `starts[k]` to `starts[k + 1]`.
Row 0 stands for the empty list. `utility` is by campus.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._support.compiled import kernel, uint
from ..beliefs.table import Beliefs, ChanceTable, chance_to_clear, steady_from, table_at
from ..market.lists import NONE

# AHEAD is the most that a list can be worth up to and with the entry, and BEHIND the most that can follow it.
CLEARS, UTILITY, AHEAD, BEHIND, SCHOOL, PARENT = range(6)


@kernel(inline=True)
def _max(left: float, right: float) -> float:
    """One instruction, where the built-in takes several to handle NaN."""
    return left if left > right else right


@kernel(inline=True)
def _min(left: float, right: float) -> float:
    return left if left < right else right


@kernel()
def _acceptable(campus_of: np.ndarray, utility: np.ndarray, worth: float, schools: np.ndarray) -> int:
    """Write the schools whose utility is above `worth`, and return their number."""
    found = 0
    strays = np.int32(0)
    for school in range(uint(len(campus_of))):
        strays = np.int32(strays | campus_of[school] ^ np.int32(school))
    if strays:
        for school in range(len(campus_of)):
            schools[uint(found)] = school
            found += utility[np.uint32(campus_of[school])] > worth
        return found
    # Each school is its own campus, so the processor can compare many at once.
    for first in range(0, len(campus_of), 64):
        bits = uint(0)
        for offset in range(uint(min(len(campus_of) - first, 64))):
            bits |= uint(utility[uint(first) + offset] > worth) << offset
        while bits:
            schools[uint(found)] = first + np.int64(trailing_zeros(bits))
            found += 1
            bits &= bits - uint(1)
    return found


@kernel(inline=True)
def shortlist(
    beliefs: Beliefs,
    student: int,
    campus_of: np.ndarray,
    utility: np.ndarray,
    worth: float,
    without: int,
    schools: np.ndarray,
    values: np.ndarray,
) -> int:
    """Write the acceptable schools and their utilities, best first, down to the first that is safe in the last slot.

    Only this looks at every school. It leaves out one of them, and returns how many it wrote. The utilities that
    it writes are net of a fallback's `worth`.
    """
    hardest = table_at(beliefs, beliefs.table_of[student])
    found = _acceptable(campus_of, utility, worth, schools)
    may_open_later = beliefs.gaps or beliefs.tables[student] > 1

    # Sort them by insertion. Whatever is worse than a safe school is never worth listing.
    size = 0
    floor = 0.0
    for index in range(found):
        school = schools[index]
        value = utility[np.uint32(campus_of[np.uint32(school)])] - worth
        if value > floor and school != without and (may_open_later or chance_to_clear(hardest, 0, school) > 0.0):
            place = size
            size += 1
            while place > 0 and values[uint(place - 1)] < value:
                schools[uint(place)] = schools[uint(place - 1)]
                values[uint(place)] = values[uint(place - 1)]
                place -= 1
            schools[uint(place)] = school
            values[uint(place)] = value
            if chance_to_clear(hardest, steady_from(hardest), school) == 1.0:
                size = place + 1
                floor = value
    return size


@kernel(inline=True)
def _fill_position(
    table: ChanceTable,
    position: int,
    schools: np.ndarray,
    values: np.ndarray,
    size: int,
    frontier: np.ndarray,
    end: int,
) -> int:
    """Write a position's entries from row `end` on, by rising chance. Returns the row after them."""
    easiest = 0.0
    least = np.inf
    for index in range(size):
        chance = chance_to_clear(table, position, schools[index])
        value = values[index]
        easier = chance > easiest
        end -= easier & (value == least)  # of two programs on one campus, only the easier is kept
        # Written every time and kept only sometimes: a branch here would be mispredicted.
        spare = uint(end)
        frontier[spare, CLEARS] = chance
        frontier[spare, UTILITY] = value
        frontier[spare, SCHOOL] = schools[index]
        end += easier
        easiest = _max(easiest, chance)
        least = value if easier else least
    return end


@kernel(inline=True)
def forward_pass(
    table: ChanceTable,
    slots: int,
    gaps: bool,
    whole: bool,
    schools: np.ndarray,
    values: np.ndarray,
    size: int,
    frontier: np.ndarray,
    starts: np.ndarray,
) -> tuple[int, int]:
    """Fill all but BEHIND from a shortlist. Returns the number of positions and the best last entry.

        AHEAD[entry] = max over earlier entries p with a lower chance of  AHEAD[p] + u[entry] * (q[entry] - q[p])

    It stops where no list can go on. For the `whole` frontier, which also serves lists with one more school, it goes
    further: to the last slot, or to a position whose entries can all follow each other from there.
    """
    frontier[0, CLEARS] = 0.0
    frontier[0, AHEAD] = 0.0
    starts[0] = 1
    before = 0  # the rows from here to `first` can come before this position
    end = 1
    final = uint(0)
    depth = 0
    ended = False  # no list can reach this position with a ticket left
    while depth < slots:
        first = end
        goes_on = gaps
        end = _fill_position(table, depth, schools, values, size, frontier, first)
        for entry in range(uint(first), uint(end)):
            ahead = -np.inf
            parent = uint(0)
            for previous in range(uint(before), uint(first) if not ended else uint(0)):
                gain = frontier[entry, CLEARS] - frontier[previous, CLEARS]
                value = frontier[previous, AHEAD] + frontier[entry, UTILITY] * gain
                if gain > 0.0 and value > ahead:
                    ahead = value
                    parent = previous
            frontier[entry, AHEAD] = ahead
            frontier[entry, PARENT] = parent
            goes_on |= (ahead > -np.inf) & (frontier[entry, CLEARS] < 1.0)
            if ahead > frontier[final, AHEAD]:
                final = entry
        is_last = ended and depth >= steady_from(table) and depth + end - first <= slots
        before = 0 if gaps else first
        depth += 1
        ended = not goes_on
        starts[depth] = end
        if is_last or (ended and not whole):
            break
    starts[depth + 1] = end
    return depth, int(np.int64(final))


@kernel(inline=True)
def _rest(frontier: np.ndarray, first: int, end: int, placed: float) -> float:
    """The most that one of these entries and those behind it can add, if `placed` with this chance."""
    best = 0.0
    for entry in range(uint(first), uint(end)):
        gain = frontier[entry, CLEARS] - placed
        best = _max(best, (frontier[entry, UTILITY] * gain + frontier[entry, BEHIND]) * (gain > 0.0))
    return best


@kernel(inline=True)
def backward_pass(frontier: np.ndarray, starts: np.ndarray, depth: int, slots: int, gaps: bool) -> None:
    """Fill BEHIND, in a whole frontier.

    BEHIND[entry] = max of 0 and, over later entries n with a higher chance,  u[n] * (q[n] - q[entry]) + BEHIND[n]
    """
    for position in range(depth - 1, 0, -1):
        first = starts[position + 1]
        end = starts[depth if gaps else position + 2]
        repeats = position == depth - 1 and depth < slots
        for entry in range(first - 1, starts[position] - 1, -1):
            frontier[entry, BEHIND] = _rest(frontier, entry + 1 if repeats else first, end, frontier[entry, CLEARS])


@kernel(inline=True)
def trace(frontier: np.ndarray, starts: np.ndarray, final: int, chosen: np.ndarray) -> int:
    """Write the best list that ends in an entry to `chosen`, and return its length."""
    length = 0
    while starts[length] <= final:
        length += 1
    for position in range(length - 1, -1, -1):
        chosen[position] = NONE
        if final >= starts[position]:
            chosen[position] = int(frontier[final, SCHOOL])
            final = int(frontier[final, PARENT])
    return length


@kernel(inline=True)
def rival_bounds(
    table: ChanceTable,
    gaps: bool,
    school: int,
    own_chance: float,
    own_rest: float,
    frontier: np.ndarray,
    starts: np.ndarray,
    depth: int,
) -> tuple[float, float]:
    """The utilities of `school` at which the student's own list beats every list that holds the school.

    The own list wins it with `own_chance`, and its other entries are worth `own_rest`. A rival with
    `chance` and `rest` requires `(chance - own_chance) * u <= own_rest - rest`.
    """
    lower = -np.inf
    upper = np.inf
    before = 0
    for position in range(depth):
        reach = chance_to_clear(table, position, school)
        if reach == 0.0 and position > 0 and not gaps:  # at first, it may only be unable to head a list
            break
        margin = own_rest - _rest(frontier, starts[position + 1], starts[depth if gaps else position + 2], reach)
        for previous in range(before, starts[position]):
            chance = reach - frontier[previous, CLEARS]
            bound = (margin - frontier[previous, AHEAD]) / (chance - own_chance)
            upper = _min(upper, bound if chance > own_chance else np.inf)
            lower = _max(lower, bound if 0.0 < chance < own_chance else -np.inf)
        before = 0 if gaps else starts[position]
    return lower, upper


@kernel(inline=True)
def ceiling(
    table: ChanceTable, gaps: bool, school: int, own_value: float, frontier: np.ndarray, starts: np.ndarray, depth: int
) -> float:
    """The upper one of `rival_bounds`, for an unlisted school.

    Put after the entry `p`, where its chance to clear is `reach`, the school must not make a better list:

        u <= (own_value - AHEAD[p] - the most that can follow) / (reach - q[p])
    """
    upper = np.inf
    before = 0
    for position in range(depth):
        reach = chance_to_clear(table, position, school)
        first = starts[position]
        while before < first and frontier[uint(before), AHEAD] == -np.inf:
            before += 1
        if before < first and frontier[uint(before), CLEARS] < reach:
            margin = own_value - _rest(frontier, starts[position + 1], starts[depth if gaps else position + 2], reach)
            for previous in range(uint(before), uint(first)):
                chance = _max(reach - frontier[previous, CLEARS], 0.0)  # no chance gives an infinite bound
                upper = _min(upper, _max(margin - frontier[previous, AHEAD], 1e-300) / chance)
        elif position > 0 and not gaps:  # no list gets here with a ticket left for the school, or ever will
            break
        before = 0 if gaps else first
    return upper


@kernel(inline=True)
def is_on_frontier(
    table: ChanceTable, school: int, value: float, frontier: np.ndarray, starts: np.ndarray, depth: int
) -> bool:
    """Would a school with this positive utility be? It is beaten wherever a better one is as easy."""
    for position in range(depth):
        reach = chance_to_clear(table, position, school)
        entry = starts[position]
        end = starts[position + 1]
        while entry < end and frontier[uint(entry), CLEARS] < reach:
            entry += 1
        if reach > 0.0 and (entry == end or frontier[uint(entry), UTILITY] <= value):
            return True
    return False

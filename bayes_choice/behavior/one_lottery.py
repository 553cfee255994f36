"""Optimal lists when one lottery serves all schools.

An entry wins the tickets that clear it and failed every earlier entry. So a list is worth the sum of
`u[k] * (q[k] - q[k-1])` over entries with a rising chance `q`, and passes over positions find the best one.
Since `q` never rises with position, no pass can use a school twice. Under stages it can rise, but there a list
may name a school again and leave `gaps`, and the forward pass still finds the best one.

Only a student's frontier matters: at each position, the acceptable schools that are better than every easier
one. It is an [entry, column] array, in which position `k` fills the rows from `starts[k]` to `starts[k + 1]`.
Row 0 stands for the empty list. `clears` and `easiest` are the student's [position, school] tables, and
`utility` is by campus.
"""

from typing import Any

import numpy as np

from ..compiled import kernel
from ..market.lists import NONE

# AHEAD is the most that a list can be worth up to and with the entry, and BEHIND the most that can follow it.
CLEARS, UTILITY, AHEAD, BEHIND, SCHOOL, PARENT = range(6)
uint: Any = np.uint64  # an unsigned index spares Numba a check for negative ones


@kernel(inline=True)
def _max(left: float, right: float) -> float:
    """One instruction, where the built-in takes several to handle NaN."""
    return left if left > right else right


@kernel(inline=True)
def _min(left: float, right: float) -> float:
    return left if left < right else right


@kernel(inline=True)
def forward_pass(
    clears: np.ndarray,
    easiest: np.ndarray,
    slots: int,
    gaps: bool,
    campus_of: np.ndarray,
    utility: np.ndarray,
    without: int,
    frontier: np.ndarray,
    starts: np.ndarray,
) -> tuple[int, int]:
    """Fill all but BEHIND, leaving out one school. Returns the number of positions and the best last entry."""
    frontier[0, CLEARS], frontier[0, AHEAD] = 0.0, 0.0
    starts[0], before, end, final, depth, position = 1, 0, 1, uint(0), slots, 0
    while position < depth:
        row, first, best = uint(min(position, len(clears) - 1)), end, 0.0
        for rank in range(easiest.shape[1]):
            school = uint(easiest[row, rank])
            chance = clears[row, school]
            if chance == 0.0:
                break
            value = utility[uint(campus_of[school])] * (easiest[row, rank] != without)
            # Written every time and kept only sometimes: a branch here would be mispredicted.
            spare = uint(end)
            frontier[spare, CLEARS], frontier[spare, UTILITY], frontier[spare, SCHOOL] = chance, value, school
            end += value > best
            best = _max(best, value)
        for entry in range(uint(first), uint(end)):
            ahead, parent = -np.inf, uint(0)
            for previous in range(uint(before), uint(first)):
                gain = frontier[entry, CLEARS] - frontier[previous, CLEARS]
                value = frontier[previous, AHEAD] + frontier[entry, UTILITY] * gain
                if gain > 0.0 and value > ahead:
                    ahead, parent = value, previous
            frontier[entry, AHEAD], frontier[entry, PARENT] = ahead, parent
            if ahead > frontier[final, AHEAD]:
                final = entry
        if position == len(clears) - 1:  # chances are steady from here, so each school can add one entry
            depth = min(slots, len(clears) + end - first)
        before, position = 0 if gaps else first, position + 1
        starts[position] = end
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
def backward_pass(frontier: np.ndarray, starts: np.ndarray, depth: int) -> None:
    """Fill BEHIND."""
    for position in range(depth - 1, 0, -1):
        first, end = starts[position + 1], starts[position + 2]
        for entry in range(starts[position], first):
            frontier[entry, BEHIND] = _rest(frontier, first, end, frontier[entry, CLEARS])


@kernel(inline=True)
def trace(frontier: np.ndarray, starts: np.ndarray, final: int, chosen: np.ndarray) -> int:
    """Write the best list that ends in an entry to `chosen`, and return its length."""
    length = 0
    while starts[length] <= final:
        length += 1
    for position in range(length - 1, -1, -1):
        chosen[position] = NONE
        if final >= starts[position]:
            chosen[position], final = int(frontier[final, SCHOOL]), int(frontier[final, PARENT])
    return length


@kernel(inline=True)
def rival_bounds(
    clears: np.ndarray,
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
    lower, upper, before = -np.inf, np.inf, 0
    for position in range(depth):
        clear = clears[min(position, len(clears) - 1), school]
        if clear == 0.0:
            break
        margin = own_rest - _rest(frontier, starts[position + 1], starts[position + 2], clear)
        for previous in range(before, starts[position]):
            chance = clear - frontier[previous, CLEARS]
            bound = (margin - frontier[previous, AHEAD]) / (chance - own_chance)
            upper = _min(upper, bound if chance > own_chance else np.inf)
            lower = _max(lower, bound if 0.0 < chance < own_chance else -np.inf)
        before = starts[position]
    return lower, upper


@kernel(inline=True)
def ceiling(
    clears: np.ndarray, school: int, own_value: float, frontier: np.ndarray, starts: np.ndarray, depth: int
) -> tuple[float, float]:
    """`rival_bounds` for an unlisted school: its upper bound, and a utility below which it is off the frontier."""
    upper, threshold, before = np.inf, np.inf, 0
    for position in range(depth):
        clear = clears[min(position, len(clears) - 1), school]
        if clear == 0.0:
            break
        first, end, beaten = starts[position], starts[position + 1], 0.0
        margin = own_value - _rest(frontier, end, starts[position + 2], clear)
        for previous in range(uint(before), uint(first)):
            chance = _max(clear - frontier[previous, CLEARS], 0.0)  # no chance gives an infinite bound
            upper = _min(upper, _max(margin - frontier[previous, AHEAD], 1e-300) / chance)
        for entry in range(uint(first), uint(end)):
            beaten = _max(beaten, frontier[entry, UTILITY] * (frontier[entry, CLEARS] >= clear))
        before, threshold = first, _min(threshold, beaten)
    return upper, threshold

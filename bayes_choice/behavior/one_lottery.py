"""Optimal lists when one lottery serves all schools.

An entry wins the tickets that clear it and failed every earlier entry. So a list is worth the sum of
`u[k] * (q[k] - q[k-1])` over entries with a rising chance `q`, and passes over positions find the best one.
Since `q` never rises with position, no pass can use a school twice.

`clears` and `easiest` are one student's [position, school] tables, and `utility` is by campus.
"""

import numpy as np

from ..compiled import kernel
from ..market.lists import NONE
from .scratch import Scratch


@kernel()
def _frontier(
    clears: np.ndarray, easiest: np.ndarray, campus_of: np.ndarray, utility: np.ndarray, without: int, work: Scratch
) -> None:
    """Keep, for each position, the acceptable schools that are better than every easier one."""
    for row in range(len(clears)):
        size, best = 0, 0.0
        for school in easiest[row]:
            chance = clears[row, school]
            if chance == 0.0:
                break
            value = 0.0 if school == without else utility[campus_of[school]]
            # Written every time and kept only sometimes: a branch here would be mispredicted.
            work.school[row, size], work.utility[row, size], work.clears[row, size] = school, value, chance
            size += value > best
            best = max(best, value)
        work.size[row] = size


@kernel()
def _forward(depth: int, work: Scratch) -> tuple[float, int, int]:
    """Fill `ahead` and `parent`. Returns the best list's value, and its last position and candidate."""
    last_row = len(work.size) - 1
    best, end, final = 0.0, -1, -1
    for position in range(depth):
        row, before = min(position, last_row), min(position - 1, last_row)
        for entry in range(work.size[row]):
            chance, utility = work.clears[row, entry], work.utility[row, entry]
            value = utility * chance if position == 0 else -np.inf
            for previous in range(work.size[before] if position > 0 else 0):
                gain = chance - work.clears[before, previous]
                if gain > 0.0 and work.ahead[position - 1, previous] + utility * gain > value:
                    value = work.ahead[position - 1, previous] + utility * gain
                    work.parent[position, entry] = previous
            work.ahead[position, entry] = value
            if value > best:
                best, end, final = value, position, entry
    return best, end, final


@kernel()
def _rest(position: int, placed: float, depth: int, work: Scratch) -> float:
    """The most that entries from `position` on can add, for a student who is `placed` with this chance."""
    best = 0.0
    if position < depth:
        row = min(position, len(work.size) - 1)
        for entry in range(work.size[row]):
            gain = work.clears[row, entry] - placed
            if gain <= 0.0:
                break
            best = max(best, work.utility[row, entry] * gain + work.behind[position, entry])
    return best


@kernel()
def best_list(
    clears: np.ndarray, easiest: np.ndarray, slots: int, campus_of: np.ndarray, utility: np.ndarray, work: Scratch
) -> int:
    """Write the best list to `work.chosen`, and return its length."""
    _frontier(clears, easiest, campus_of, utility, NONE, work)
    _, end, entry = _forward(min(slots, len(clears) + work.size[-1]), work)
    for position in range(end, -1, -1):
        work.chosen[position] = work.school[min(position, len(clears) - 1), entry]
        entry = work.parent[position, entry]
    return end + 1


@kernel()
def interval(
    clears: np.ndarray,
    easiest: np.ndarray,
    slots: int,
    campus_of: np.ndarray,
    utility: np.ndarray,
    school: int,
    own_chance: float,
    own_rest: float,
    work: Scratch,
) -> tuple[float, float]:
    """The utilities of `school`, the only one on its campus, at which the student's own list is best.

    That list wins the school with `own_chance`, and its other entries are worth `own_rest`. A rival list
    with `chance` and `rest` requires `(chance - own_chance) * u <= own_rest - rest`.
    """
    _frontier(clears, easiest, campus_of, utility, school, work)
    last_row = len(clears) - 1
    depth = min(slots, len(clears) + work.size[-1])
    without, _, _ = _forward(depth, work)
    lower = (without - own_rest) / own_chance if own_chance > 0.0 else -np.inf
    upper = np.inf
    for position in range(depth - 1, -1, -1):
        row, before = min(position, last_row), min(position - 1, last_row)
        if clears[row, school] > 0.0:
            after = _rest(position + 1, clears[row, school], depth, work)
            for previous in range(work.size[before] if position > 0 else 1):
                placed = work.clears[before, previous] if position > 0 else 0.0
                rest = after + (work.ahead[position - 1, previous] if position > 0 else 0.0)
                chance = clears[row, school] - placed
                if chance > own_chance:
                    upper = min(upper, (own_rest - rest) / (chance - own_chance))
                elif 0.0 < chance < own_chance:
                    lower = max(lower, (rest - own_rest) / (own_chance - chance))
        for entry in range(work.size[row] if position > 0 else 0):
            work.behind[position, entry] = _rest(position + 1, work.clears[row, entry], depth, work)
    return lower, upper

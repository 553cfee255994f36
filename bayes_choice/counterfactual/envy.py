"""Justified envy: a student prefers a school at which someone with a strictly lower priority won a seat.

With reserves, a school's intake is dealt into its blocks of seats in order of priority, and a student has a claim only
on the blocks that they may enter. If their own reserve went unfilled, they have one on all who took released seats.
"""

import numpy as np

from .._support.compiled import kernel
from ..market import Market
from ..market.lists import NONE
from ..market.priority import priority_points
from ..mechanisms.assignment import Assignment
from ..mechanisms.reserved_clearing import block_seats
from ..mechanisms.reserves import ReservedSeats
from ..mechanisms.scores import TICKETS, Scores, dense_ranks


def standing(market: Market) -> np.ndarray:
    """[student, school] ranks within each school, of the priority that a student has by listing it first."""
    return np.column_stack([dense_ranks(points) for points in priority_points(market)[0].T])


def justified_envy(
    scores: Scores,
    rank: np.ndarray,
    assignments: list[Assignment],
    held: np.ndarray,
    preferences: np.ndarray,
    utility: np.ndarray,
) -> np.ndarray:
    """[instances, jealous or envied, student], averaged over lotteries.

    The utility `held` is [lottery, student]. `utility` and the `rank` from `standing` are [student, school].
    """
    reserves, students, totals = scores.reserves, np.arange(len(rank)), np.zeros((3, len(rank)))
    seats, levels = block_seats(reserves, scores.released[-1]), rank.max() + 1
    for each, own in zip(assignments, held, strict=True):
        best_first = (
            students if each.luck is None else np.argsort(-(rank[students, each.won] * np.int64(TICKETS) + each.luck))
        )
        _add_envy(each.won, own, preferences, utility, rank, levels, reserves, seats, best_first, totals)
    return totals / len(assignments)


@kernel()
def _add_envy(
    won: np.ndarray,
    held: np.ndarray,
    preferences: np.ndarray,
    utility: np.ndarray,
    rank: np.ndarray,
    levels: int,
    reserves: ReservedSeats,
    seats: np.ndarray,
    best_first: np.ndarray,
    totals: np.ndarray,
) -> None:
    schools, blocks = seats.shape
    last_row = len(reserves.queue_of) - 1
    spare = seats.copy()
    block_of = np.zeros(len(won), dtype=np.int64)
    below = np.zeros((schools, blocks, levels + 1), dtype=np.int32)  # how many hold a seat with a lower rank
    for student in best_first:
        school = won[student]
        if school != NONE:
            queue = reserves.queue_of[min(student, last_row), school]
            block = 0
            while block < blocks - 1 and not (reserves.enters[queue, block] and spare[school, block] > 0):
                block += 1
            spare[school, block] -= 1
            block_of[student] = block
            below[school, block, rank[student, school] + 1] += 1
    for school in range(schools):
        for block in range(blocks):
            for level in range(levels if spare[school, block] < seats[school, block] else 0):
                below[school, block, level + 1] += below[school, block, level]

    highest = np.zeros((schools, blocks), dtype=np.int64)  # the best claim of anyone who wants such a seat
    for student in range(len(won)):
        instances = 0
        for place in range(preferences.shape[1]):
            school = preferences[student, place]
            if school == NONE or utility[student, school] <= held[student]:
                break
            queue = reserves.queue_of[min(student, last_row), school]
            is_owed = False
            for block in range(blocks):
                if reserves.enters[queue, block]:
                    claim = levels if is_owed and block == blocks - 1 else rank[student, school]
                    instances += below[school, block, claim]
                    highest[school, block] = max(highest[school, block], claim)
                    is_owed |= block != reserves.open_block and spare[school, block] > 0
        totals[0, student] += instances
        totals[1, student] += instances > 0
    for student in range(len(won)):
        if won[student] != NONE:
            totals[2, student] += rank[student, won[student]] < highest[won[student], block_of[student]]

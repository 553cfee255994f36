"""Justified envy: a student prefers a school at which someone with a strictly lower priority won a seat."""

import numpy as np

from .._support.compiled import kernel
from ..market import Market
from ..market.lists import NONE
from ..market.priority import priority_points
from ..mechanisms.scores import dense_ranks


def standing(market: Market) -> np.ndarray:
    """[student, school] ranks within each school, of the priority that a student has by listing it first."""
    return np.column_stack([dense_ranks(points) for points in priority_points(market)[0].T])


@kernel()
def count_envy(
    won: np.ndarray, held: np.ndarray, preferences: np.ndarray, utility: np.ndarray, rank: np.ndarray, levels: int
) -> np.ndarray:
    """[instances, jealous or envied, student], averaged over lotteries.

    `won` and the utility `held` are [lottery, student]. `utility` and `rank` are [student, school].
    """
    students, schools = rank.shape
    totals = np.zeros((3, students))
    for lottery in range(len(won)):
        below = np.zeros((schools, levels + 1), dtype=np.int64)
        highest = np.zeros(schools, dtype=np.int64)
        for student in range(students):
            if won[lottery, student] != NONE:
                below[won[lottery, student], rank[student, won[lottery, student]] + 1] += 1
        for school in range(schools):
            for level in range(levels):
                below[school, level + 1] += below[school, level]
        for student in range(students):
            instances = 0
            for school in preferences[student]:
                if school == NONE or utility[student, school] <= held[lottery, student]:
                    break
                instances += below[school, rank[student, school]]
                highest[school] = max(highest[school], rank[student, school])
            totals[0, student] += instances / len(won)
            totals[1, student] += (instances > 0) / len(won)
        for student in range(students):
            school = won[lottery, student]
            if school != NONE and rank[student, school] < highest[school]:
                totals[2, student] += 1 / len(won)
    return totals

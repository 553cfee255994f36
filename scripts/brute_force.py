"""Slow, plain answers by trying every list. Tests and studies check the package against them."""

from itertools import permutations

import numba
import numpy as np


def all_lists(schools: int, slots: int) -> np.ndarray:
    """[list, position], with -1 in empty slots. The first is the empty list."""
    lists = (each for length in range(slots + 1) for each in permutations(range(schools), length))
    return np.array([[*each, *[-1] * (slots - len(each))] for each in lists], dtype=np.int32)


def chances_of(lists: np.ndarray, clears: np.ndarray, single: bool) -> np.ndarray:
    """[list, position] chances under a [position, school] table, whose last row serves later positions."""
    rows = np.minimum(np.arange(lists.shape[1]), len(clears) - 1)
    q = np.where(lists >= 0, clears[rows, lists], 0.0)
    placed = np.maximum.accumulate(q, axis=1) if single else 1 - np.cumprod(1 - q, axis=1)
    return np.diff(placed, axis=1, prepend=0.0)


def lotteries_of(lists: np.ndarray, clears: np.ndarray, single: bool, campus_of: np.ndarray) -> np.ndarray:
    """[list, campus] chances."""
    lotteries = np.zeros((len(lists), campus_of.max() + 1))
    np.add.at(lotteries, (np.arange(len(lists))[:, None], campus_of[lists]), chances_of(lists, clears, single))
    return lotteries


def interval(lotteries: np.ndarray, own: np.ndarray, utility: np.ndarray, direction: np.ndarray) -> tuple[float, float]:
    """The steps along `direction` at which the lottery `own` is at least as good as all `lotteries`."""
    gap, slope = (own - lotteries) @ utility, (own - lotteries) @ direction
    rises, falls = slope > 1e-12, slope < -1e-12
    return (-gap[rises] / slope[rises]).max(initial=-np.inf), (-gap[falls] / slope[falls]).min(initial=np.inf)


@numba.njit(cache=True)
def enumerated_intervals(
    lists: np.ndarray,
    clears: np.ndarray,
    table_of: np.ndarray,
    own_entries: np.ndarray,
    own_chance: np.ndarray,
    utility: np.ndarray,
    school: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Every student's interval along one school, under one lottery: a compiled pass over all `lists`."""
    lower, upper = np.full(len(utility), -np.inf), np.full(len(utility), np.inf)
    for student in range(len(utility)):
        table, values = clears[table_of[student]], utility[student]
        own_value, own_slope = 0.0, 0.0
        for position in range(own_entries.shape[1]):
            own_value += own_chance[student, position] * values[own_entries[student, position]]
            own_slope += own_chance[student, position] * (own_entries[student, position] == school)
        for rival in range(len(lists)):
            gap, slope, placed = own_value, own_slope, 0.0
            for position in range(lists.shape[1]):
                entry = lists[rival, position]
                if entry < 0:
                    break
                chance = max(table[min(position, len(table) - 1), entry] - placed, 0.0)
                placed += chance
                gap -= chance * values[entry]
                slope -= chance * (entry == school)
            if slope > 0:
                lower[student] = max(lower[student], -gap / slope)
            elif slope < 0:
                upper[student] = min(upper[student], -gap / slope)
    return lower, upper


@numba.njit(cache=True, fastmath=True)
def exact_best_lists(levels: np.ndarray, cutoffs: np.ndarray, utility: np.ndarray, single: bool) -> np.ndarray:
    """The best list of up to three acceptable schools, with chances averaged exactly over cutoff vectors.

    `levels` is [student, position, school], and `cutoffs` is [school, draw] in units of levels.
    """
    students, _, schools = levels.shape
    draws = cutoffs.shape[1]
    lists = np.full((students, 3), -1, dtype=np.int32)
    q, first_two = np.empty((3, schools, draws)), np.empty(draws)
    for student in range(students):
        u = utility[student]
        liked = np.flatnonzero(u > 0)
        for position in range(3):
            for school in liked:
                for draw in range(draws):
                    clears = levels[student, position, school] + 1 - cutoffs[school, draw]
                    q[position, school, draw] = min(max(clears, 0.0), 1.0)
        best = 0.0
        for a in liked:
            one = q[0, a].sum()
            if one * u[a] > best + 1e-9:
                best, lists[student] = one * u[a], (a, -1, -1)
            for b in liked:
                if b == a or one == 0:
                    continue
                two = 0.0
                for draw in range(draws):
                    qa, qb = q[0, a, draw], q[1, b, draw]
                    first_two[draw] = max(qa, qb) if single else qa + (1 - qa) * qb
                    two += first_two[draw] - qa
                value = one * u[a] + two * u[b]
                if value > best + 1e-9:
                    best, lists[student] = value, (a, b, -1)
                for c in liked:
                    if c in (a, b) or two == 0:
                        continue
                    three = 0.0
                    for draw in range(draws):
                        placed, qc = first_two[draw], q[2, c, draw]
                        three += max(qc - placed, 0.0) if single else (1 - placed) * qc
                    if value + three * u[c] > best + 1e-9:
                        best, lists[student] = value + three * u[c], (a, b, c)
    return lists

"""A point strictly inside each region, from which a chain can start."""

import numpy as np
from scipy.optimize import linprog

from ..market.lists import NONE
from .constraints import intervals
from .fallback import Fallbacks
from .intervals import contains
from .regions import Regions, first_mentions
from .response import best_lists, list_chances

_MARGIN = 1e-9
MOST_GUESSES, FEW = 40, 200


def interior_points(regions: Regions) -> tuple[np.ndarray, np.ndarray]:
    """[student, campus] utilities between -1 and 1, and [student] whether the region has an inside at all."""
    if regions.fallbacks.chance.size:
        gains, found = interior_points(regions._replace(fallbacks=Fallbacks.none(len(regions.kind))))
        utility = regions.fallbacks.lifted(gains)
        return utility / utility.max(axis=1, keepdims=True, initial=1.0), found
    first = first_mentions(regions.entries)
    student, position = np.nonzero(first)
    campus = regions.entries[student, position]
    rank = first.cumsum(axis=1)[student, position] - 1.0
    utility = np.full(regions.place.shape, -1.0)
    found = np.zeros(len(utility), dtype=bool)

    # Utilities that fall steeply enough explain any live list whose entries are on different campuses. Stages can
    # put them out of order, and then guesses are far quicker than a program for each of many students.
    steep, rng = [1 - rank / first.sum(axis=1)[student], 3**-rank, 10**-rank, 100**-rank], np.random.default_rng(0)
    for attempt in range(MOST_GUESSES):
        if (~found).sum() <= (0 if attempt < len(steep) else FEW):
            break
        values, pending = steep[attempt] if attempt < len(steep) else rng.random(len(rank)) ** 3, ~found[student]
        utility[student[pending], campus[pending]] = values[pending]
        found |= _strictly_inside(regions, utility, ~found)
    for index in np.flatnonzero(~found).tolist():
        if (centre := _centre(regions, index)) is not None:
            utility[index], found[index] = centre, True
    return utility, found


def _strictly_inside(regions: Regions, utility: np.ndarray, students: np.ndarray) -> np.ndarray:
    inside = contains(regions, utility) & students
    student, position = np.nonzero((regions.entries != NONE) & inside[:, None])
    listed = regions.entries[student, position]  # the other campuses are at -1, far below any bound
    for campus, axis in enumerate(np.eye(utility.shape[1])):
        listers = student[listed == campus]
        lower, upper = intervals(regions, utility, axis, listers)
        inside[listers] &= (lower < -_MARGIN) & (upper > _MARGIN)
    return inside


def _centre(regions: Regions, student: int) -> np.ndarray | None:
    """The deepest point of an OPTIMAL region, by a linear program that gains a row for each rival list."""
    campuses = regions.place.shape[1]
    entries = regions.entries[student]
    live = entries != NONE
    own = np.bincount(entries[live], regions.chance[student, live], campuses)
    listed = np.flatnonzero(own)
    rows = list(np.eye(len(listed)))  # each row @ utility must be at least the margin
    utility = np.full(campuses, -1.0)
    while True:
        conditions = np.column_stack([-np.array(rows), np.ones(len(rows))])
        aim = np.append(np.zeros(len(listed)), -1.0)
        solution = linprog(aim, conditions, np.zeros(len(rows)), bounds=(0, 1)).x
        utility[listed], margin = solution[:-1], solution[-1]
        if margin < 1e-6:  # the solver's own precision
            return None
        known = len(rows)
        nudges = np.concatenate([np.eye(campuses)[listed], -np.eye(campuses)[listed]]) * margin / 2
        beliefs = regions.beliefs.of_students(np.full(len(nudges), student))
        rivals = best_lists(beliefs, regions.campus_of, utility + nudges)
        for nudge, schools, chance in zip(nudges, rivals, list_chances(beliefs, rivals), strict=True):
            rival = np.bincount(regions.campus_of[schools], chance, campuses)
            advantage = (own - rival)[listed]
            if np.abs(advantage).sum() > 1e-12:
                rows.append(advantage / np.abs(advantage).sum())
                if rows[-1] @ (utility + nudge)[listed] > margin / 4:
                    rows.pop()  # a near tie that rounding decided: this rival does not bind
        if len(rows) == known:
            return utility

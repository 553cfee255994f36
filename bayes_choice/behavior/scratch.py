"""Working memory for the searches over lists, so that they allocate nothing. Each thread needs its own."""

from typing import NamedTuple

import numpy as np

from ..beliefs.table import Beliefs
from ..market.lists import NONE
from .one_lottery import BEHIND, PARENT

HEADS = -2  # in place of a school: any that have a chance only at the head of a list


class Scratch(NamedTuple):
    """For one student at a time. A candidate is a school that could be worth listing."""

    frontier: np.ndarray  # [entry, column], with one lottery
    starts: np.ndarray  # [position] -> entry
    school: np.ndarray  # [candidate]
    utility: np.ndarray  # [candidate]
    tail: np.ndarray  # [slots left, candidate], with a lottery for each school
    values: np.ndarray  # [3, position], of the branch and bound
    path: np.ndarray  # [position] -> candidate
    used: np.ndarray  # [candidate]
    chosen: np.ndarray  # [position]: the best list found
    chance: np.ndarray  # [position]: its chances
    trial: np.ndarray  # [campus]: utilities to try
    gains: np.ndarray  # [campus]: over a fallback
    slopes: np.ndarray  # [campus]: of those gains


def scratch_for(beliefs: Beliefs, campuses: int) -> Scratch:
    schools, slots = beliefs.claim_of.shape[1], beliefs.slots
    return Scratch(
        frontier=np.zeros((slots * schools + 2, PARENT + 1)),
        starts=np.zeros(slots + 2, dtype=np.int32),
        school=np.zeros(schools, dtype=np.int32),
        utility=np.zeros(schools),
        tail=np.zeros((slots + 1, schools + 1)),
        values=np.zeros((3, slots + 1)),
        path=np.zeros(slots + 1, dtype=np.int32),
        used=np.zeros(schools, dtype=bool),
        chosen=np.zeros(slots, dtype=np.int32),
        chance=np.zeros(slots),
        trial=np.zeros(campuses),
        gains=np.zeros(campuses),
        slopes=np.zeros(campuses),
    )


class Frontiers(NamedTuple):
    """Every student's frontier, kept from one school to the next: most redraws leave it as it was.

    One holds as long as the student's positive utilities move only along the direction of their latest interval.
    """

    frontier: np.ndarray  # [student, table, entry, column]; one that does not fit is not kept
    starts: np.ndarray  # [student, table, position] -> entry
    depth: np.ndarray  # [student, table]: its positions, or 0 if none is kept
    value: np.ndarray  # [student]: of the student's own list
    worth: np.ndarray  # [student]: of their fallback, which all the above are net of
    latest: np.ndarray  # [student]: the only school that may have moved since, HEADS, or NONE if they do not hold


def frontiers_for(beliefs: Beliefs) -> Frontiers:
    """With none kept."""
    students, entries = len(beliefs.table_of), min(10 * beliefs.slots + 2, 128)
    tables = min(beliefs.tables.max(), 4)
    return Frontiers(
        frontier=np.empty((students, tables, entries, BEHIND + 1)),
        starts=np.empty((students, tables, min(beliefs.slots, entries) + 2), dtype=np.int32),
        depth=np.zeros((students, tables), dtype=np.int32),
        value=np.zeros(students),
        worth=np.zeros(students),
        latest=np.full(students, NONE, dtype=np.int32),
    )

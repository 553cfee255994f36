"""Working memory for the searches over lists, so that they allocate nothing. Each thread needs its own."""

from typing import NamedTuple

import numpy as np

from ..beliefs.table import Beliefs
from .one_lottery import BEHIND, PARENT


class Scratch(NamedTuple):
    """For one student at a time. A candidate is a school that could be worth listing."""

    frontier: np.ndarray  # [entry, column], with one lottery
    starts: np.ndarray  # [position] -> entry
    school: np.ndarray  # [candidate], with a lottery for each school
    utility: np.ndarray  # [candidate]
    tail: np.ndarray  # [slots left, candidate]
    values: np.ndarray  # [3, position], of the branch and bound
    path: np.ndarray  # [position] -> candidate
    used: np.ndarray  # [candidate]
    chosen: np.ndarray  # [position]: the best list found
    chance: np.ndarray  # [position]: its chances
    trial: np.ndarray  # [campus]: utilities to try


def scratch_for(beliefs: Beliefs, campuses: int) -> Scratch:
    schools, slots = beliefs.clears.shape[2], beliefs.slots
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
    )


class Frontiers(NamedTuple):
    """Every student's frontier, kept from one school to the next: most redraws leave it as it was.

    They hold as long as the utilities move only along the direction of the latest section.
    """

    frontier: np.ndarray  # [student, entry, column]; one that does not fit is not kept
    starts: np.ndarray  # [student, position] -> entry
    depth: np.ndarray  # [student]: its positions, or 0 if none is kept
    value: np.ndarray  # [student]: of the student's own list
    threshold: np.ndarray  # [student]: the utility of the latest campus up to which it holds
    latest: np.ndarray  # [1]: that campus


def frontiers_for(beliefs: Beliefs) -> Frontiers:
    students, entries = len(beliefs.table_of), min(4 * beliefs.slots + 2, 64)
    return Frontiers(
        frontier=np.empty((students, entries, BEHIND + 1)),
        starts=np.empty((students, min(beliefs.slots, entries) + 2), dtype=np.int32),
        depth=np.zeros(students, dtype=np.int32),
        value=np.zeros(students),
        threshold=np.zeros(students),
        latest=np.zeros(1, dtype=np.int64),
    )

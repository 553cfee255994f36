"""Working memory for the searches over one student's lists, so that they allocate nothing."""

from typing import NamedTuple

import numpy as np

from ..beliefs.table import Beliefs


class Scratch(NamedTuple):
    """A candidate is a school that could be worth listing. Each thread needs its own scratch."""

    school: np.ndarray  # [row, candidate]
    utility: np.ndarray  # [row, candidate]
    clears: np.ndarray  # [row, candidate]
    size: np.ndarray  # [row]: how many candidates
    ahead: np.ndarray  # [position, candidate]: the value of a list up to and with this entry
    behind: np.ndarray  # [position, candidate]: the value of a list after this entry
    parent: np.ndarray  # [position, candidate]: the entry before
    chosen: np.ndarray  # [position]: the best list found
    chance: np.ndarray  # [position]: its chances
    trial: np.ndarray  # [campus]: utilities to try


def scratch_for(beliefs: Beliefs, campuses: int) -> Scratch:
    rows, schools = beliefs.clears.shape[1:]
    by_row, by_position = (rows, schools + 1), (beliefs.slots + 2, schools + 3)
    return Scratch(
        school=np.zeros(by_row, dtype=np.int32),
        utility=np.zeros(by_row),
        clears=np.zeros(by_row),
        size=np.zeros(rows, dtype=np.int64),
        ahead=np.zeros(by_position),
        behind=np.zeros(by_position),
        parent=np.zeros(by_position, dtype=np.int32),
        chosen=np.zeros(beliefs.slots, dtype=np.int32),
        chance=np.zeros(beliefs.slots),
        trial=np.zeros(campuses),
    )

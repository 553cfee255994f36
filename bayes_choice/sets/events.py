"""What lists imply about the order of utilities. If some lists imply an event, they are no more common than it is."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Event(NamedTuple):
    """At least `need` of the winners beat every loser or, if `one_is_enough`, any of them. Or not, if `negated`.

    Winners and losers are [student, option] truths, or [option] ones for all students. The options are the campuses,
    and then the outside option.
    """

    implied: np.ndarray  # [student]: by their list
    winners: np.ndarray
    losers: np.ndarray
    need: int = 1
    one_is_enough: bool = False
    negated: bool = False


def among(options: int, members: Iterable[int]) -> np.ndarray:
    return np.isin(np.arange(options), list(members))

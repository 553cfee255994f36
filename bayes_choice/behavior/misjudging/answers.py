"""A survey of the chances that families believe they have.

An answer is the believed chance plus normal noise, rounded as coarsely as the answers are, and kept from 0 to 1. A
few answers are taken to be mere guesses, so that none can rule out any belief.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._support.compiled import kernel
from ..._support.special import cdf
from ...beliefs.table import Beliefs
from ...market.market import Market
from ..response import list_tables

GUESSES = 0.01  # their share
ROUNDINGS = (0.5, 0.25, 0.2, 0.1, 0.05, 0.01)
FINEST = 0.001
_NO_END = 1e3


class Answers(NamedTuple):
    """In the order of the students."""

    first: np.ndarray  # [student + 1] -> answer
    student: np.ndarray  # [answer]
    position: np.ndarray
    school: np.ndarray
    low: np.ndarray  # the least noisy chance that gives the answer
    high: np.ndarray
    rounding: float

    @classmethod
    def of(cls, market: Market) -> "Answers":
        """With none, if the market has no survey."""
        table = (
            pd.DataFrame(columns=["student", "rank", "school", "chance"]) if market.beliefs is None else market.beliefs
        )
        student, school = (
            market.student_ids.get_indexer(table["student"]),
            market.school_ids.get_indexer(table["school"]),
        )
        position, stated = table["rank"].to_numpy(dtype=int) - 1, table["chance"].to_numpy(dtype=float)
        return cls.from_arrays(market.shape[0], student, position, school, stated)

    @classmethod
    def from_arrays(
        cls, students: int, student: np.ndarray, position: np.ndarray, school: np.ndarray, stated: np.ndarray
    ) -> "Answers":
        rounding = next((step for step in ROUNDINGS if np.allclose(stated / step, (stated / step).round())), FINEST)
        low = np.where(stated < rounding / 2, -_NO_END, stated - rounding / 2)
        high = np.where(stated > 1 - rounding / 2, _NO_END, stated + rounding / 2)
        student, position, school = (np.array(each, dtype=np.int64) for each in (student, position, school))
        return cls(np.searchsorted(student, np.arange(students + 1)), student, position, school, low, high, rounding)

    def places_in(self, beliefs: Beliefs) -> tuple[np.ndarray, np.ndarray]:
        """[answer] rows and columns of `beliefs.chances`. A first choice's priority is taken to be the school's own."""
        table = list_tables(beliefs.of_students(self.student), self.school[:, None])
        return beliefs.claim_of[table, self.school], np.minimum(self.position, beliefs.chances.shape[1] - 1)

    def probability(self, normal_cdf: Any, believed: Any, sd: Any) -> Any:
        """[answer], for arrays or for tensors."""
        mass = normal_cdf((self.high - believed) / sd) - normal_cdf((self.low - believed) / sd)
        return (1 - GUESSES) * mass + GUESSES * self.rounding / (1 + self.rounding)


@kernel(inline=True)
def answer_probability(answers: Answers, answer: int, believed: float, sd: float) -> float:
    """`Answers.probability`, for one."""
    mass = cdf((answers.high[answer] - believed) / sd)[0] - cdf((answers.low[answer] - believed) / sd)[0]
    return (1 - GUESSES) * mass + GUESSES * answers.rounding / (1 + answers.rounding)

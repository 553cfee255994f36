"""Each school's chance against the score, for families who misjudge their own (Kapor, Neilson and Zimmerman 2020).

A family's error is added to the level of its entries at a campus. It knows that a school with spare seats admits
anyone. The unit of an error is one step of priority, which is also the span of the lottery. Where priorities are finer,
as exam scores are, it is one sd of their ranks.
"""

from typing import NamedTuple

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..mechanisms.scores import BARRED, CLOSED, OPEN, TICKETS, Scores
from .prospects import Prospects, rounded
from .table import Beliefs

POINTS_A_LEVEL, MOST_POINTS = 32, 2048
LOWEST = -1.0  # the score at a curve's first point, below which nothing changes


class Curves(NamedTuple):
    chances: np.ndarray  # [phase, queue, point]
    step: float  # in levels, from one point to the next
    unit: float  # of an error, in levels
    levels: np.ndarray  # [phase, case], as in `Prospects`
    case_of: np.ndarray  # [claim, position]
    queues: np.ndarray  # [case]

    def perceived(self, shared: Beliefs, campus_of: np.ndarray, errors: np.ndarray) -> Beliefs:
        """The beliefs of students with these [student, campus] errors, whose true ones are `shared`."""
        tables, schools = int(shared.tables.sum()), len(campus_of)
        first = (shared.tables.cumsum() - shared.tables).astype(np.int32)
        source = np.repeat(shared.table_of - first, shared.tables) + np.arange(tables)
        own = shared._replace(
            chances=np.empty((tables * schools, self.case_of.shape[1])),
            claim_of=np.arange(tables * schools, dtype=np.int32).reshape(tables, schools),
            heads=shared.heads[shared.claim_of[source].ravel()],
            table_of=first,
        )
        _perceive_all(self, shared, campus_of, np.ascontiguousarray(errors, dtype=float), own)
        return own

    def ramps(self) -> np.ndarray:
        """[2, phase, queue]: the scores between which a chance changes. They are NaN if it never does."""
        changes = np.diff(self.chances) != 0
        points = np.array([changes.argmax(axis=2), changes.shape[2] - changes[:, :, ::-1].argmax(axis=2)])
        return np.where(changes.any(axis=2), LOWEST + self.step * points, np.nan)


@kernel(inline=True)
def perceive(curves: Curves, shared: Beliefs, student: int, school: int, error: float, own: Beliefs) -> bool:
    """Write the student's `own` chances at a school. Returns whether any rose."""
    last = curves.chances.shape[2] - 1
    rose = False
    for turn in range(shared.tables[student]):
        claim = shared.claim_of[shared.table_of[student] + turn, school]
        row = own.claim_of[own.table_of[student] + turn, school]
        for position in range(own.chances.shape[1]):
            chance = 0.0
            case = curves.case_of[claim, position]
            queue = curves.queues[case]
            for phase in range(len(curves.levels)):
                level = curves.levels[phase, case]
                if level != BARRED and (position > 0 or shared.heads[claim]):
                    at = min(max((level + curves.unit * error - LOWEST) / curves.step, 0.0), last)
                    point = min(int(at), last - 1)
                    below = curves.chances[phase, queue, point]
                    chance = max(chance, below + (at - point) * (curves.chances[phase, queue, point + 1] - below))
            chance = np.rint(chance * TICKETS) / TICKETS  # as in `Beliefs.from_claims`
            rose |= chance > own.chances[row, position]
            own.chances[row, position] = chance
    return rose


@kernel()
def _perceive_all(curves: Curves, shared: Beliefs, campus_of: np.ndarray, errors: np.ndarray, own: Beliefs) -> None:
    curves, shared, own = borrow((curves, shared, own))
    for student in range(len(errors)):
        for school, campus in enumerate(campus_of):
            perceive(curves, shared, student, school, errors[student, campus], own)


@kernel()
def _add_rises(cutoffs: np.ndarray, step: float, rises: np.ndarray) -> None:
    """Add what one market's [phase, queue] cutoffs make each [phase, queue, point] chance rise by."""
    for phase in range(len(cutoffs)):
        for queue, cutoff in enumerate(cutoffs[phase]):
            if cutoff == OPEN:
                rises[phase, queue, 0] += 1.0
            elif cutoff != CLOSED:
                point = int((cutoff / TICKETS - 1 - LOWEST) / step)
                chance = 0.0
                while chance < 1.0:
                    reached = min(max(LOWEST + point * step + 1 - cutoff / TICKETS, 0.0), 1.0)
                    rises[phase, queue, point] += reached - chance
                    chance = reached
                    point += 1


class CurvedProspects(Prospects):
    """Its mean chances go on, after those of the cases, with the points of the curves."""

    def __init__(self, scores: Scores) -> None:
        super().__init__(scores)
        span = int(self.levels.max()) + 1 - LOWEST
        self._step = max(1 / POINTS_A_LEVEL, span / MOST_POINTS)
        self._shape = len(self.levels), len(scores.reserves.school_of), int(span / self._step) + 3
        stated = scores.priority[0][scores.eligible & (scores.priority[0] != BARRED)]
        self._unit = max(1.0, float(stated.std())) if len(stated) else 1.0

    def mean_chances(self, cutoffs: np.ndarray) -> np.ndarray:
        rises = np.zeros(self._shape)
        for each in cutoffs:
            _add_rises(np.array(each), self._step, rises)
        return np.append(super().mean_chances(cutoffs), rises.cumsum(axis=2) / len(cutoffs))

    def curves(self, chances: np.ndarray, floor: float) -> Curves:
        points = rounded(chances[len(self.queues) :][: np.prod(self._shape)].round(9), floor).reshape(self._shape)
        return Curves(points, self._step, self._unit, self.levels, np.ascontiguousarray(self.case_of), self.queues)

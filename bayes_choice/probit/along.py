"""The collapsed step along any direction, for the lines that Python sets up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.crew import Crew, each_block
from ..behavior.constraints import Constraints, find_intervals, step_along
from .censored import Line, ScalePrior, Spread
from .collapsed import Tuning, move_line

_NOTHING, _NO_ROWS = np.zeros(0), np.zeros(0, dtype=np.int64)
_FLAT = ScalePrior(0.0, np.zeros((0, 0)), _NOTHING)


def fixed_spread(inverse_tau: float) -> Spread:
    return Spread(_NOTHING, np.zeros((0, 0), dtype=np.float32), _NO_ROWS, _NOTHING, float(inverse_tau), _FLAT)


class Moved(NamedTuple):
    coefficients: np.ndarray
    loading: np.ndarray
    shifts: np.ndarray  # [cell], of the residuals


@dataclass
class Mover:
    """Nothing else may move the utilities between two lines of all students that have the same direction."""

    rng: np.random.Generator
    constraints: Constraints
    tuning: Tuning
    utility: np.ndarray
    index: int  # of the next line's tuning
    _latest: tuple[np.ndarray, np.ndarray] | None = None  # a direction, and all students' intervals along it

    def along(
        self, directions: np.ndarray, line: Line, students: np.ndarray | None = None, size: np.ndarray | float = 1.0
    ) -> Moved:
        """Move the utilities of some `students`, or of all, along one [campus] direction or along one for each.

        A direction is `size` units of the line long.
        """
        directions, cells = np.atleast_2d(np.ascontiguousarray(directions)), np.arange(len(line.present))
        rows = cells if students is None else students

        def of(block: slice) -> np.ndarray:
            return directions if len(directions) == 1 else directions[block]

        def intervals_of(block: slice) -> tuple[np.ndarray, np.ndarray]:
            return find_intervals(self.constraints.for_another_thread(), self.utility, of(block), rows[block])

        if students is None and self._latest and np.array_equal(directions, self._latest[0]):
            ends = self._latest[1]
        else:
            ends = np.hstack(each_block(len(cells), intervals_of))
        crew, (steps, shifts) = Crew.alone(len(cells), self.tuning.widest_total), np.empty((2, len(cells)))
        lower, upper = ends * size
        values = move_line(self.rng, crew, self.tuning, self.index, line, cells, lower, upper, steps, shifts)
        steps /= size
        each_block(len(cells), lambda block: step_along(self.utility, rows[block], steps[block], of(block)))
        self.index += 1
        self._latest = (
            (directions, (ends - steps).clip([[-np.inf], [0]], [[0], [np.inf]])) if students is None else None
        )
        return Moved(*values, shifts)

"""Move utilities along the directions in which tastes vary most.

Where many schools' tastes are correlated, each utility is nearly fixed by the others, and a student's place on those
directions would take dozens of sweeps to change. Only utilities move, so the directions may follow the parameters.
"""

import numpy as np

from .._support.compiled import kernel
from .._support.crew import each_block
from .._support.linear import subtract_factors
from ..behavior.constraints import Constraints, find_intervals, step_along
from ..behavior.regions import OPTIMAL
from .cells import Redraw, cells_of, evaluate_cells, evaluation_for, free_steps, next_steps

STRONG = 4.0  # times the median variance
DEARER = 6  # the interval of a strategic student takes so much more work
MOST_DIRECTIONS = 12


@kernel()
def _mirrored(chance: Redraw, students: np.ndarray, z: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Steps for the standard normals of a block of students."""
    first = students[0]
    steps = np.empty(first + len(z))
    free_steps(chance, first, z, z, 1.0, steps[first:])
    cells = cells_of(students, lower, upper)
    evaluation = evaluation_for(cells)
    for cell, student in enumerate(cells.student):
        evaluation.centre[cell] = z[student - first]
    evaluate_cells(cells, 1.0, evaluation, len(z) < 0)
    next_steps(chance, cells, evaluation, evaluation, 1.0, steps)
    return steps[first:]


def move_strong_tastes(
    rng: np.random.Generator,
    constraints: Constraints,
    precision: np.ndarray,
    stride: int,
    residual: np.ndarray,
    utility: np.ndarray,
) -> None:
    """Update the last two in place. Along each direction a student's taste is standard normal, whatever the others."""
    if np.count_nonzero(precision) == len(precision):
        return
    values = np.linalg.eigvalsh(precision)
    least = STRONG * (1 + DEARER * np.mean(constraints.regions.kind == OPTIMAL))
    size = min(int((least * values < values[len(values) // 2]).sum()), MOST_DIRECTIONS)
    if not size:
        return
    values, vectors = np.linalg.eigh(precision)
    roots, vectors = np.sqrt(values[:size, None]), vectors.T[:size]
    directions, weights = np.ascontiguousarray(vectors / roots), (vectors * roots).astype(np.float32)
    firsts, keys = rng.integers(stride, size=size).tolist(), rng.random(size)

    def move(block: slice) -> None:
        own, students = constraints.for_another_thread(), np.arange(block.start, block.stop)
        z = (weights @ residual[:, block]).astype(float)
        steps = np.empty(z.shape, dtype=np.float32)
        for line, direction in enumerate(directions[:, None]):
            chance = Redraw(firsts[line], stride, keys[line])
            steps[line] = step = _mirrored(
                chance, students, z[line], *find_intervals(own, utility, direction, students)
            )
            step_along(utility, students, step, direction)
        subtract_factors(residual, block.start, -directions.T, steps)

    each_block(len(utility), move)

"""The collapsed step: move a line's parameters with its utilities integrated out, and then move those.

In that order the pair keeps the posterior, as in a partially collapsed Gibbs sampler (van Dyk and Park 2008).
"""

from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from .._support.crew import Crew, total
from .._support.linear import add_multiple, add_rows
from .cells import cells_of, free_steps, next_steps, redraw
from .censored import Line, Piece, fill_centres, inverse_tau, piece_of, position
from .curvature import add_prior_curvature, factorize, likelihood_curvature
from .leapfrog import hamiltonian_move


class Tuning(NamedTuple):
    """What warm-up learns about each line. A crew shares it, and its members write the same outcomes."""

    curvature: np.ndarray  # [line, position, position], of the likelihood
    inverse_tau: np.ndarray  # [line]
    step_size: np.ndarray  # [line]
    acceptance: np.ndarray  # [line], of the latest sweep
    refused: np.ndarray  # [line]: did a cell that was skipped undo it?
    learning: float  # the weight of this sweep in the mass matrices
    stride: int  # one utility in this many is drawn afresh, and the others are mirrored

    @classmethod
    def start(cls, lines: int, size: int) -> "Tuning":
        learned = np.zeros((lines, size, size)), np.zeros(lines), np.full(lines, 0.4)
        return cls(*learned, np.ones(lines), np.zeros(lines, dtype=bool), 0.0, 1)

    @property
    def widest_total(self) -> int:
        return self.curvature[0].size + 2


@kernel()
def _learn(crew: Crew, pieces: list[Piece], size: int, inverse: float, tuning: Tuning, index: int) -> None:
    own = np.empty((len(pieces), size * size))
    for block, piece in enumerate(pieces):
        latest = likelihood_curvature(piece, inverse)
        for row in range(size):
            for column in range(size):
                own[block, row * size + column] = latest[row, column]
    sums = total(crew, own)
    if crew.member == 0:
        known = tuning.curvature[index]
        tuning.inverse_tau[index] += tuning.learning * (inverse - tuning.inverse_tau[index])
        for row in range(size):
            for column in range(row + 1):
                known[row, column] += tuning.learning * (sums[row * size + column] - known[row, column])
    total(crew, np.empty((len(pieces), 0)))  # the others wait for that


@kernel()
def move_line(
    rng: np.random.Generator,
    crew: Crew,
    tuning: Tuning,
    index: int,
    line: Line,
    students: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    steps: np.ndarray,
    shifts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The next coefficients and loading. The [student] `steps` of the utilities and `shifts` of the residuals are
    written for this member's blocks.

    `lower` and `upper` are the intervals of some of their `students`, in rising order. The others are taken to be free.
    """
    pieces = []
    end = 0
    for block in range(len(crew.edges) - 1):
        first = end
        while end < len(students) and students[end] < crew.edges[block + 1]:
            end += 1
        cells = cells_of(students[first:end], lower[first:end], upper[first:end])
        pieces.append(piece_of(line, cells, crew.edges[block], crew.edges[block + 1]))

    theta = position(line)
    if tuning.learning > 0.0:
        _learn(crew, pieces, len(theta), inverse_tau(line, theta), tuning, index)
    root = tuning.curvature[index, : len(theta)].copy()
    add_prior_curvature(line, tuning.inverse_tau[index], root)
    factorize(root)
    has_moved, tuning.acceptance[index] = hamiltonian_move(
        rng, crew, line, pieces, theta, root, tuning.step_size[index]
    )

    means = line.means
    terms = len(means.values)
    inverse = inverse_tau(line, theta)
    coefficients = np.empty(terms)
    fall = np.empty(terms)
    for term in range(terms):
        coefficients[term] = theta[term] / inverse
        fall[term] = means.values[term] - coefficients[term]
    chance = redraw(rng, tuning.stride)
    for block, piece in enumerate(pieces):
        first = crew.edges[block]
        end = crew.edges[block + 1]
        own = shifts[first:end]
        if len(piece.cells.student) < end - first:
            fill_centres(line, theta, first, own)
            free_steps(chance, first, line.present[first:end], own, inverse, steps[first:end])
        next_steps(chance, piece.cells, piece.old, piece.new if has_moved else piece.old, inverse, steps)
        own[:] = 0.0
        add_multiple(own, 1.0, steps[first:end])
        add_rows(own, fall, means.rows, means.covariates, first)
    return coefficients, theta[terms:]

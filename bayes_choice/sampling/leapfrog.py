"""One Hamiltonian move of a line's parameters, with a dense mass matrix."""

import math

import numpy as np

from ..compiled import kernel
from .censored import Line, add_multiple, dot, log_posterior

# A quarter of an orbit, pi / 2, would give an independent draw if the posterior were normal.
TRAJECTORY = 1.6
MOST_STEPS = 12


@kernel()
def factorize(matrix: np.ndarray) -> None:
    """Overwrite the lower triangle with its Cholesky factor. Any factor is a valid mass, so pivots have a floor."""
    for row in range(len(matrix)):
        for column in range(row):
            inner = dot(matrix[row, :column], matrix[column, :column])
            matrix[row, column] = (matrix[row, column] - inner) / matrix[column, column]
        pivot = matrix[row, row] - dot(matrix[row, :row], matrix[row, :row])
        matrix[row, row] = math.sqrt(max(pivot, 1e-12 * matrix[row, row]))


@kernel()
def _solve(root: np.ndarray, vector: np.ndarray) -> None:
    for row in range(len(vector)):
        vector[row] = (vector[row] - dot(root[row, :row], vector[:row])) / root[row, row]


@kernel()
def _solve_transposed(root: np.ndarray, vector: np.ndarray) -> None:
    for row in range(len(vector) - 1, -1, -1):
        vector[row] /= root[row, row]
        add_multiple(vector[:row], -vector[row], root[row, :row])


@kernel(allocates=True)
def hamiltonian_move(
    rng: np.random.Generator, line: Line, theta: np.ndarray, root: np.ndarray, step_size: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The next position, its [student] centre, and the probability with which the proposal was accepted."""
    students = len(line.lower)
    centre, new_centre, slope = np.empty(students), np.empty(students), np.empty(students)
    position, momentum, force = theta.copy(), np.empty(len(theta)), np.empty(len(theta))
    for index in range(len(theta)):
        momentum[index] = rng.standard_normal()  # whitened by `root`
    steps = min(math.ceil(TRAJECTORY / step_size), MOST_STEPS)
    step = step_size * (0.8 + 0.4 * rng.random())

    energy = dot(momentum, momentum) / 2 - log_posterior(line, theta, centre, slope, force)
    _solve(root, force)
    density = 0.0
    for _ in range(steps):
        add_multiple(momentum, step / 2, force)
        velocity = momentum.copy()
        _solve_transposed(root, velocity)
        add_multiple(position, step, velocity)
        density = log_posterior(line, position, new_centre, slope, force)
        if not density > -np.inf:
            return theta, centre, 0.0
        _solve(root, force)
        add_multiple(momentum, step / 2, force)

    gain = energy - (dot(momentum, momentum) / 2 - density)
    acceptance = math.exp(min(gain, 0.0)) if gain == gain else 0.0
    if rng.random() < acceptance:
        return position, new_centre, acceptance
    return theta, centre, acceptance

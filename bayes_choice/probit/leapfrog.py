"""One Hamiltonian move of a line's parameters, with a dense mass matrix."""

import math

import numpy as np

from .._support.compiled import kernel
from .._support.linear import add_multiple, dot, solve_lower, solve_upper
from .cells import Cells, Evaluation, evaluation_for
from .censored import Line, log_posterior

# If the posterior were normal, pi / 2 would give an independent draw. A longer one overshoots, as mirroring does.
TRAJECTORY = 2.3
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
def hamiltonian_move(
    rng: np.random.Generator, line: Line, cells: Cells, theta: np.ndarray, root: np.ndarray, step_size: float
) -> tuple[np.ndarray, Evaluation, Evaluation, float]:
    """The next position, the evaluations before and after, and the probability with which the proposal was accepted.

    Leapfrog steps (Neal 2011) with the mass matrix `root @ root.T`. Each is

        momentum += step / 2 * solve(root, gradient)
        position += step * solve(root.T, momentum)
        momentum += step / 2 * solve(root, gradient)
    """
    old = evaluation_for(cells, len(line.present))
    new = evaluation_for(cells, len(line.present))
    position = theta.copy()
    momentum = np.empty(len(theta))
    force = np.empty(len(theta))
    for index in range(len(theta)):
        momentum[index] = rng.standard_normal()  # whitened by `root`
    steps = min(math.ceil(TRAJECTORY / step_size), MOST_STEPS)
    step = min(step_size, TRAJECTORY / steps) * (0.85 + 0.3 * rng.random())

    # A plain True here would compile the callee a second time.
    energy = dot(momentum, momentum) / 2 - log_posterior(line, cells, theta, steps > 0, old, force)
    solve_lower(root, force)
    density = 0.0
    for taken in range(steps):
        add_multiple(momentum, step / 2, force)
        velocity = momentum.copy()
        solve_upper(root, velocity)
        add_multiple(position, step, velocity)
        density = log_posterior(line, cells, position, taken == steps - 1, new, force)
        if not density > -np.inf:
            return theta, old, old, 0.0
        solve_lower(root, force)
        add_multiple(momentum, step / 2, force)

    gain = energy - (dot(momentum, momentum) / 2 - density)
    acceptance = math.exp(min(gain, 0.0)) if gain == gain else 0.0
    if rng.random() < acceptance:
        return position, old, new, acceptance
    return theta, old, old, acceptance

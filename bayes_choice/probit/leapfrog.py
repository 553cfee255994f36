"""One Hamiltonian move of a line's parameters, with a dense mass matrix."""

import math

import numpy as np

from .._support.compiled import kernel
from .._support.crew import Crew, total
from .._support.linear import add_multiple, dot, solve_lower, solve_upper
from .censored import Line, Piece, fill_sums, inverse_tau, log_posterior

# If the posterior were normal, pi / 2 would give an independent draw. A longer one overshoots, as mirroring does.
TRAJECTORY = 2.3
MOST_STEPS = 12


@kernel()
def hamiltonian_move(
    rng: np.random.Generator,
    crew: Crew,
    line: Line,
    pieces: list[Piece],
    theta: np.ndarray,
    root: np.ndarray,
    step_size: float,
) -> tuple[bool, float]:
    """Move `theta`. Returns whether it has moved, and the probability of that. The pieces keep both evaluations.

    The mass matrix is `root @ root.T`. These leapfrog steps (Neal 2011) turn a normal posterior with that precision by
    exactly `angle`, so only the departure from it limits their length:

        momentum += tan(angle / 2) * solve(root, gradient)
        position += sin(angle) * solve(root.T, momentum)
        momentum += tan(angle / 2) * solve(root, gradient)
    """
    position = theta.copy()
    momentum = np.empty(len(theta))
    force = np.empty(len(theta))
    sums = np.empty((len(pieces), len(theta) + 2))
    for index in range(len(theta)):
        momentum[index] = rng.standard_normal()  # whitened by `root`
    steps = min(max(int(TRAJECTORY / step_size + rng.random()), 1), MOST_STEPS)
    angle = min(TRAJECTORY / steps, 2 * step_size) * (0.9 + 0.2 * rng.random())
    kick = math.tan(angle / 2)

    gain = dot(momentum, momentum) / 2
    for taken in range(steps + 1):
        if not inverse_tau(line, position) > 0.0:
            return False, 0.0
        is_first = taken == 0
        is_last = taken == steps
        for block, piece in enumerate(pieces):
            fill_sums(piece, position, is_first or is_last, piece.old if is_first else piece.new, sums[block])
        density = log_posterior(line, position, total(crew, sums), force)
        if not density > -np.inf:
            return False, 0.0
        gain += density * (int(is_last) - int(is_first))
        solve_lower(root, force)
        add_multiple(momentum, kick if is_first or is_last else 2 * kick, force)
        if not is_last:
            velocity = momentum.copy()
            solve_upper(root, velocity)
            add_multiple(position, math.sin(angle), velocity)

    gain -= dot(momentum, momentum) / 2
    acceptance = math.exp(min(gain, 0.0)) if gain == gain else 0.0
    has_moved = rng.random() < acceptance
    for index in range(len(theta) if has_moved else 0):
        theta[index] = position[index]
    return has_moved, acceptance

"""The random-walk Metropolis sampler."""

from collections.abc import Callable, Iterable

import numpy as np


def random_walk(
    rng: np.random.Generator, log_density: Callable[[np.ndarray], float], start: np.ndarray, moves: Iterable[np.ndarray]
) -> np.ndarray:
    """[step, coordinate]: `start`, and then the point after each of the `moves`, whose distribution is symmetric.

    A move is accepted with the probability `min(1, density after / density before)` (Metropolis and others 1953).
    """
    path = [start]
    current = log_density(start)
    for move in moves:
        proposal = path[-1] + move
        proposed = log_density(proposal)
        if proposed > current - rng.exponential():
            current = proposed
            path.append(proposal)
        else:
            path.append(path[-1])
    return np.array(path)

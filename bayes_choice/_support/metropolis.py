"""Metropolis samplers for a few parameters."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np


class Local(NamedTuple):
    """A log density near one point."""

    value: float
    slope: np.ndarray
    information: np.ndarray  # positive definite, and roughly minus the Hessian

    def within(self, block: np.ndarray) -> "Local":
        return Local(self.value, self.slope[block], self.information[np.ix_(block, block)])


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


def scoring_steps(
    rng: np.random.Generator,
    density: Callable[[np.ndarray], Local],
    start: np.ndarray,
    blocks: Iterable[np.ndarray],
    *,
    climb: bool,
) -> np.ndarray:
    """The point after a Metropolis-Hastings step for each block of coordinates. The steps need no tuning.

    A step goes the share `h` of the way to where Fisher scoring would, and adds noise with `h * (2 - h)` times the
    inverse information as its covariance (after Gamerman 1997). On a normal density it is always accepted. `h` is
    random, and sometimes small, for densities that are far from normal.

    Far from the mode, a good step is refused because it is so unlikely to be undone. To `climb`, that is ignored, which
    suits warm-up but does not keep the density.
    """

    def log_proposal(local: Local, step: np.ndarray, share: float) -> float:
        miss = step - share * np.linalg.solve(local.information, local.slope)
        square = miss @ local.information @ miss / (share * (2 - share))
        return float(np.linalg.slogdet(local.information).logabsdet - square) / 2

    point, whole = start, density(start)
    for block in blocks if np.isfinite(whole.value) else ():
        here = whole.within(block)
        share = rng.uniform(0.7, 1.3) if rng.random() < 0.85 else 10 ** rng.uniform(-2.5, 0)
        noise = np.linalg.cholesky(here.information) @ rng.standard_normal(len(block)) * (share * (2 - share)) ** 0.5
        proposal = point.copy()
        proposal[block] += np.linalg.solve(here.information, share * here.slope + noise)
        proposed, threshold = density(proposal), -rng.exponential()
        there, step = proposed.within(block), (proposal - point)[block]
        # A far worse point is refused unexamined: its information can be too extreme to solve with.
        if there.value - here.value > -1e3 and np.isfinite(there.information).all():
            back, forth = log_proposal(there, -step, share), log_proposal(here, step, share)
            if there.value - here.value + (0.0 if climb else back - forth) > threshold:
                point, whole = proposal, proposed
    return point

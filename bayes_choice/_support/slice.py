"""A draw of one positive number from an unnormalized density."""

import math
from collections.abc import Callable

import numpy as np


def log_spread(count: int, square: float, sigma: float, sd: float) -> float:
    """The log density of a half-normal sd, given normal values with this `count` and sum of squares."""
    return -count * math.log(sd) - square / (2 * sd * sd) - sd * sd / (2 * sigma * sigma)


def slice_scale(rng: np.random.Generator, log_density: Callable[[float], float], value: float) -> float:
    """One slice-sampling step (Neal 2003) on the logarithm of `value`, whose own density is given."""

    def height(log_value: float) -> float:
        return log_density(math.exp(log_value)) + log_value

    start = math.log(value)
    level = height(start) - rng.exponential()
    if not math.isfinite(level):
        raise FloatingPointError(f"the sampler reached a state with no density, at a scale of {value}")
    left = start - rng.random()
    right = left + 1
    while height(left) > level:
        left -= 1
    while height(right) > level:
        right += 1
    while True:
        proposal = left + (right - left) * rng.random()
        if height(proposal) >= level:
            return math.exp(proposal)
        left, right = (proposal, right) if proposal < start else (left, proposal)

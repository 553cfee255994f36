"""A draw of one positive number from an unnormalized density."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .compiled import kernel


class ScaleTerms(NamedTuple):
    """`power * log(x) - linear * x - (square * x**2 + inverse_square / x**2 + log_square * log(x)**2) / 2`"""

    power: float
    linear: float
    square: float
    inverse_square: float
    log_square: float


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


@kernel(inline=True)
def _height(terms: ScaleTerms, log_value: float) -> float:
    value = math.exp(log_value)
    power = (terms.power + 1 - terms.log_square * log_value / 2) * log_value
    return power - value * (terms.linear + terms.square * value / 2) - terms.inverse_square / (2 * value * value)


@kernel()
def slice_terms(rng: np.random.Generator, terms: ScaleTerms, value: float) -> float:
    """`slice_scale` for a density of this form, compiled."""
    start = math.log(value)
    level = _height(terms, start) - rng.standard_exponential()
    if not math.isfinite(level):
        raise FloatingPointError("the sampler reached a state with no density")
    left = start - rng.random()
    right = left + 1
    while _height(terms, left) > level:
        left -= 1
    while _height(terms, right) > level:
        right += 1
    while True:
        proposal = left + (right - left) * rng.random()
        if _height(terms, proposal) >= level:
            return math.exp(proposal)
        if proposal < start:
            left = proposal
        else:
            right = proposal

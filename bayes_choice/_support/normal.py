"""The standard normal on an interval: its log probability and its draws, right far into the tails."""

import math

import numpy as np

from .compiled import kernel
from .special import DENSITY_AT_ZERO, cdf, quantile, scaled_tail

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
NARROW = 1e-6  # on a narrower interval the density counts as flat
NEWTON_STEPS = 10


@kernel()
def log_cdf(z: float) -> tuple[float, float]:
    """The log of the cdf, and its slope."""
    if z > 0.0:
        probability, density = cdf(z)
        return math.log(probability), density / probability
    ratio = scaled_tail(-z)
    return math.log(ratio) - z * z / 2, DENSITY_AT_ZERO / ratio


@kernel()
def log_interval(lower: float, upper: float) -> tuple[float, float, float]:
    """The log probability of an interval with a finite end, and its slopes in `lower` and in `upper`."""
    if upper - lower < NARROW:
        width = upper - lower
        middle = (lower + upper) / 2
        value = math.log(width) - 0.5 * middle * middle - _LOG_ROOT_TWO_PI
        return value, -1 / width - middle / 2, 1 / width - middle / 2
    mirrored = lower + upper > 0  # the cdf is precise in its left tail
    near, far = (-lower, -upper) if mirrored else (upper, lower)
    value, near_slope = log_cdf(near)
    far_slope = 0.0
    if far > -np.inf:
        far_value, far_slope = log_cdf(far)
        share = -math.expm1(far_value - value)
        value = value + math.log(share)
        near_slope = near_slope / share
        far_slope = far_slope * (1 - 1 / share)
    return (value, -near_slope, -far_slope) if mirrored else (value, far_slope, near_slope)


@kernel()
def truncated_quantile(share: float, low: float, high: float) -> float:
    """The point that has this `share` of an interval's probability below it, for a share strictly between 0 and 1."""
    if not low <= high:
        raise FloatingPointError("the sampler reached an interval that is empty or not a number")
    if high - low < NARROW:
        return low + share * (high - low)
    sign = 1.0
    if low + high > 0:  # the cdf is precise in its left tail
        low, high = -high, -low
        share = 1 - share
        sign = -1.0
    point = min(high, 8.0)
    value, slope = log_cdf(point)
    ratio = math.exp(log_cdf(low)[0] - value) if low > -np.inf else 0.0
    target = value + math.log(ratio + share * (1 - ratio))
    if point > 0.0:
        point = quantile(math.exp(target))
    for _ in range(NEWTON_STEPS if high <= 0.0 else 0):  # the log of the cdf is concave, so they cannot fail
        point -= (value - target) / slope
        value, slope = log_cdf(point)
    return sign * min(max(point, low), high)


@kernel()
def truncated(rng: np.random.Generator, low: float, high: float) -> float:
    """An exact draw by rejection from a normal, a uniform or an exponential (Robert 1995)."""
    if not low <= high:
        raise FloatingPointError("the sampler reached an interval that is empty or not a number")
    sign = 1.0
    if low + high < 0:
        low, high = -high, -low
        sign = -1.0
    peak = max(low, 0.0)
    if (high - low) * max(peak, 0.6) < 1.2:
        while True:
            z = low + (high - low) * rng.random()
            if (z - peak) * (z + peak) <= 2 * rng.standard_exponential():
                return sign * z
    if low < 0.4:
        while True:
            z = rng.standard_normal() if low < 0 else abs(rng.standard_normal())
            if low <= z <= high:
                return sign * z
    rate = (low + math.sqrt(low * low + 4)) / 2
    while True:
        z = low + rng.standard_exponential() / rate
        if z <= high and (z - rate) ** 2 <= 2 * rng.standard_exponential():
            return sign * z

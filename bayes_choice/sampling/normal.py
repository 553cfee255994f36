"""The standard normal on an interval: its log probability and its draws, right far into the tails."""

import math

import numpy as np
from scipy.special import log_ndtr

from ..compiled import kernel

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_FIRST, _LAST, _PIECES_A_UNIT, _DEGREE = -32.0, 8.5, 16, 6
NARROW = 1e-6  # on a narrower interval the density counts as flat


def _fit_pieces() -> np.ndarray:
    """[piece, power]: polynomials that match the log of the normal cdf to about 1e-13."""
    nodes = (1 + np.polynomial.chebyshev.chebpts1(_DEGREE + 1)) / 2
    starts = np.arange(_FIRST, _LAST + 1 / _PIECES_A_UNIT, 1 / _PIECES_A_UNIT)
    values = log_ndtr(starts + nodes[:, None] / _PIECES_A_UNIT)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes, increasing=True), values).T)


# The sampler spends much of its time here, and a table is several times faster than erfc, exp and log.
_PIECES = _fit_pieces()


@kernel(inline=True, vectorize=True)
def log_cdf(z: float) -> tuple[float, float]:
    """The log of the cdf, and its slope."""
    if not z > _FIRST:
        inverse = 1 / (z * z)
        series = 1 - inverse * (1 - 3 * inverse * (1 - 5 * inverse * (1 - 7 * inverse)))
        return -0.5 * z * z - _LOG_ROOT_TWO_PI - math.log(-z / series), -z / series
    where = (min(z, _LAST) - _FIRST) * _PIECES_A_UNIT
    piece = np.uint32(where)
    within = where - float(piece)
    value, slope = _PIECES[piece, _DEGREE], 0.0
    for power in range(_DEGREE - 1, -1, -1):
        slope = slope * within + value
        value = value * within + _PIECES[piece, power]
    return value, slope * _PIECES_A_UNIT


@kernel()
def log_interval(lower: float, upper: float) -> tuple[float, float, float]:
    """The log probability of an interval with a finite end, and its slopes in `lower` and in `upper`."""
    if upper - lower < NARROW:
        width, middle = upper - lower, (lower + upper) / 2
        value = math.log(width) - 0.5 * middle * middle - _LOG_ROOT_TWO_PI
        return value, -1 / width - middle / 2, 1 / width - middle / 2
    mirrored = lower + upper > 0  # the cdf is precise in its left tail
    near, far = (-lower, -upper) if mirrored else (upper, lower)
    value, near_slope = log_cdf(near)
    far_slope = 0.0
    if far > -np.inf:
        far_value, far_slope = log_cdf(far)
        share = -math.expm1(far_value - value)
        value, near_slope, far_slope = (value + math.log(share), near_slope / share, far_slope * (1 - 1 / share))
    return (value, -near_slope, -far_slope) if mirrored else (value, far_slope, near_slope)


@kernel(allocates=True)
def fill_truncated(rng: np.random.Generator, lower: np.ndarray, upper: np.ndarray, draws: np.ndarray) -> None:
    """Exact draws by rejection from a normal, a uniform or an exponential (Robert 1995)."""
    for index in range(len(draws)):
        low, high, sign = lower[index], upper[index], 1.0
        if not low <= high:
            raise FloatingPointError("the sampler reached an interval that is empty or not a number")
        if low + high < 0:
            low, high, sign = -high, -low, -1.0
        peak = max(low, 0.0)
        if (high - low) * max(peak, 0.6) < 1.2:
            while True:
                z = low + (high - low) * rng.random()
                if (z - peak) * (z + peak) <= 2 * rng.standard_exponential():
                    break
        elif low < 0.4:
            while True:
                z = rng.standard_normal() if low < 0 else abs(rng.standard_normal())
                if low <= z <= high:
                    break
        else:
            rate = (low + math.sqrt(low * low + 4)) / 2
            while True:
                z = low + rng.standard_exponential() / rate
                if z <= high and (z - rate) ** 2 <= 2 * rng.standard_exponential():
                    break
        draws[index] = sign * z

"""The normal cdf and its inverse as polynomials with no branch or table, so that a loop takes several cells at once.

The polynomials are fitted to SciPy's functions on import, and match them to about 1e-11.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, ndtri

from .compiled import kernel

DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)
LEAST_QUANTILE = 1e-25
_TAIL_POLE, _QUANTILE_POLE = 5.0, 3.0  # both functions are nearly polynomial in 1 / (x + pole)
_DEPTHS = np.sqrt(-2 * np.log([LEAST_QUANTILE, 0.5]))
_MIDDLE, _HALF_RANGE = np.mean(1 / (_DEPTHS + _QUANTILE_POLE)), np.ptp(1 / (_DEPTHS + _QUANTILE_POLE)) / 2


def _fit(function: Callable[[np.ndarray], np.ndarray], degree: int) -> np.ndarray:
    """Coefficients on [-1, 1], from the constant up."""
    nodes = np.polynomial.chebyshev.chebpts1(degree + 1)
    return np.linalg.solve(np.vander(nodes, increasing=True), function(nodes))


def _tail_ratio(y: np.ndarray) -> np.ndarray:
    x = _TAIL_POLE * (1 + y) / (1 - y)
    return erfcx(x / math.sqrt(2)) / 2 * (x + _TAIL_POLE)


def _quantile_gap(y: np.ndarray) -> np.ndarray:
    depth = 1 / (_MIDDLE + _HALF_RANGE * y) - _QUANTILE_POLE
    return depth + ndtri(np.exp(-(depth**2) / 2))


_TAIL, _GAP = _fit(_tail_ratio, 15), _fit(_quantile_gap, 15)
_POWER_OF_TWO = _fit(lambda y: 2 ** (y / 2), 11)
_ARCTANH = 2 / (2 * np.arange(8) + 1)


@kernel(inline=True, vectorize=True)
def _cubic(coefficients: np.ndarray, at: int, x: float) -> float:
    return coefficients[at] + x * (coefficients[at + 1] + x * (coefficients[at + 2] + x * coefficients[at + 3]))


@kernel(inline=True, vectorize=True)
def _polynomial(coefficients: np.ndarray, x: float) -> float:
    """Of 8, 12 or 16 coefficients. A loop here would keep the caller's from being vectorized."""
    fourth = (x * x) * (x * x)
    total = _cubic(coefficients, len(coefficients) - 4, x)
    if len(coefficients) > 12:
        total = total * fourth + _cubic(coefficients, 8, x)
    if len(coefficients) > 8:
        total = total * fourth + _cubic(coefficients, 4, x)
    return total * fourth + _cubic(coefficients, 0, x)


@kernel(inline=True, vectorize=True)
def bell(z: float) -> float:
    """`exp(-z**2 / 2)`, and 0 where that is below 1e-307."""
    power = z * z * (-0.5 / math.log(2))
    power = power if power > -1023.0 else -1023.0
    whole = np.floor(power + 0.5)
    scale = np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64)
    return _polynomial(_POWER_OF_TWO, 2 * (power - whole)) * scale


@kernel(inline=True, vectorize=True)
def log(x: float) -> float:
    """For positive normal numbers."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits + 0x95F6200000000 >> 52) - 1023  # leaves a mantissa within a factor of sqrt(2) of 1
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    return np.float64(np.int32(exponent)) * math.log(2) + ratio * _polynomial(_ARCTANH, ratio * ratio)


@kernel(inline=True, vectorize=True)
def scaled_tail(x: float) -> float:
    """The probability above `x >= 0`, divided by `bell(x)`."""
    inverse = 1 / (x + _TAIL_POLE)
    return _polynomial(_TAIL, 1 - 2 * _TAIL_POLE * inverse) * inverse


@kernel(inline=True, vectorize=True)
def cdf(z: float) -> tuple[float, float]:
    """The cdf, and the density."""
    height = bell(z)
    tail = height * scaled_tail(abs(z))
    return (1 - tail if z > 0.0 else tail), height * DENSITY_AT_ZERO


@kernel(inline=True, vectorize=True)
def quantile(probability: float) -> float:
    tail = probability if probability < 0.5 else 1 - probability
    depth = math.sqrt(-2 * log(tail if tail > LEAST_QUANTILE else LEAST_QUANTILE))
    size = depth - _polynomial(_GAP, (1 / (depth + _QUANTILE_POLE) - _MIDDLE) * (1 / _HALF_RANGE))
    return -size if probability < 0.5 else size

"""The posterior of an interval-censored regression: the parameters of one line, with utilities integrated out.

Moving a student's utilities by `t` along a line changes only the standardized residual

    z = fixed + loading @ residual - scaled_beta @ covariates + t / tau,

where `1 / tau = base + loading @ direction` is the inverse of the residual sd on that line, and `scaled_beta` is
the coefficients / tau. The position `theta` is `scaled_beta` followed by `loading`. The likelihood, a
product of normal probabilities of intervals, is log-concave in it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from .normal import NARROW, log_cdf, log_interval


class ScalePrior(NamedTuple):
    """`tau ** -power * exp(-loading @ scale @ loading / 2 - linear / tau - half_normal * tau**2 / 2)`"""

    power: float
    scale: np.ndarray  # [residual, residual]
    linear: float
    half_normal: float


class Line(NamedTuple):
    rows: np.ndarray  # [row, student]
    covariates: np.ndarray  # [coefficient] -> row
    prior_mean: np.ndarray  # [coefficient]
    prior_sd: np.ndarray  # [coefficient]
    residual: np.ndarray  # [residual, student]: those whose loadings move
    direction: np.ndarray  # [residual]
    fixed: np.ndarray  # [student]: what the other residuals add to z
    base: float  # and to 1 / tau
    prior: ScalePrior
    lower: np.ndarray  # [student]: the section, plus the present value of `coefficients @ covariates`
    upper: np.ndarray  # [student]


@kernel(vectorize=True)
def dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel(vectorize=True)
def add_multiple(total: np.ndarray, weight: float, values: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += weight * values[index]


@kernel()
def inverse_tau(line: Line, theta: np.ndarray) -> float:
    return line.base + dot(theta[len(line.covariates) :], line.direction)


@kernel()
def fill_centre(line: Line, theta: np.ndarray, centre: np.ndarray) -> None:
    """z at `t = 0`."""
    for student in range(len(centre)):
        centre[student] = line.fixed[student]
    terms = len(line.covariates)
    for term in range(terms):
        add_multiple(centre, -theta[term], line.rows[line.covariates[term]])
    for campus in range(len(line.direction)):
        add_multiple(centre, theta[terms + campus], line.residual[campus])


@kernel()
def _log_likelihood(
    lower: np.ndarray, upper: np.ndarray, inverse: float, centre: np.ndarray, slope: np.ndarray
) -> tuple[float, float]:
    """Fills the slopes in `centre`. Returns the value, and its slope in 1 / tau."""
    total, in_inverse = 0.0, 0.0
    for student in range(len(centre)):
        low, high = lower[student], upper[student]
        if low == -np.inf and high == np.inf:
            slope[student] = 0.0
            continue
        if low == -np.inf:
            value, slope[student] = log_cdf(centre[student] + inverse * high)
            in_inverse += slope[student] * high
        elif inverse * (high - low) < NARROW:
            # A point. The width itself is left out: it is the same at every theta, and may be 0.
            z = centre[student] + inverse * low
            value, slope[student] = math.log(inverse) - z * z / 2, -z
            in_inverse += 1 / inverse - z * low
        else:
            value, in_low, in_high = log_interval(centre[student] + inverse * low, centre[student] + inverse * high)
            slope[student] = in_low + in_high
            in_inverse += in_low * low + (in_high * high if high < np.inf else 0.0)
        total += value
    return total, in_inverse


@kernel()
def log_posterior(line: Line, theta: np.ndarray, centre: np.ndarray, slope: np.ndarray, gradient: np.ndarray) -> float:
    """Up to a constant. Fills `centre` and `gradient`, and uses `slope`."""
    terms, inverse = len(line.covariates), inverse_tau(line, theta)
    if not inverse > 0.0:
        return -np.inf
    fill_centre(line, theta, centre)
    total, in_inverse = _log_likelihood(line.lower, line.upper, inverse, centre, slope)

    # The change from coefficients to `scaled_beta` has a Jacobian of tau for each.
    prior, power = line.prior, line.prior.power - terms
    total += power * math.log(inverse) - prior.linear * inverse - prior.half_normal / (2 * inverse**2)
    in_inverse += power / inverse - prior.linear + prior.half_normal / inverse**3
    for term in range(terms):
        gap = (theta[term] / inverse - line.prior_mean[term]) / line.prior_sd[term]
        total -= gap * gap / 2
        gradient[term] = -dot(line.rows[line.covariates[term]], slope) - gap / (line.prior_sd[term] * inverse)
        in_inverse += gap * theta[term] / (line.prior_sd[term] * inverse * inverse)
    for campus in range(len(line.direction)):
        pull = dot(prior.scale[campus], theta[terms:])
        total -= theta[terms + campus] * pull / 2
        gradient[terms + campus] = dot(line.residual[campus], slope) + in_inverse * line.direction[campus] - pull
    return total


@kernel(allocates=True)
def _feature(line: Line, index: int) -> tuple[float, np.ndarray]:
    """The sign and the [student] values by which `theta[index]` enters z at `t = 0`."""
    terms = len(line.covariates)
    if index < terms:
        return -1.0, line.rows[line.covariates[index]]
    return 1.0, line.residual[index - terms]


@kernel(allocates=True)
def likelihood_curvature(line: Line, theta: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Minus the Hessian of the log likelihood. `centre` belongs to `theta`."""
    terms, size, inverse = len(line.covariates), len(theta), inverse_tau(line, theta)
    in_centre, mixed, weighted = np.zeros(len(centre)), np.zeros(len(centre)), np.zeros(len(centre))
    in_inverse = 0.0
    for student in range(len(centre)):
        low, high = line.lower[student], line.upper[student]
        if low == -np.inf and high == np.inf:
            continue
        # Cutting off a far tail and widening a sliver change nothing here, and keep the terms finite.
        reach = (10 + abs(centre[student])) / inverse
        if low == -np.inf:
            low = min(high, 0.0) - reach
        high = max(high if high < np.inf else max(low, 0.0) + reach, low + 0.01 / inverse)
        z_low, z_high = centre[student] + inverse * low, centre[student] + inverse * high
        _, in_low, in_high = log_interval(z_low, z_high)
        both, moment = in_low + in_high, in_low * low + in_high * high
        in_centre[student] = z_low * in_low + z_high * in_high + both * both
        mixed[student] = z_low * in_low * low + z_high * in_high * high + both * moment
        in_inverse += z_low * in_low * low * low + z_high * in_high * high * high + moment * moment

    curvature, along, cross = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for row in range(size):
        sign, values = _feature(line, row)
        along[row] = line.direction[row - terms] if row >= terms else 0.0
        cross[row] = sign * dot(values, mixed)
        for student in range(len(centre)):
            weighted[student] = sign * values[student] * in_centre[student]
        for column in range(row + 1):
            other_sign, others = _feature(line, column)
            curvature[row, column] = curvature[column, row] = (
                other_sign * dot(weighted, others)
                + cross[row] * along[column]
                + along[row] * (cross[column] + in_inverse * along[column])
            )
    return curvature


@kernel()
def add_prior_curvature(line: Line, inverse: float, curvature: np.ndarray) -> None:
    """Add minus the Hessian of the log prior, roughly, at this 1 / tau. Only the lower triangle is kept right."""
    terms, direction = len(line.covariates), line.direction
    in_inverse = max(line.prior.power - terms, 1.0) / inverse**2 + 3 * line.prior.half_normal / inverse**4
    for term in range(terms):
        weight = 1 / (inverse * line.prior_sd[term]) ** 2
        curvature[term, term] += weight
        in_inverse += weight * line.prior_mean[term] ** 2
        for campus in range(len(direction)):
            curvature[terms + campus, term] -= weight * line.prior_mean[term] * direction[campus]
    for row in range(len(direction)):
        for column in range(row + 1):
            extra = line.prior.scale[row, column] + in_inverse * direction[row] * direction[column]
            curvature[terms + row, terms + column] += extra

"""The posterior of an interval-censored regression: the parameters of one line, with utilities integrated out.

Moving a student's utilities by `t` along a line changes only one standardized residual. If the coefficients and the
loadings on the residuals change too, it becomes

    z = present + change_in_loading @ residual + (t - change_in_coefficients @ covariates) / tau,

where `1 / tau = base + loading @ direction` is the inverse of the residual sd on that line. The position `theta` is
the coefficients / tau, followed by `loading`. The likelihood, a product of normal probabilities of intervals, is
log-concave in it.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from .._support.linear import add_multiple, add_rows, dot, project
from .cells import Cells, Evaluation, evaluate_cells
from .normal import log_interval


class ScalePrior(NamedTuple):
    """`tau ** -power * exp(-loading @ scale @ loading / 2 - linear / tau - half_normal * tau**2 / 2)`"""

    power: float
    scale: np.ndarray  # [loading, loading]
    linear: float
    half_normal: float


class Means(NamedTuple):
    """The coefficients that move on a line, and their normal prior."""

    values: np.ndarray  # [coefficient]
    rows: np.ndarray  # [row, student]
    covariates: np.ndarray  # [coefficient] -> row
    prior_mean: np.ndarray  # [coefficient]
    prior_sd: np.ndarray  # [coefficient]


class Spread(NamedTuple):
    """The loadings that move on a line, and their prior."""

    loading: np.ndarray
    residual: np.ndarray  # [row, student], in single precision: passes over them are limited by memory
    chosen: np.ndarray  # [loading] -> row
    direction: np.ndarray  # [loading]
    base: float  # what the loadings that stay add to 1 / tau
    prior: ScalePrior


class Line(NamedTuple):
    present: np.ndarray  # [student]: z now
    means: Means
    spread: Spread


@kernel()
def inverse_tau(line: Line, theta: np.ndarray) -> float:
    return line.spread.base + dot(theta[len(line.means.values) :], line.spread.direction)


@kernel(allocates=True)
def position(line: Line) -> np.ndarray:
    values, loading = line.means.values, line.spread.loading
    theta = np.empty(len(values) + len(loading))
    for slot in range(len(loading)):
        theta[len(values) + slot] = loading[slot]
    for slot in range(len(values)):
        theta[slot] = values[slot] * inverse_tau(line, theta)
    return theta


@kernel(allocates=True)
def log_posterior(
    line: Line, cells: Cells, theta: np.ndarray, with_value: bool, evaluation: Evaluation, gradient: np.ndarray
) -> float:
    """Up to a constant, if asked. Fills `evaluation` and `gradient`."""
    means, spread, centres = line.means, line.spread, evaluation.centres
    terms, inverse = len(means.values), inverse_tau(line, theta)
    if not inverse > 0.0:
        return -np.inf
    weights, single = np.empty(len(spread.loading), dtype=np.float32), np.zeros(len(centres), dtype=np.float32)
    for slot in range(len(weights)):
        weights[slot] = theta[terms + slot] - spread.loading[slot]
    if weights.any():  # a trajectory starts with no change
        add_rows(single, weights, spread.residual, spread.chosen)
    for student in range(len(centres)):
        centres[student] = line.present[student] + single[student]
    for term in range(terms):
        gradient[term] = inverse * means.values[term] - theta[term]
    if gradient[:terms].any():
        add_rows(centres, gradient, means.rows, means.covariates)

    total, in_inverse = evaluate_cells(cells, inverse, evaluation, with_value), _sum(evaluation.moment)
    slopes = np.zeros(len(centres))
    for cell in range(len(cells.student)):
        slopes[cells.student[cell]] = evaluation.slope[cell]
    for student in range(len(centres)):
        single[student] = slopes[student]
    project(means.rows, means.covariates, slopes, gradient)
    project(spread.residual, spread.chosen, single, weights)

    # The change from coefficients to `theta` has a Jacobian of tau for each.
    prior, power = spread.prior, spread.prior.power - terms
    total += power * math.log(inverse) - prior.linear * inverse - prior.half_normal / (2 * inverse**2)
    in_inverse += power / inverse - prior.linear + prior.half_normal / inverse**3
    for term in range(terms):
        sd = means.prior_sd[term]
        gap = (theta[term] / inverse - means.prior_mean[term]) / sd
        total -= gap * gap / 2
        in_inverse += gradient[term] * means.values[term] + gap * theta[term] / (sd * inverse * inverse)
        gradient[term] = -gradient[term] - gap / (sd * inverse)
    for slot in range(len(weights)):
        pull = dot(prior.scale[slot], theta[terms:])
        total -= theta[terms + slot] * pull / 2
        gradient[terms + slot] = weights[slot] + in_inverse * spread.direction[slot] - pull
    return total


@kernel(vectorize=True)
def _sum(values: np.ndarray) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total


@kernel(allocates=True)
def likelihood_curvature(line: Line, cells: Cells, inverse: float) -> np.ndarray:
    """Minus the Hessian of the log likelihood, at the present position. Only the lower triangle is right."""
    means, spread, students = line.means, line.spread, len(line.present)
    terms, size = len(means.values), len(means.values) + len(spread.loading)
    fitted, in_centre, mixed, in_inverse = np.zeros(students), np.zeros(students), np.zeros(students), 0.0
    add_rows(fitted, means.values, means.rows, means.covariates)
    for cell, student in enumerate(cells.student):
        # Cutting off a far tail and widening a sliver change nothing here, and keep the terms finite.
        centre = line.present[student]
        low = max(cells.lower[cell], -(10 + abs(centre)) / inverse)
        high = max(min(cells.upper[cell], (10 + abs(centre)) / inverse), low + 0.01 / inverse)
        z_low, z_high = centre + inverse * low, centre + inverse * high
        _, in_low, in_high = log_interval(z_low, z_high)
        low, high = low + fitted[student], high + fitted[student]
        both, moment = in_low + in_high, in_low * low + in_high * high
        in_centre[student] = z_low * in_low + z_high * in_high + both * both
        mixed[student] = z_low * in_low * low + z_high * in_high * high + both * moment
        in_inverse += z_low * in_low * low * low + z_high * in_high * high * high + moment * moment

    # The features are what each part of `theta` adds to z, and the last of them gives the cross terms.
    features, along = np.zeros((size + 1, students)), np.zeros(size)
    for slot in range(terms):
        add_multiple(features[slot], -1.0, means.rows[means.covariates[slot]])
    for slot in range(size - terms):
        along[terms + slot] = spread.direction[slot]
        add_multiple(features[terms + slot], 1.0, spread.residual[spread.chosen[slot]])
    for student in range(students):
        root = math.sqrt(max(in_centre[student], 1e-30))
        in_centre[student], features[size, student] = root, mixed[student] / root
    for slot in range(size):
        for student in range(students):
            features[slot, student] *= in_centre[student]
    curvature = np.dot(features, features.T)
    for row in range(size):
        for column in range(row + 1):
            cross = curvature[size, column] + in_inverse * along[column]
            curvature[row, column] += curvature[size, row] * along[column] + along[row] * cross
    return curvature


@kernel()
def add_prior_curvature(line: Line, inverse: float, curvature: np.ndarray) -> None:
    """Add minus the Hessian of the log prior, roughly, at this 1 / tau. Only the lower triangle is kept right."""
    means, prior, direction, terms = line.means, line.spread.prior, line.spread.direction, len(line.means.values)
    in_inverse = max(prior.power - terms, 1.0) / inverse**2 + 3 * prior.half_normal / inverse**4
    for term in range(terms):
        weight = 1 / (inverse * means.prior_sd[term]) ** 2
        curvature[term, term] += weight
        in_inverse += weight * means.prior_mean[term] ** 2
        for slot in range(len(direction)):
            curvature[terms + slot, term] -= weight * means.prior_mean[term] * direction[slot]
    for row in range(len(direction)):
        for column in range(row + 1):
            extra = prior.scale[row, column] + in_inverse * direction[row] * direction[column]
            curvature[terms + row, terms + column] += extra

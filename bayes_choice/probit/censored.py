"""The posterior of an interval-censored regression: the parameters of one line, with utilities integrated out.

Moving a student's utilities by `t` along a line changes only one standardized residual. If the coefficients and the
loadings on the residuals change too, it becomes

    z = present + change_in_loading @ residual + (t - change_in_coefficients @ covariates) / tau,

where `1 / tau = base + loading @ direction` is the inverse of the residual sd on that line. The position `theta` is
the coefficients / tau, followed by `loading`. The likelihood, a product of normal probabilities of intervals, is
log-concave in it (Olsen 1978; Pratt 1981).
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from .._support.linear import add_multiple, add_rows, dot, project
from .._support.normal import log_interval
from .cells import Cells, Evaluation, evaluate_cells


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


@kernel()
def position(line: Line) -> np.ndarray:
    values = line.means.values
    loading = line.spread.loading
    theta = np.empty(len(values) + len(loading))
    for slot in range(len(loading)):
        theta[len(values) + slot] = loading[slot]
    for slot in range(len(values)):
        theta[slot] = values[slot] * inverse_tau(line, theta)
    return theta


@kernel()
def _fill_centres(line: Line, theta: np.ndarray, inverse: float, centres: np.ndarray) -> None:
    """[student]: z at `theta`, if the utilities did not move."""
    means = line.means
    spread = line.spread
    terms = len(means.values)
    change_in_loading = np.empty(len(spread.loading), dtype=np.float32)
    for slot in range(len(change_in_loading)):
        change_in_loading[slot] = theta[terms + slot] - spread.loading[slot]
    from_residuals = np.zeros(len(centres), dtype=np.float32)
    if change_in_loading.any():  # a trajectory starts with no change
        add_rows(from_residuals, change_in_loading, spread.residual, spread.chosen)
    for student in range(len(centres)):
        centres[student] = line.present[student] + from_residuals[student]

    fall_in_coefficients = np.empty(terms)  # divided by tau
    for term in range(terms):
        fall_in_coefficients[term] = inverse * means.values[term] - theta[term]
    if fall_in_coefficients.any():
        add_rows(centres, fall_in_coefficients, means.rows, means.covariates)


@kernel()
def log_posterior(
    line: Line, cells: Cells, theta: np.ndarray, with_value: bool, evaluation: Evaluation, gradient: np.ndarray
) -> float:
    """Up to a constant, if asked. Fills `evaluation` and `gradient`.

    It is the sum of the cells' log masses, the `ScalePrior`, and the coefficients' normal prior. The gradient has a
    direct part, and one through `1 / tau`, whose slope is summed in `in_inverse`.
    """
    means = line.means
    spread = line.spread
    terms = len(means.values)
    inverse = inverse_tau(line, theta)
    if not inverse > 0.0:
        return -np.inf

    _fill_centres(line, theta, inverse, evaluation.centres)
    total = evaluate_cells(cells, inverse, evaluation, with_value)
    in_inverse = _sum(evaluation.moment)
    slopes = np.zeros(len(evaluation.centres))
    for cell in range(len(cells.student)):
        slopes[cells.student[cell]] = evaluation.slope[cell]
    in_loading = np.empty(len(spread.loading), dtype=np.float32)
    project(means.rows, means.covariates, slopes, gradient)
    project(spread.residual, spread.chosen, slopes.astype(np.float32), in_loading)

    # The change from coefficients to `theta` has a Jacobian of tau for each.
    prior = spread.prior
    power = prior.power - terms
    total += power * math.log(inverse) - prior.linear * inverse - prior.half_normal / (2 * inverse**2)
    in_inverse += power / inverse - prior.linear + prior.half_normal / inverse**3
    for term in range(terms):
        sd = means.prior_sd[term]
        gap = (theta[term] / inverse - means.prior_mean[term]) / sd
        total -= gap * gap / 2
        in_inverse += gradient[term] * means.values[term] + gap * theta[term] / (sd * inverse * inverse)
        gradient[term] = -gradient[term] - gap / (sd * inverse)
    for slot in range(len(in_loading)):
        pull = dot(prior.scale[slot], theta[terms:])
        total -= theta[terms + slot] * pull / 2
        gradient[terms + slot] = in_loading[slot] + in_inverse * spread.direction[slot] - pull
    return total


@kernel(vectorize=True)
def _sum(values: np.ndarray) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total


@kernel()
def likelihood_curvature(line: Line, cells: Cells, inverse: float) -> np.ndarray:
    """Minus the Hessian of the log likelihood, at the present position. Only the lower triangle is right.

    If a cell's ends `z` move by `a` and `b` in one direction, and its log mass has the slopes `g` there, it adds

        z_low * g_low * a**2 + z_high * g_high * b**2 + (g_low * a + g_high * b)**2

    `in_centre` is that for a shift of both ends, `in_inverse` for a change of `1 / tau`, and `mixed` the cross term.
    """
    means = line.means
    spread = line.spread
    students = len(line.present)
    terms = len(means.values)
    size = len(means.values) + len(spread.loading)
    fitted = np.zeros(students)
    in_centre = np.zeros(students)
    mixed = np.zeros(students)
    in_inverse = 0.0
    add_rows(fitted, means.values, means.rows, means.covariates)
    for cell, student in enumerate(cells.student):
        # Cutting off a far tail and widening a sliver change nothing here, and keep the terms finite.
        centre = line.present[student]
        low = max(cells.lower[cell], -(10 + abs(centre)) / inverse)
        high = max(min(cells.upper[cell], (10 + abs(centre)) / inverse), low + 0.01 / inverse)
        z_low = centre + inverse * low
        z_high = centre + inverse * high
        _, in_low, in_high = log_interval(z_low, z_high)
        low = low + fitted[student]
        high = high + fitted[student]
        both = in_low + in_high
        moment = in_low * low + in_high * high
        in_centre[student] = z_low * in_low + z_high * in_high + both * both
        mixed[student] = z_low * in_low * low + z_high * in_high * high + both * moment
        in_inverse += z_low * in_low * low * low + z_high * in_high * high * high + moment * moment

    # The features are what each part of `theta` adds to z, and the last of them gives the cross terms.
    features = np.zeros((size + 1, students))
    along = np.zeros(size)
    for slot in range(terms):
        add_multiple(features[slot], -1.0, means.rows[means.covariates[slot]])
    for slot in range(size - terms):
        along[terms + slot] = spread.direction[slot]
        add_multiple(features[terms + slot], 1.0, spread.residual[spread.chosen[slot]])
    for student in range(students):
        root = math.sqrt(max(in_centre[student], 1e-30))
        in_centre[student] = root
        features[size, student] = mixed[student] / root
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
    means = line.means
    prior = line.spread.prior
    direction = line.spread.direction
    terms = len(line.means.values)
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

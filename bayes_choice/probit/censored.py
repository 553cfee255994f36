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
from .._support.linear import add_rows, dot, project
from .cells import Cells, Evaluation, evaluate_cells, evaluation_for

SPARSE = 0.6  # a share of the students. Below it, gathering their columns saves more than it costs


class ScalePrior(NamedTuple):
    """Its log is the sum of

    -power * log(tau) - half_normal * tau**2 / 2 - log_normal * (log(tau) - centre) ** 2 / 2
    -loading @ scale @ loading / 2 - linear @ loading
    """

    power: float
    scale: np.ndarray  # [loading, loading]
    linear: np.ndarray  # [loading]
    half_normal: float = 0.0
    log_normal: float = 0.0
    centre: float = 0.0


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


class Piece(NamedTuple):
    """One block of students' cells. If they are few, its line has a column for each cell and no others."""

    line: Line
    first: int  # of its columns
    columns: int
    column: np.ndarray  # [cell], counted from the first
    cells: Cells
    old: Evaluation
    new: Evaluation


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
def _gathered(rows: np.ndarray, chosen: np.ndarray, students: np.ndarray) -> np.ndarray:
    result = np.empty((len(chosen), len(students)), dtype=rows.dtype)
    for row in range(len(chosen)):
        source = rows[chosen[row]]
        target = result[row]
        for cell in range(len(students)):
            target[cell] = source[students[cell]]
    return result


@kernel()
def piece_of(line: Line, cells: Cells, first: int, end: int) -> Piece:
    """For the students from `first` to `end`."""
    size = len(cells.student)
    column = np.empty(size, dtype=np.uint32)
    is_sparse = size < SPARSE * (end - first)
    for cell in range(size):
        column[cell] = cell if is_sparse else cells.student[cell] - first
    if is_sparse:
        values, rows, covariates, prior_mean, prior_sd = line.means
        loading, residual, chosen, direction, base, prior = line.spread
        present = np.empty(size)
        for cell in range(size):
            present[cell] = line.present[cells.student[cell]]
        rows = _gathered(rows, covariates, cells.student)
        residual = _gathered(residual, chosen, cells.student)
        means = Means(values, rows, np.arange(len(values)), prior_mean, prior_sd)
        line = Line(present, means, Spread(loading, residual, np.arange(len(chosen)), direction, base, prior))
        first = 0
        end = size
    return Piece(line, first, end - first, column, cells, evaluation_for(cells), evaluation_for(cells))


@kernel()
def fill_centres(line: Line, theta: np.ndarray, first: int, centres: np.ndarray) -> None:
    """z at `theta` if the utilities did not move, for the students from the `first` on."""
    means = line.means
    spread = line.spread
    terms = len(means.values)
    inverse = inverse_tau(line, theta)
    change_in_loading = np.empty(len(spread.loading), dtype=np.float32)
    has_moved = False  # a trajectory starts with no change
    for slot in range(len(change_in_loading)):
        change_in_loading[slot] = theta[terms + slot] - spread.loading[slot]
        has_moved |= change_in_loading[slot] != 0.0
    fall_in_coefficients = np.empty(terms)  # divided by tau
    for term in range(terms):
        fall_in_coefficients[term] = inverse * means.values[term] - theta[term]
        has_moved |= fall_in_coefficients[term] != 0.0

    from_residuals = np.zeros(len(centres), dtype=np.float32)
    if has_moved:
        add_rows(from_residuals, change_in_loading, spread.residual, spread.chosen, first)
    present = line.present[first:]
    for student in range(len(centres)):
        centres[student] = present[student] + from_residuals[student]
    if has_moved:
        add_rows(centres, fall_in_coefficients, means.rows, means.covariates, first)


@kernel()
def fill_sums(piece: Piece, theta: np.ndarray, with_value: bool, evaluation: Evaluation, sums: np.ndarray) -> None:
    """Evaluate the cells, and sum their slopes times each feature, their moments and, if asked, their log masses."""
    means = piece.line.means
    spread = piece.line.spread
    terms = len(means.values)
    column = piece.column
    values = np.empty(piece.columns)
    fill_centres(piece.line, theta, piece.first, values)
    for cell in range(len(column)):
        evaluation.centre[cell] = values[column[cell]]
    sums[-1] = evaluate_cells(piece.cells, inverse_tau(piece.line, theta), evaluation, with_value)
    sums[-2] = _sum(evaluation.moment)
    values[:] = 0.0
    for cell in range(len(column)):
        values[column[cell]] = evaluation.slope[cell]
    slopes = np.empty(len(values), dtype=np.float32)
    for index in range(len(slopes)):
        slopes[index] = values[index]
    project(means.rows, means.covariates, piece.first, values, sums)
    project(spread.residual, spread.chosen, piece.first, slopes, sums[terms:])


@kernel()
def log_posterior(line: Line, theta: np.ndarray, sums: np.ndarray, gradient: np.ndarray) -> float:
    """Up to a constant, from the `sums` over all cells. Fills `gradient`.

    It is the sum of the cells' log masses, the `ScalePrior`, and the coefficients' normal prior. The gradient has a
    direct part, and one through `1 / tau`, whose slope is summed in `in_inverse`.
    """
    means = line.means
    spread = line.spread
    terms = len(means.values)
    inverse = inverse_tau(line, theta)
    total = sums[-1]
    in_inverse = sums[-2]

    # The change from coefficients to `theta` has a Jacobian of tau for each.
    prior = spread.prior
    power = prior.power - terms
    below = math.log(inverse) + prior.centre
    total += power * math.log(inverse) - prior.log_normal * below**2 / 2 - prior.half_normal / (2 * inverse**2)
    in_inverse += (power - prior.log_normal * below) / inverse + prior.half_normal / inverse**3
    for term in range(terms):
        sd = means.prior_sd[term]
        gap = (theta[term] / inverse - means.prior_mean[term]) / sd
        total -= gap * gap / 2
        in_inverse += sums[term] * means.values[term] + gap * theta[term] / (sd * inverse * inverse)
        gradient[term] = -sums[term] - gap / (sd * inverse)
    for slot in range(len(spread.loading)):
        pull = dot(prior.scale[slot], theta[terms:])
        total -= theta[terms + slot] * (pull / 2 + prior.linear[slot])
        gradient[terms + slot] = sums[terms + slot] + in_inverse * spread.direction[slot] - pull - prior.linear[slot]
    return total


@kernel(vectorize=True)
def _sum(values: np.ndarray) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total

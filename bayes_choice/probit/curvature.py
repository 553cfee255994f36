"""The curvature of a line's posterior, from which its mass matrix is made."""

import math

import numpy as np

from .._support.compiled import kernel
from .._support.linear import dot
from .._support.normal import log_interval
from .censored import Line, Piece


@kernel()
def likelihood_curvature(piece: Piece, inverse: float) -> np.ndarray:
    """Minus the Hessian of the log likelihood, at the present position. Only the lower triangle is right.

    If a cell's ends `z` move by `a` and `b` in one direction, and its log mass has the slopes `g` there, it adds

        z_low * g_low * a**2 + z_high * g_high * b**2 + (g_low * a + g_high * b)**2

    `in_centre` is that for a shift of both ends, `in_inverse` for a change of `1 / tau`, and `mixed` the cross term.
    """
    means = piece.line.means
    spread = piece.line.spread
    cells = piece.cells
    terms = len(means.values)
    size = terms + len(spread.loading)
    in_inverse = 0.0

    # The features are what each part of `theta` adds to z, and the last of them gives the cross terms.
    features = np.empty((size + 1, len(piece.column)))
    for cell in range(len(piece.column)):
        column = piece.first + piece.column[cell]
        fitted = 0.0
        for term in range(terms):
            fitted += means.values[term] * means.rows[means.covariates[term], column]
        # Cutting off a far tail and widening a sliver change nothing here, and keep the terms finite.
        centre = piece.line.present[column]
        low = max(cells.lower[cell], -(10 + abs(centre)) / inverse)
        high = max(min(cells.upper[cell], (10 + abs(centre)) / inverse), low + 0.01 / inverse)
        z_low = centre + inverse * low
        z_high = centre + inverse * high
        _, in_low, in_high = log_interval(z_low, z_high)
        low = low + fitted
        high = high + fitted
        both = in_low + in_high
        moment = in_low * low + in_high * high
        in_centre = z_low * in_low + z_high * in_high + both * both
        mixed = z_low * in_low * low + z_high * in_high * high + both * moment
        in_inverse += z_low * in_low * low * low + z_high * in_high * high * high + moment * moment
        root = math.sqrt(max(in_centre, 1e-30))
        for slot in range(terms):
            features[slot, cell] = -root * means.rows[means.covariates[slot], column]
        for slot in range(terms, size):
            features[slot, cell] = root * spread.residual[spread.chosen[slot - terms], column]
        features[size, cell] = mixed / root
    along = np.zeros(size)
    for slot in range(terms, size):
        along[slot] = spread.direction[slot - terms]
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
    in_inverse = (max(prior.power - terms, 1.0) + prior.log_normal) / inverse**2 + 3 * prior.half_normal / inverse**4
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


@kernel()
def factorize(matrix: np.ndarray) -> None:
    """Overwrite the lower triangle with its Cholesky factor. Any factor is a valid mass, so pivots have a floor."""
    for row in range(len(matrix)):
        for column in range(row):
            inner = dot(matrix[row, :column], matrix[column, :column])
            matrix[row, column] = (matrix[row, column] - inner) / matrix[column, column]
        pivot = matrix[row, row] - dot(matrix[row, :row], matrix[row, :row])
        matrix[row, row] = math.sqrt(max(pivot, 1e-12 * matrix[row, row]))

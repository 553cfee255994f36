"""The collapsed step: move a line's parameters with its utilities integrated out, and then redraw those."""

import math
from typing import NamedTuple

import numpy as np

from ..behavior.regions import Regions
from ..behavior.scratch import Frontiers, Scratch
from ..behavior.sections import fill_sections
from ..compiled import kernel
from ..demand.covariance.remainder import LinePrior
from .censored import (
    Line,
    ScalePrior,
    add_multiple,
    add_prior_curvature,
    fill_centre,
    inverse_tau,
    likelihood_curvature,
)
from .leapfrog import factorize, hamiltonian_move
from .normal import fill_truncated


class Tuning(NamedTuple):
    """What warm-up learns about each line."""

    curvature: np.ndarray  # [line, position, position], of the likelihood
    inverse_tau: np.ndarray  # [line]
    step_size: np.ndarray  # [line]
    acceptance: np.ndarray  # [line], of the latest sweep
    learning: np.ndarray  # [1]: the weight of this sweep in the mass matrices

    @classmethod
    def start(cls, lines: int, size: int) -> "Tuning":
        return cls(np.zeros((lines, size, size)), np.zeros(lines), np.full(lines, 0.4), np.ones(lines), np.zeros(1))


class Search(NamedTuple):
    """What it takes to find sections."""

    regions: Regions
    work: Scratch
    kept: Frontiers
    intersect: bool  # with a second set of regions?
    second: Regions
    second_kept: Frontiers


@kernel(allocates=True)
def _mass_root(line: Line, theta: np.ndarray, tuning: Tuning, index: int) -> np.ndarray:
    """The Cholesky factor of a line's mass matrix. It depends on `theta` only while learning."""
    size, known, learning = len(theta), tuning.curvature[index], tuning.learning[0]
    if learning > 0.0:
        centre = np.empty(len(line.lower))
        fill_centre(line, theta, centre)
        latest = likelihood_curvature(line, theta, centre)
        tuning.inverse_tau[index] += learning * (inverse_tau(line, theta) - tuning.inverse_tau[index])
        for row in range(size):
            for column in range(size):
                known[row, column] += learning * (latest[row, column] - known[row, column])
    root = known[:size].copy()
    add_prior_curvature(line, tuning.inverse_tau[index], root)
    factorize(root)
    return root


@kernel(allocates=True)
def move_line(
    rng: np.random.Generator,
    search: Search,
    tuning: Tuning,
    index: int,
    line: Line,
    direction: np.ndarray,
    coefficients: np.ndarray,
    loading: np.ndarray,
    utility: np.ndarray,
) -> np.ndarray:
    """Update the last three arguments in place, moving the utilities along a [campus] `direction`.

    This fills the line's bounds. It returns how far each student's residual has moved along the line.
    """
    students, terms = len(utility), len(coefficients)
    fitted, start = np.zeros(students), np.empty(terms + len(loading))
    for slot in range(len(loading)):
        start[terms + slot] = loading[slot]
    for slot in range(terms):
        start[slot] = coefficients[slot] * inverse_tau(line, start)
        add_multiple(fitted, coefficients[slot], line.rows[line.covariates[slot]])
    fill_sections(search.regions, utility, direction, search.work, search.kept, line.lower, line.upper)
    if search.intersect:
        lower, upper = np.empty(students), np.empty(students)
        fill_sections(search.second, utility, direction, search.work, search.second_kept, lower, upper)
        for student in range(students):
            line.lower[student] = max(line.lower[student], lower[student])
            line.upper[student] = min(line.upper[student], upper[student])
    add_multiple(line.lower, 1.0, fitted)
    add_multiple(line.upper, 1.0, fitted)

    root = _mass_root(line, start, tuning, index)
    theta, centre, tuning.acceptance[index] = hamiltonian_move(rng, line, start, root, tuning.step_size[index])

    inverse, move = inverse_tau(line, theta), np.empty(students)
    for student in range(students):
        line.lower[student] = centre[student] + inverse * line.lower[student]
        line.upper[student] = centre[student] + inverse * line.upper[student]
    fill_truncated(rng, line.lower, line.upper, move)
    for student in range(students):
        move[student] = (move[student] - centre[student]) / inverse
    for campus in range(len(direction)):
        for student in range(students if direction[campus] != 0.0 else 0):
            utility[student, campus] += direction[campus] * (move[student] - fitted[student])
    for slot in range(terms):
        coefficients[slot] = theta[slot] / inverse
        add_multiple(move, -coefficients[slot], line.rows[line.covariates[slot]])
    for slot in range(len(loading)):
        loading[slot] = theta[terms + slot]
    return move


class Regressors(NamedTuple):
    """Each school's own terms: those of `beta`, and then the factors with free loadings."""

    rows: np.ndarray  # [row, student]
    row_of: np.ndarray  # [campus, term] -> row
    prior_mean: np.ndarray  # [term]
    prior_sd: np.ndarray  # [term]


@kernel(allocates=True)
def move_schools(
    rng: np.random.Generator,
    search: Search,
    tuning: Tuning,
    regressors: Regressors,
    prior: LinePrior,
    whole_rows: bool,
    coefficients: np.ndarray,
    precision: np.ndarray,
    residual: np.ndarray,
    utility: np.ndarray,
) -> None:
    """Move each school's line in turn, updating the last four arguments in place.

    A school's row of the precision moves too if `whole_rows`, and otherwise only its own entry of the loading.
    """
    students, campuses = utility.shape
    lower, upper, old = np.empty(students), np.empty(students), np.empty(campuses)
    for campus in range(campuses):
        direction, fixed, linear = np.zeros(campuses), np.zeros(students), 0.0
        direction[campus] = 1.0
        for other in range(campuses):
            old[other] = precision[campus, other] / math.sqrt(precision[campus, campus])
            if not whole_rows and other != campus and old[other] != 0.0:
                add_multiple(fixed, old[other], residual[other])
                linear += prior.penalty[campus, other] * abs(old[other])
        first, end = (0, campuses) if whole_rows else (campus, campus + 1)
        scale = prior.scale if whole_rows else np.full((1, 1), prior.scale[campus, campus])
        line = Line(
            regressors.rows,
            regressors.row_of[campus],
            regressors.prior_mean,
            regressors.prior_sd,
            residual[first:end],
            direction[first:end],
            fixed,
            0.0,
            ScalePrior(prior.power, scale, linear, 0.0),
            lower,
            upper,
        )
        new = old.copy()
        move = move_line(rng, search, tuning, campus, line, direction, coefficients[campus], new[first:end], utility)
        add_multiple(residual[campus], 1.0, move)
        # The precision is `outer(loading, loading)` plus a part that the move leaves alone.
        for row in range(campuses):
            for column in range(campuses):
                precision[row, column] += new[row] * new[column] - old[row] * old[column]

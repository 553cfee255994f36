"""The collapsed sweep: for each line, move its parameters with its utilities integrated out, then redraw them.

There is a line for each school, and one that moves all schools together against the outside option.
"""

import math
from typing import NamedTuple

import numpy as np

from ..behavior.regions import Regions
from ..behavior.scratch import Frontiers, Scratch
from ..behavior.sections import fill_sections
from ..compiled import kernel
from .censored import Line, add_multiple, add_prior_curvature, dot, fill_centre, inverse_tau, likelihood_curvature
from .leapfrog import factorize, hamiltonian_move
from .normal import fill_truncated


class Tuning(NamedTuple):
    """What warm-up learns about each line. The last line is the common one."""

    curvature: np.ndarray  # [line, position, position], of the likelihood
    inverse_tau: np.ndarray  # [line]
    step_size: np.ndarray  # [line]
    acceptance: np.ndarray  # [line], of the latest sweep

    @classmethod
    def start(cls, campuses: int, terms: int) -> "Tuning":
        lines, size = campuses + 1, campuses + terms
        return cls(np.zeros((lines, size, size)), np.zeros(lines), np.full(lines, 0.4), np.zeros(lines))


class Conditions(NamedTuple):
    """What the sweep holds fixed."""

    rows: np.ndarray  # [row, student]
    row_of: np.ndarray  # [campus, term]
    student_terms: np.ndarray
    beta_sd: np.ndarray
    beta_mean_mu: np.ndarray
    beta_mean_sigma: np.ndarray
    scale: np.ndarray
    nu: float


@kernel(allocates=True)
def _mass_root(line: Line, theta: np.ndarray, tuning: Tuning, index: int, learning: float) -> np.ndarray:
    """The Cholesky factor of a line's mass matrix. It depends on `theta` only while `learning`."""
    size, known = len(theta), tuning.curvature[index]
    if learning > 0.0:
        centre = np.empty(len(line.lower))
        fill_centre(line, theta, centre)
        latest = likelihood_curvature(line, theta, centre)
        tuning.inverse_tau[index] += learning * (inverse_tau(line, theta) - tuning.inverse_tau[index])
        for row in range(size):
            for column in range(size):
                known[row, column] += learning * (latest[row, column] - known[row, column])
    root = known.copy()[:size]
    add_prior_curvature(line, tuning.inverse_tau[index], root)
    factorize(root)
    return root


@kernel(allocates=True)
def _redraw(
    rng: np.random.Generator, line: Line, theta: np.ndarray, centre: np.ndarray, offset: np.ndarray, utility: np.ndarray
) -> None:
    """Draw the utilities along the line. `offset` is the fitted value that its bounds include."""
    students, inverse = len(centre), inverse_tau(line, theta)
    lower, upper, move = np.empty(students), np.empty(students), np.empty(students)
    for student in range(students):
        lower[student] = centre[student] + inverse * line.lower[student]
        upper[student] = centre[student] + inverse * line.upper[student]
    fill_truncated(rng, lower, upper, move)
    for student in range(students):
        move[student] = (move[student] - centre[student]) / inverse
    for campus in range(len(line.direction)):
        weight = line.direction[campus]
        if weight != 0.0:
            for student in range(students):
                utility[student, campus] += weight * (move[student] - offset[student])
            add_multiple(line.residual[campus], weight, move)
            for term in range(len(line.covariates)):
                add_multiple(line.residual[campus], -weight * theta[term] / inverse, line.rows[line.covariates[term]])


@kernel(allocates=True)
def collapsed_sweep(
    rng: np.random.Generator,
    regions: Regions,
    work: Scratch,
    kept: Frontiers,
    fixed: Conditions,
    tuning: Tuning,
    learning: float,
    utility: np.ndarray,
    residual: np.ndarray,
    beta: np.ndarray,
    beta_mean: np.ndarray,
    precision: np.ndarray,
) -> None:
    """Update the last five arguments in place. `learning` is the weight of this sweep in the mass matrices."""
    students, campuses = utility.shape
    lower, upper = np.empty(students), np.empty(students)
    for index in range(campuses + 1):
        # The common line shifts `beta_mean` with every school's coefficient, for terms that all schools share.
        common = index == campuses
        size = len(fixed.student_terms) if common else len(beta_mean)
        terms, covariates = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
        old, mean, sd = np.empty(size), np.empty(size), np.empty(size)
        direction, offset = np.zeros(campuses), np.zeros(students)
        for campus in range(campuses):
            direction[campus] = 1.0 if common or campus == index else 0.0
        for slot in range(size):
            term = terms[slot] = fixed.student_terms[slot] if common else slot
            covariates[slot] = fixed.row_of[index % campuses, term]
            old[slot] = beta_mean[term] if common else beta[index, term]
            mean[slot] = fixed.beta_mean_mu[term] if common else beta_mean[term]
            sd[slot] = fixed.beta_mean_sigma[term] if common else fixed.beta_sd[term]
            add_multiple(offset, old[slot], fixed.rows[covariates[slot]])

        fill_sections(regions, utility, direction, work, kept, lower, upper)
        add_multiple(lower, 1.0, offset)
        add_multiple(upper, 1.0, offset)
        line = Line(fixed.rows, covariates, residual, direction, lower, upper, mean, sd, fixed.scale, fixed.nu)

        start = np.empty(size + campuses)
        for campus in range(campuses):
            start[size + campus] = dot(precision[campus], direction)
        inverse = math.sqrt(inverse_tau(line, start))
        for slot in range(len(start)):
            start[slot] = old[slot] * inverse if slot < size else start[slot] / inverse
        root = _mass_root(line, start, tuning, index, learning)
        theta, centre, tuning.acceptance[index] = hamiltonian_move(rng, line, start, root, tuning.step_size[index])
        _redraw(rng, line, theta, centre, offset, utility)

        # The precision is `outer(loading, loading)` plus a part that the move leaves alone.
        for campus in range(campuses):
            add_multiple(precision[campus], theta[size + campus], theta[size:])
            add_multiple(precision[campus], -start[size + campus], start[size:])
        for slot in range(size):
            change = theta[slot] / inverse_tau(line, theta) - old[slot]
            for campus in range(campuses):
                beta[campus, terms[slot]] += direction[campus] * change
            if common:
                beta_mean[terms[slot]] += change

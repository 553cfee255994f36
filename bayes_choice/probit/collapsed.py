"""The collapsed step: move a line's parameters with its utilities integrated out, and then move those.

In that order the pair keeps the posterior, as in a partially collapsed Gibbs sampler (van Dyk and Park 2008).
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from .._support.linear import add_multiple, add_rows
from ..behavior.constraints import Constraints, find_intervals
from ..market.lists import NONE
from .cells import Cells, cells_of, next_steps
from .censored import Line, Means, ScalePrior, Spread, add_prior_curvature, inverse_tau, likelihood_curvature, position
from .covariance.remainder import LinePrior
from .leapfrog import factorize, hamiltonian_move

FULL_VISITS = 1 / 64  # the share of visits that skip no cell, so that a bad choice of far cells cannot halt a school


class Tuning(NamedTuple):
    """What warm-up learns about each line."""

    curvature: np.ndarray  # [line, position, position], of the likelihood
    inverse_tau: np.ndarray  # [line]
    step_size: np.ndarray  # [line]
    acceptance: np.ndarray  # [line], of the latest sweep
    learning: float  # the weight of this sweep in the mass matrices
    stride: int  # one utility in this many is drawn afresh, and the others are mirrored

    @classmethod
    def start(cls, lines: int, size: int) -> "Tuning":
        return cls(np.zeros((lines, size, size)), np.zeros(lines), np.full(lines, 0.4), np.ones(lines), 0.0, 1)


@kernel()
def _mass_root(line: Line, cells: Cells, theta: np.ndarray, tuning: Tuning, index: int) -> np.ndarray:
    """The Cholesky factor of a line's mass matrix. It depends on `theta` only while learning."""
    size = len(theta)
    known = tuning.curvature[index]
    learning = tuning.learning
    if learning > 0.0:
        latest = likelihood_curvature(line, cells, inverse_tau(line, theta))
        tuning.inverse_tau[index] += learning * (inverse_tau(line, theta) - tuning.inverse_tau[index])
        for row in range(size):
            for column in range(row + 1):
                known[row, column] += learning * (latest[row, column] - known[row, column])
    root = known[:size].copy()
    add_prior_curvature(line, tuning.inverse_tau[index], root)
    factorize(root)
    return root


@kernel()
def move_line(
    rng: np.random.Generator,
    tuning: Tuning,
    index: int,
    line: Line,
    students: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The next coefficients and loading, and how far along the line each student's utilities and residuals go.

    `lower` and `upper` are the intervals of some `students`. The others are taken to be free.
    """
    cells = cells_of(students, lower, upper)
    start = position(line)
    means = line.means
    root = _mass_root(line, cells, start, tuning, index)
    theta, old, new, tuning.acceptance[index] = hamiltonian_move(rng, line, cells, start, root, tuning.step_size[index])
    inverse = inverse_tau(line, theta)
    terms = len(means.values)
    steps = next_steps(rng, cells, old, new, inverse, tuning.stride)
    coefficients = np.empty(terms)
    fall = np.empty(terms)
    shifts = steps.copy()
    for term in range(terms):
        coefficients[term] = theta[term] / inverse
        fall[term] = means.values[term] - coefficients[term]
    add_rows(shifts, fall, means.rows, means.covariates)
    return coefficients, theta[terms:], steps, shifts


class Regressors(NamedTuple):
    """Each school's own terms: those of `beta`, and then the factors with free loadings."""

    rows: np.ndarray  # [row, student]
    row_of: np.ndarray  # [campus, term] -> row
    prior_mean: np.ndarray  # [term]
    prior_sd: np.ndarray  # [term]


@kernel()
def _school_line(
    campus: int,
    regressors: Regressors,
    prior: LinePrior,
    whole_rows: bool,
    coefficients: np.ndarray,
    loading: np.ndarray,
    residual: np.ndarray,
) -> Line:
    """The regression of one school's utility on its own terms and on all residuals.

    With `loading = precision[campus] / sqrt(precision[campus, campus])`, `loading @ residual` is standard normal given
    the other schools' utilities, and `1 / tau = loading[campus]`.
    """
    campuses, students = residual.shape
    weights = np.empty(campuses, dtype=np.float32)
    chosen = np.empty(campuses, dtype=np.int64)
    size = 0
    direction = np.zeros(campuses)
    single = np.zeros(students, np.float32)
    present = np.zeros(students)
    linear = 0.0
    for other in range(campuses):
        weights[size] = loading[other]
        chosen[size] = other
        size += loading[other] != 0.0
        linear += prior.penalty[campus, other] * abs(loading[other])
    add_rows(single, weights, residual, chosen[:size])
    add_multiple(present, 1.0, single)
    direction[campus] = 1.0
    first, end = (0, campuses) if whole_rows else (campus, campus + 1)
    scale = prior.scale if whole_rows else np.full((1, 1), prior.scale[campus, campus])
    rows, row_of, mean, sd = regressors
    scale_prior = ScalePrior(prior.power, scale, linear, 0.0)
    spread = Spread(loading[first:end], residual, np.arange(first, end), direction[first:end], 0.0, scale_prior)
    return Line(present, Means(coefficients[campus], rows, row_of[campus], mean, sd), spread)


@kernel()
def _stay_inside(
    constraints: Constraints,
    utility: np.ndarray,
    floor: np.ndarray,
    axis: np.ndarray,
    campus: int,
    far: np.ndarray,
    steps: np.ndarray,
) -> bool:
    """Do the `far` students' steps keep their lists? They do wherever the school stays below 0 and their `floor`."""
    doubtful = np.empty(len(far), dtype=np.int64)
    size = 0
    for student in far:
        if max(steps[student], 0.0) + utility[student, campus] > min(floor[student], 0.0):
            doubtful[size] = student
            size = size + 1
    upper = find_intervals(constraints, utility, axis, doubtful[:size])[1]
    for cell in range(size):  # noqa: SIM110
        if steps[doubtful[cell]] > upper[cell]:
            return False
    return True


@kernel()
def move_schools(
    rng: np.random.Generator,
    constraints: Constraints,
    tuning: Tuning,
    high_mark: np.ndarray,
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

    `high_mark` is a [campus, student] utility that is seldom exceeded, and infinite for listed schools and fallbacks.
    A cell is far if that is below the entry it would have to beat. Each move is made as if far cells had no bounds, and
    is refused if one of them ends outside its interval. That is a Metropolis step, so it is exact.
    """
    students, campuses = utility.shape
    near = np.empty(students + 1, dtype=np.int64)
    skipped = np.empty(students + 1, dtype=np.int64)
    floor = np.zeros(students)
    to_beat = constraints.regions.floor
    most = constraints.regions.most
    for student in range(students):
        floor[student] = 0.0 if to_beat[student] == NONE else min(utility[student, to_beat[student]], most[student])
    for campus in range(campuses):
        # Sort the students into near and far, with no branch.
        size = 0
        skips = rng.random() > FULL_VISITS
        for student in range(students):
            near[size] = skipped[student - size] = student
            size += not ((high_mark[campus, student] < floor[student]) & skips)

        axis = np.zeros((1, campuses))
        old = np.zeros(campuses)
        axis[0, campus] = 1.0
        add_multiple(old, 1 / math.sqrt(precision[campus, campus]), precision[campus])
        line = _school_line(campus, regressors, prior, whole_rows, coefficients, old, residual)
        lower, upper = find_intervals(constraints, utility, axis, near[:size])
        values, new, steps, shifts = move_line(rng, tuning, campus, line, near[:size], lower, upper)
        if not _stay_inside(constraints, utility, floor, axis, campus, skipped[: students - size], steps):
            continue

        for student in range(students):
            utility[student, campus] += steps[student]
        for student in near[:size]:
            if to_beat[student] == campus:
                floor[student] = min(utility[student, campus], most[student])
        add_multiple(residual[campus], 1.0, shifts)
        for term in range(len(values)):
            coefficients[campus, term] = values[term]
        # The precision is `outer(loading, loading)` plus a part that the move leaves alone.
        for row in range(campuses):
            if whole_rows:
                add_multiple(precision[row], new[row], new)
                add_multiple(precision[row], -old[row], old)
            else:
                precision[row, campus] = precision[campus, row] = new[0] * (new[0] if row == campus else old[row])

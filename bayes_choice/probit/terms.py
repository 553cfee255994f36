"""Lines for single terms that the schools' own lines leave slow. Each updates the [campus, student] residuals too."""

import math

import numpy as np

from .._support.compiled import kernel
from .._support.linear import add_multiple, dot, subtract_factors
from ..demand.design import Design
from .along import Mover, fixed_spread
from .censored import Line, Means
from .collapsed import Tuning
from .parameters import Parameters
from .problem import Probit

WEAK = 8.0  # about the z-score of a term's variance between schools, if each line's information were its own


@kernel()
def _standardized(
    precision: np.ndarray, residual: np.ndarray, students: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For [cell, campus] directions that are mostly 0: the standard normal along each, and its change in one step."""
    present = np.empty(len(students))
    size = np.empty(len(students))
    pull = np.empty(len(precision))
    for cell, student in enumerate(students):
        pull[:] = 0.0
        for campus in range(len(pull)):
            if directions[cell, campus] != 0.0:
                add_multiple(pull, directions[cell, campus], precision[campus])
        total = 0.0
        for campus in range(len(pull)):
            if pull[campus] != 0.0:
                total += pull[campus] * residual[campus, student]
        size[cell] = math.sqrt(dot(pull, directions[cell]))
        present[cell] = total / size[cell]
    return present, size


def move_rare_term(mover: Mover, problem: Probit, state: Parameters, residual: np.ndarray, term: int) -> None:
    """A term of delta, with each student who has it moving along their own values of it."""
    priors = problem.priors
    students, values = problem.design.rare_terms[term]
    present, size = _standardized(state.precision, residual, students, values)
    means = Means(
        state.delta[[term]], size[None], np.arange(1), priors["delta_mu"][[term]], priors["delta_sigma"][[term]]
    )
    moved = mover.along(values, Line(present, means, fixed_spread(1.0)), students, size)
    state.delta[term] = moved.coefficients[0]
    cell, campus = np.nonzero(values != 0)
    residual[campus, students[cell]] += (moved.shifts / size)[cell] * values[cell, campus]


def stretch_term(mover: Mover, problem: Probit, state: Parameters, residual: np.ndarray, term: int) -> None:
    """A term's `beta_sd`, with the schools' standardized deviations fixed. That frees it when it is near 0.

    With a sign, it is a coefficient with a normal prior. In the `unit` here, all terms can share one line's tuning.
    """
    design = problem.design
    covariate = design.rows[design.row_of[0, term]]
    students, length = np.flatnonzero(covariate), np.linalg.norm(covariate)
    deviation = (state.beta[:, term] - state.beta_mean[term]) / state.beta_sd[term]
    pull = state.precision @ deviation
    size = math.sqrt(pull @ deviation)
    if size == 0:  # no direction, as at PyMC's default start
        return
    unit, sigma = size * length, problem.priors["beta_sd_sigma"][[term]]
    means = Means(
        unit * state.beta_sd[[term]], covariate[None, students] / length, np.arange(1), np.zeros(1), unit * sigma
    )
    present = ((pull / size).astype(np.float32) @ residual)[students].astype(float)
    moved = mover.along(deviation / size, Line(present, means, fixed_spread(1.0)), students)
    signed, shifts = moved.coefficients[0] / unit, np.zeros((1, len(covariate)))
    state.beta[:, term], state.beta_sd[term] = state.beta_mean[term] + signed * deviation, abs(signed)
    shifts[0, students] = moved.shifts
    subtract_factors(residual, 0, -deviation[:, None] / size, shifts)


def weak_terms(design: Design, tuning: Tuning, beta: np.ndarray) -> np.ndarray:
    """The student terms whose `beta_sd` the lists can hardly tell from 0, to judge by these coefficients."""
    terms, campuses = design.student_terms, len(beta)
    information = tuning.inverse_tau[:campuses] ** 2 @ tuning.curvature[:campuses, terms, terms] / campuses
    return terms[beta[:, terms].var(axis=0) * information * math.sqrt(campuses) < WEAK]

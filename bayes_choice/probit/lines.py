"""The lines of a sweep: one for each school, all schools together, each known factor, and each rare common term."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from .._support.linear import add_multiple
from ..behavior.constraints import Constraints, find_intervals
from ..behavior.intervals import contains
from .censored import Line, Means, ScalePrior, Spread
from .collapsed import Regressors, Tuning, move_line, move_schools
from .covariance.remainder import LinePrior
from .parameters import Parameters
from .problem import Probit

_NOTHING, _NO_ROWS = np.zeros(0), np.zeros(0, dtype=np.int64)
_FLAT = ScalePrior(0.0, np.zeros((0, 0)), 0.0, 0.0)


def _fixed_spread(inverse_tau: float) -> Spread:
    return Spread(_NOTHING, np.zeros((0, 0), dtype=np.float32), _NO_ROWS, _NOTHING, float(inverse_tau), _FLAT)


def starting_tuning(problem: Probit) -> Tuning:
    design, covariance, campuses = problem.design, problem.covariance, problem.design.shape[1]
    lines = campuses + 1 + covariance.known.shape[1] + len(design.rare_terms)
    loadings = campuses if covariance.remainder.moves_whole_rows else 1
    return Tuning.start(lines, max(len(design.by_school) + covariance.factors, 1) + loadings)


@kernel()
def _step(utility: np.ndarray, students: np.ndarray, steps: np.ndarray, directions: np.ndarray) -> None:
    for cell, student in enumerate(students):
        add_multiple(utility[student], steps[cell], directions[min(cell, len(directions) - 1)])


class Moved(NamedTuple):
    coefficients: np.ndarray
    loading: np.ndarray
    steps: np.ndarray  # [student], of the utilities
    shifts: np.ndarray  # [student], of the residuals


@dataclass
class Lines:
    """One sweep's moves. They update the last four fields in place."""

    rng: np.random.Generator
    problem: Probit
    constraints: Constraints
    tuning: Tuning
    prior: LinePrior
    state: Parameters
    scores: np.ndarray  # [factor, student]
    residual: np.ndarray  # [campus, student], net of the factors
    utility: np.ndarray

    def move(self, high_mark: np.ndarray) -> None:
        design, covariance = self.problem.design, self.problem.covariance
        self._index, self._latest = design.shape[1], (_NOTHING, _NOTHING, _NOTHING)
        self._schools(high_mark)
        if self.problem.demand.outside_option:
            self._level()
        shifted = [*[None] * covariance.common, *map(design.common.index, design.random)]
        for factor, term in enumerate(shifted):
            self._known_factor(factor, term)
        if covariance.factors:
            self._free_scores(self.scores[len(shifted) :])
        for term in design.rare_terms:
            self._rare_term(term)

    def _schools(self, high_mark: np.ndarray) -> None:
        design, covariance, state = self.problem.design, self.problem.covariance, self.state
        terms, factors = len(design.by_school), covariance.factors
        rows, row_of = design.own_rows
        if factors:
            scores = np.tile(len(rows) + np.arange(factors), (len(row_of), 1))
            rows, row_of = np.vstack([rows, self.scores[-factors:]]), np.hstack([row_of, scores])
        mean = np.append(state.beta_mean, np.zeros(factors))
        sd = np.append(state.beta_sd, np.repeat(state.taste_sd[-1:], factors))
        if covariance.common:  # the scores stay as they are while the schools move, so the marks may follow them
            high_mark += (covariance.common_sd(state) * self.scores[0]).astype(np.float32)
        coefficients = np.hstack([state.beta, state.loadings])
        move_schools(
            self.rng,
            self.constraints,
            self.tuning,
            high_mark,
            Regressors(rows, row_of, mean, sd),
            self.prior,
            covariance.remainder.moves_whole_rows,
            coefficients,
            state.precision,
            self.residual,
            self.utility,
        )
        state.beta[:], state.loadings[:] = coefficients[:, :terms], coefficients[:, terms:]

    def _along(self, directions: np.ndarray, line: Line, students: np.ndarray | None = None) -> Moved:
        """Move the utilities of some `students`, or of all, along one [campus] direction or along one for each."""
        directions, cells = np.array(directions, ndmin=2, order="C"), np.arange(len(line.present))
        students = cells if students is None else students
        latest, lower, upper = self._latest
        if students is not cells or not np.array_equal(directions, latest):
            lower, upper = find_intervals(self.constraints, self.utility, directions, students)
        moved = Moved(*move_line(self.rng, self.tuning, self._index, line, cells, lower, upper))
        _step(self.utility, students, moved.steps, directions)
        self._index += 1
        if students is cells:  # the next line may have the same direction
            self._latest = directions, np.minimum(lower - moved.steps, 0), np.maximum(upper - moved.steps, 0)
        return moved

    def _with_shared_terms(self, present: np.ndarray, spread: Spread) -> Moved:
        """Move all schools together, with the terms that they share, in `beta` and `beta_mean` alike."""
        design, priors, state = self.problem.design, self.problem.priors, self.state
        terms = design.student_terms
        means = Means(
            state.beta_mean[terms],
            design.rows,
            design.row_of[0, terms],
            priors["beta_mean_mu"][terms],
            priors["beta_mean_sigma"][terms],
        )
        moved = self._along(np.ones(design.shape[1]), Line(present.astype(float), means, spread))
        state.beta[:, terms] += moved.coefficients - means.values
        state.beta_mean[terms] = moved.coefficients
        return moved

    def _level(self) -> None:
        """All schools against the outside option."""
        precision, campuses = self.state.precision, len(self.residual)
        old, spread = precision.sum(axis=1) / np.sqrt(precision.sum()), _fixed_spread(np.sqrt(precision.sum()))
        if whole_rows := self.problem.covariance.remainder.moves_whole_rows:
            prior = ScalePrior(self.prior.power, self.prior.scale, 0.0, 0.0)
            spread = Spread(old, self.residual, np.arange(campuses), np.ones(campuses), 0.0, prior)
        moved = self._with_shared_terms(old.astype(np.float32) @ self.residual, spread)
        self.residual += moved.shifts.astype(np.float32)
        if whole_rows:
            precision += np.outer(moved.loading, moved.loading) - np.outer(old, old)

    def _known_factor(self, factor: int, term: int | None) -> None:
        """Its sd, and its mean: a `term` of delta or, for the common factor, the terms that schools share."""
        covariance, priors, state = self.problem.covariance, self.problem.priors, self.state
        (sd, sigma), score = covariance.known_sds(state, priors)[factor], self.scores[factor]
        deviation, half_normal = sd * score, ScalePrior(-2.0, np.zeros((1, 1)), 0.0, sigma**-2)
        spread = Spread(1 / sd, deviation[None].astype(np.float32), np.arange(1), np.ones(1), 0.0, half_normal)
        if term is None:
            moved = self._with_shared_terms(score, spread)
        else:
            mean, prior_sd = priors["delta_mu"][[term]], priors["delta_sigma"][[term]]
            means = Means(state.delta[[term]], np.ones((1, len(score))), np.arange(1), mean, prior_sd)
            moved = self._along(covariance.known[:, factor], Line(score.copy(), means, spread))
            state.delta[term] = moved.coefficients[0]
        sd[:], score[:] = 1 / moved.loading, (deviation + moved.shifts) * moved.loading

    def _free_scores(self, scores: np.ndarray) -> None:
        """Turn each student's scores toward fresh ones by a random angle, with the utilities, if the list allows it.

        Given all the utilities, scores could hardly move. This Metropolis step needs one test, and no interval.
        """
        angle, constraints = self.rng.uniform(0, np.pi, scores.shape[1]), self.constraints
        change = (np.cos(angle) - 1) * scores + np.sin(angle) * self.rng.standard_normal(scores.shape)
        proposal = change.T @ self.state.loadings.T
        proposal += self.utility
        kept = contains(constraints.regions, proposal) & (
            not constraints.intersect or contains(constraints.second, proposal)
        )
        kept &= constraints.bars.hold(proposal)
        np.copyto(self.utility, proposal, where=kept[:, None])
        scores += change * kept

    def _rare_term(self, term: int) -> None:
        """A term of delta, with each student who has it moving along their own values of it."""
        priors, state = self.problem.priors, self.state
        students, values = self.problem.design.rare_terms[term]
        pull = self.problem.covariance.remainder.times(state.precision, values.T)
        size = np.sqrt(np.einsum("si,is->i", pull, values))
        present = np.einsum("si,si->i", pull, self.residual[:, students]) / size
        means = Means(
            state.delta[[term]], size[None], np.arange(1), priors["delta_mu"][[term]], priors["delta_sigma"][[term]]
        )
        directions = values / size[:, None]
        moved = self._along(directions, Line(present, means, _fixed_spread(1.0)), students)
        state.delta[term] = moved.coefficients[0]
        self.residual[:, students] += moved.shifts * directions.T

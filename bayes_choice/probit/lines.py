"""The lines of a sweep, in their order, and those along which all schools move together."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._support.crew import Crew, each_block, in_step
from .._support.linear import subtract_factors
from ..behavior.constraints import Constraints
from ..behavior.latent import Latent, relist
from .along import Moved, Mover, fixed_spread
from .censored import Line, Means, ScalePrior, Spread
from .collapsed import Tuning
from .covariance.remainder import LinePrior
from .parameters import Parameters
from .problem import Probit
from .schools import Marks, Regressors, move_schools
from .strong import move_strong_tastes
from .terms import move_rare_term, stretch_term, weak_terms

ROWS_IN_CACHE = 1024
MOST_STRETCHES = 2  # in a sweep. They share the last line of the tuning


def starting_tuning(problem: Probit) -> Tuning:
    design, covariance, campuses = problem.design, problem.covariance, problem.design.shape[1]
    lines = campuses + 1 + covariance.known.shape[1] + len(design.rare_terms) + 1
    loadings = campuses if covariance.remainder.moves_whole_rows else 1
    tuning = Tuning.start(lines, max(len(design.by_school) + covariance.factors, 1) + loadings)
    tuning.curvature[-1, 0, 0], tuning.inverse_tau[-1] = 0.3, 1.0  # the last line may not be visited in warm-up
    return tuning


@dataclass
class Lines:
    """One sweep's moves. They update the last four fields in place."""

    rng: np.random.Generator
    problem: Probit
    constraints: Constraints
    latent: Latent | None
    tuning: Tuning
    prior: LinePrior
    state: Parameters
    scores: np.ndarray  # [factor, student]
    residual: np.ndarray  # [campus, student], net of the factors
    utility: np.ndarray

    def move(self, high_mark: np.ndarray, typical_beta: np.ndarray) -> None:
        """Both arguments come from warm-up, and choose only which work is done."""
        design, covariance = self.problem.design, self.problem.covariance
        mover = self._mover = Mover(self.rng, self.constraints, self.tuning, self.utility, index=design.shape[1])
        self._schools(high_mark)
        move_strong_tastes(
            self.rng, self.constraints, self.state.precision, self.tuning.stride, self.residual, self.utility
        )
        if self.problem.demand.outside_option:
            self._level()
        shifted = [*[None] * covariance.common, *map(design.common.index, design.random)]
        for factor, term in enumerate(shifted):
            self._known_factor(factor, term)
        if covariance.factors:
            self._free_scores(self.scores[len(shifted) :])
        for term in design.rare_terms:
            move_rare_term(mover, self.problem, self.state, self.residual, term)
        for term in self.rng.permutation(weak_terms(design, self.tuning, typical_beta))[:MOST_STRETCHES]:
            mover.index = len(self.tuning.step_size) - 1
            stretch_term(mover, self.problem, self.state, self.residual, term)

    def _schools(self, high_mark: np.ndarray) -> None:
        design, covariance, state = self.problem.design, self.problem.covariance, self.state
        terms, factors = len(design.by_school), covariance.factors
        rows, row_of = design.own_rows
        if factors:
            scores = np.tile(len(rows) + np.arange(factors), (len(row_of), 1))
            rows, row_of = np.vstack([rows, self.scores[-factors:]]), np.hstack([row_of, scores])
        mean = np.append(state.beta_mean, np.zeros(factors))
        sd = np.append(state.beta_sd, np.repeat(state.taste_sd[-1:], factors))
        # The scores stay as they are while the schools move, so the marks may follow them.
        lift = covariance.common_sd(state) * self.scores[0] if covariance.common else np.zeros(len(self.utility))
        coefficients = np.hstack([state.beta, state.loadings])
        marks, regressors = Marks(high_mark, lift), Regressors(rows, row_of, mean, sd)
        whole_rows = covariance.remainder.moves_whole_rows

        def work_of(crew: Crew) -> Callable[[], None]:
            """Each member moves the parameters alike, so all but one do so on copies."""
            moving, constraints = (self.rng, self.prior, coefficients, state.precision), self.constraints
            if crew.member:
                moving, constraints = deepcopy(moving), constraints.for_another_thread()
            given = crew, constraints, self.latent, marks, regressors, whole_rows, self.tuning
            return partial(move_schools, *given, *moving, self.residual, self.utility)

        in_step(len(self.utility), self.tuning.widest_total, work_of)
        if self.latent is not None:
            relist(self.latent, self.utility, self.constraints.regions)
        state.beta[:], state.loadings[:] = coefficients[:, :terms], coefficients[:, terms:]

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
        moved = self._mover.along(np.ones(design.shape[1]), Line(present.astype(float), means, spread))
        state.beta[:, terms] += moved.coefficients - means.values
        state.beta_mean[terms] = moved.coefficients
        return moved

    def _level(self) -> None:
        """All schools against the outside option."""
        precision, campuses = self.state.precision, len(self.residual)
        old, spread = precision.sum(axis=1) / np.sqrt(precision.sum()), fixed_spread(np.sqrt(precision.sum()))
        if whole_rows := self.problem.covariance.remainder.moves_whole_rows:
            prior = ScalePrior(self.prior.power, self.prior.scale, np.zeros(campuses))
            spread = Spread(old, self.residual, np.arange(campuses), np.ones(campuses), 0.0, prior)
        students, ones = len(self.utility), np.ones((campuses, 1))
        present = each_block(students, lambda block: old.astype(np.float32) @ self.residual[:, block])
        moved = self._with_shared_terms(np.concatenate(present), spread)
        each_block(students, lambda x: subtract_factors(self.residual, x.start, -ones, moved.shifts[None, x]))
        if whole_rows:
            precision += np.outer(moved.loading, moved.loading) - np.outer(old, old)

    def _known_factor(self, factor: int, term: int | None) -> None:
        """Its sd, and its mean: a `term` of delta or, for the common factor, the terms that schools share."""
        covariance, priors, state = self.problem.covariance, self.problem.priors, self.state
        (sd, sigma), score = covariance.known_sds(state, priors)[factor], self.scores[factor]
        deviation, half_normal = sd * score, ScalePrior(-2.0, np.zeros((1, 1)), np.zeros(1), sigma**-2)
        spread = Spread(1 / sd, deviation[None].astype(np.float32), np.arange(1), np.ones(1), 0.0, half_normal)
        if term is None:
            moved = self._with_shared_terms(score, spread)
        else:
            mean, prior_sd = priors["delta_mu"][[term]], priors["delta_sigma"][[term]]
            means = Means(state.delta[[term]], np.ones((1, len(score))), np.arange(1), mean, prior_sd)
            moved = self._mover.along(covariance.known[:, factor], Line(score.copy(), means, spread))
            state.delta[term] = moved.coefficients[0]
        sd[:], score[:] = 1 / moved.loading, (deviation + moved.shifts) * moved.loading

    def _free_scores(self, scores: np.ndarray) -> None:
        """Turn each student's scores toward fresh ones by a random angle, with the utilities, if the list allows it.

        Given all the utilities, scores could hardly move. This Metropolis step needs one test, and no interval.
        """
        angle = self.rng.uniform(0, np.pi, scores.shape[1])
        change = (np.cos(angle) - 1) * scores + np.sin(angle) * self.rng.standard_normal(scores.shape)

        def move(block: slice) -> None:
            for first in range(block.start, block.stop, ROWS_IN_CACHE):
                rows = slice(first, min(first + ROWS_IN_CACHE, block.stop))
                proposal = change[:, rows].T @ self.state.loadings.T
                proposal += self.utility[rows]
                kept = self.constraints.hold(proposal, first)
                self.utility[rows][kept] = proposal[kept]
                scores[:, rows] += change[:, rows] * kept

        each_block(scores.shape[1], move)
        self.constraints.forget()

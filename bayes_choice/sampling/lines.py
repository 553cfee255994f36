"""The lines of a sweep: one for each school, one for all together, and one for each factor with known loadings."""

import numpy as np

from ..demand.covariance.remainder import LinePrior
from ..demand.parameters import Parameters
from ..demand.problem import Problem
from .censored import Line, ScalePrior
from .collapsed import Regressors, Search, Tuning, move_line, move_schools


class Lines:
    def __init__(self, problem: Problem) -> None:
        design, covariance, (students, campuses) = problem.design, problem.covariance, problem.design.shape
        self.problem, terms, factors = problem, len(design.by_school), covariance.factors
        # After the design's rows come the scores of the free factors, and a row of ones.
        self._rows = np.vstack([design.rows, np.ones((factors + 1, students))])
        scores = np.tile(len(design.rows) + np.arange(factors), (campuses, 1))
        self._row_of = np.ascontiguousarray(np.hstack([design.row_of[:, :terms], scores]))
        loadings = campuses if covariance.remainder.moves_whole_rows else 1
        self.tuning = Tuning.start(campuses + 1 + covariance.known.shape[1], max(terms + factors, 1) + loadings)

    def move(
        self,
        rng: np.random.Generator,
        search: Search,
        prior: LinePrior,
        state: Parameters,
        scores: np.ndarray,
        residual: np.ndarray,
        utility: np.ndarray,
    ) -> None:
        """Update the last four arguments in place. `residual` is [campus, student], net of the factors."""
        design, covariance, priors = self.problem.design, self.problem.covariance, self.problem.priors
        (students, campuses), terms, factors = utility.shape, len(design.by_school), covariance.factors
        whole_rows = covariance.remainder.moves_whole_rows

        self._rows[len(design.rows) : -1] = scores[len(scores) - factors :]
        mean, sd = (
            np.append(state.beta_mean, np.zeros(factors)),
            np.append(state.beta_sd, np.repeat(state.taste_sd[-1:], factors)),
        )
        coefficients = np.hstack([state.beta, state.loadings])
        regressors = Regressors(self._rows, self._row_of, mean, sd)
        move_schools(
            rng, search, self.tuning, regressors, prior, whole_rows, coefficients, state.precision, residual, utility
        )
        state.beta[:], state.loadings[:] = coefficients[:, :terms], coefficients[:, terms:]

        def along(
            index: int, direction: np.ndarray, term: int | None, loading: np.ndarray, *scale: object
        ) -> np.ndarray:
            """Move a `term` of delta or, for None, the terms that schools share, in `beta` and `beta_mean` alike."""
            name, chosen = ("beta_mean", design.student_terms) if term is None else ("delta", np.array([term]))
            covariates = design.row_of[0, chosen] if term is None else np.array([len(self._rows) - 1])
            values, constants = getattr(state, name), (priors[f"{name}_{kind}"][chosen] for kind in ("mu", "sigma"))
            line, moved = (
                Line._make([self._rows, covariates, *constants, *scale, *np.empty((2, students))]),
                values[chosen],
            )
            shift = move_line(rng, search, self.tuning, index, line, direction, moved, loading, utility)
            if term is None:
                state.beta[:, chosen] += moved - values[chosen]
            values[chosen] = moved
            return shift

        if self.problem.demand.outside_option:
            ones, nothing = np.ones(campuses), np.zeros(0)
            old = state.precision.sum(axis=1) / np.sqrt(state.precision.sum())
            if whole_rows:
                new, scale = old.copy(), ScalePrior(prior.power, prior.scale, 0.0, 0.0)
                residual += along(campuses, ones, None, new, residual, ones, np.zeros(students), 0.0, scale)
                state.precision += np.outer(new, new) - np.outer(old, old)
            else:
                scale = ScalePrior(0.0, np.zeros((0, 0)), 0.0, 0.0)
                residual += along(
                    campuses, ones, None, nothing, residual[:0], nothing, old @ residual, old.sum(), scale
                )

        shifted = [*[None] * covariance.common, *map(design.common.index, design.random)]
        for factor, ((factor_sd, sigma), term) in enumerate(
            zip(covariance.known_sds(state, priors), shifted, strict=True)
        ):
            deviation, inverse, direction = (
                factor_sd * scores[[factor]],
                1 / factor_sd,
                covariance.known[:, factor].copy(),
            )
            scale = ScalePrior(-2.0, np.zeros((1, 1)), 0.0, sigma**-2)  # a half-normal sd
            shift = along(
                campuses + 1 + factor, direction, term, inverse, deviation, np.ones(1), np.zeros(students), 0.0, scale
            )
            factor_sd[:], scores[factor] = 1 / inverse, (deviation[0] + shift) * inverse

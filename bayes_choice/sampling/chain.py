"""One Markov chain: its state, and the order of the blocks in a sweep."""

import numpy as np

from ..behavior.mixture import SINCERE
from ..behavior.scratch import frontiers_for, scratch_for
from ..demand import hierarchy, sincerity
from ..demand.parameters import Parameters, term_scales, typical_unit
from ..demand.problem import Problem
from .collapsed import Search
from .lines import Lines
from .rescale import rescale

TARGET_ACCEPTANCE = 0.8


class Chain:
    """`utility` is [student, campus], and must start where it explains the lists.

    Types and the factors' scores are drawn afresh in each sweep, so they are no part of the state.
    """

    def __init__(self, rng: np.random.Generator, problem: Problem, state: Parameters, utility: np.ndarray) -> None:
        self.rng, self.problem, self.state, self.utility = rng, problem, state, utility
        self.lines, self.tuned = Lines(problem), 0
        self.sincere: np.ndarray = np.zeros(0)  # [student], under mixed behavior
        self.sincere_chance = np.zeros(0)
        beliefs = problem.evidence.regions.beliefs
        self._work, self._kept = scratch_for(beliefs, utility.shape[1]), frontiers_for(beliefs)
        self._unused = frontiers_for(beliefs)

    def sweep(self, *, tune: bool) -> None:
        """Update everything once. Sweeps that `tune` adapt the chain, and are not draws from the posterior."""
        rng, problem, state, tuning = self.rng, self.problem, self.state, self.lines.tuning
        priors, covariance = problem.priors, problem.covariance
        regions = filled = problem.evidence.regions
        tune = tune or self.tuned == 0  # there is no mass matrix before the first sweep
        if mixture := problem.evidence.mixture:
            probability, as_sincere = mixture.read(self.utility)
            habit, self.sincere_chance = sincerity.update(rng, state, priors, problem.sincere, probability)
            self.sincere, (regions, filled) = habit == SINCERE, mixture.regions(habit, as_sincere)

        residual = self._residual()
        scores = covariance.draw_scores(rng, state, residual)
        own, shared = covariance.scales(state.taste_sd)
        prior = covariance.remainder.line_prior(rng, state.precision, own, shared, priors)
        tuning.learning[0] = self._learning_rate() if tune else 0.0
        self._kept.depth[:] = 0  # other blocks have moved the utilities
        self.lines.move(
            rng,
            Search(regions, self._work, self._kept, mixture is not None, filled, self._unused),
            prior,
            state,
            scores,
            residual,
            self.utility,
        )
        if tune:
            self._adapt_step_size()
        covariance.update(rng, state, priors, prior, residual, scores)

        # With the scores integrated out, the coefficients are not held in place by them.
        if len(scores):
            regression = hierarchy.Regression.at(
                problem.design, self._residual(), np.linalg.inv(covariance.total(state))
            )
        else:
            regression = hierarchy.Regression.at(problem.design, residual, state.precision)
        hierarchy.update(rng, state, priors, regression)
        rescale(rng, problem, state, self.utility, regression)

    def _residual(self) -> np.ndarray:
        """[campus, student]."""
        mean = self.problem.design.mean(self.state.beta, self.state.delta)
        return np.subtract(self.utility.T, mean, out=mean)

    def _learning_rate(self) -> float:
        """Hessians are dear, so after the first sweeps only every fifth is taken. Later ones weigh more."""
        if self.tuned < 20:
            return 1.0 if self.tuned == 0 else 0.6
        return 3 / (self.tuned / 5 + 2) if self.tuned % 5 == 0 else 0.0

    def _adapt_step_size(self) -> None:
        self.tuned += 1
        tuning = self.lines.tuning
        tuning.step_size[:] *= np.exp((tuning.acceptance - TARGET_ACCEPTANCE) * (self.tuned + 2) ** -0.6)
        np.clip(tuning.step_size, 0.01, 1.0, out=tuning.step_size)


def dispersed_start(rng: np.random.Generator, problem: Problem) -> tuple[Parameters, np.ndarray]:
    """Parameters and utilities of a random size, so that chains which agree have forgotten their start."""
    design, covariance, size = problem.design, problem.covariance, np.exp(rng.uniform(-0.7, 0.7))
    unit, scales = size * typical_unit(design), size * term_scales(design)
    campuses, terms = design.shape[1], len(design.by_school)
    beta_mean = rng.normal(0, scales[:terms] / 2)
    taste_sd = unit * np.array(
        [rng.uniform(0.7, 1.3) if name == "own" else rng.uniform(0.1, 1) for name in covariance.tastes]
    )
    own, shared = covariance.scales(taste_sd)
    state = Parameters(
        beta=rng.normal(beta_mean, scales[:terms] / 2, (campuses, terms)),
        delta=rng.normal(0, scales[terms:] / 2),
        beta_mean=beta_mean,
        beta_sd=scales[:terms] / 2,
        precision=np.linalg.inv(own**2 * np.eye(campuses) + shared**2),
        taste_sd=taste_sd,
        loadings=rng.normal(0, unit / 4, (campuses, covariance.factors)),
        random_sd=problem.priors["random_sd_sigma"] * rng.uniform(0.05, 0.5, len(design.random)),
        sincere_coef=rng.normal(0, problem.priors["sincere_coef_sigma"] / 2),
        filling=rng.dirichlet(np.full(len(problem.coords["spare_slots"]), 3.0)),
    )
    return state, problem.evidence.start * unit * rng.uniform(0.5, 2, (design.shape[0], 1))

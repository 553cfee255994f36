"""One Markov chain: its state, and the order of the blocks in a sweep."""

import numpy as np

from ..behavior.regions import Regions
from ..behavior.scratch import frontiers_for, scratch_for
from ..demand import hierarchy, wishart
from ..demand.design import Design
from ..demand.parameters import Parameters, Priors, term_scales, typical_unit
from .collapsed import Conditions, Tuning, collapsed_sweep
from .rescale import rescale

TARGET_ACCEPTANCE = 0.8


class Chain:
    """`utility` is [student, campus], and must start inside the regions."""

    def __init__(
        self,
        rng: np.random.Generator,
        design: Design,
        priors: Priors,
        regions: Regions,
        state: Parameters,
        utility: np.ndarray,
    ) -> None:
        self.rng, self.design, self.priors, self.regions = rng, design, priors, regions
        self.state, self.utility = state, utility
        self.tuning = Tuning.start(*state.beta.shape)
        self.tuned = 0
        self._work = scratch_for(regions.beliefs, design.shape[1])
        self._kept = frontiers_for(regions.beliefs)

    def sweep(self, *, tune: bool) -> None:
        """Update everything once. Sweeps that `tune` adapt the chain, and are not draws from the posterior."""
        rng, design, priors, state = self.rng, self.design, self.priors, self.state
        tune = tune or self.tuned == 0  # there is no mass matrix before the first sweep
        residual = design.mean(state.beta, state.delta)
        np.subtract(self.utility.T, residual, out=residual)

        nu = float(priors.Sigma_nu)
        fixed = Conditions(
            design.rows,
            design.row_of,
            design.student_terms,
            state.beta_sd,
            priors.beta_mean_mu,
            priors.beta_mean_sigma,
            wishart.scale_matrix(state.taste_sd, nu, len(residual)),
            nu,
        )
        learning = self._learning_rate() if tune else 0.0
        moved = (self.utility, residual, state.beta, state.beta_mean, state.precision)
        self._kept.depth[:] = 0  # other blocks have moved the utilities
        collapsed_sweep(rng, self.regions, self._work, self._kept, fixed, self.tuning, learning, *moved)
        if tune:
            self._adapt_step_size()

        wishart.update(rng, state, priors, residual)
        regression = hierarchy.Regression.at(design, residual, state.precision)
        hierarchy.update(rng, state, priors, regression)
        rescale(rng, state, self.utility, priors, regression)

    def _learning_rate(self) -> float:
        """Hessians are dear, so after the first sweeps only every fifth is taken. Later ones weigh more."""
        if self.tuned < 20:
            return 1.0 if self.tuned == 0 else 0.6
        return 3 / (self.tuned / 5 + 2) if self.tuned % 5 == 0 else 0.0

    def _adapt_step_size(self) -> None:
        self.tuned += 1
        step_size = self.tuning.step_size
        step_size *= np.exp((self.tuning.acceptance - TARGET_ACCEPTANCE) * (self.tuned + 2) ** -0.6)
        np.clip(step_size, 0.01, 1.0, out=step_size)


def dispersed_start(rng: np.random.Generator, design: Design, inside: np.ndarray) -> tuple[Parameters, np.ndarray]:
    """Parameters and utilities of a random size, so that chains which agree have forgotten their start."""
    size = np.exp(rng.uniform(-0.7, 0.7))
    unit, scales = size * typical_unit(design), size * term_scales(design)
    campuses, terms = design.shape[1], len(design.by_school)
    beta_mean = rng.normal(0, scales[:terms] / 2)
    taste_sd = unit * rng.uniform([0.7, 0.1], [1.3, 1.0])
    state = Parameters(
        beta=rng.normal(beta_mean, scales[:terms] / 2, (campuses, terms)),
        delta=rng.normal(0, scales[terms:] / 2),
        beta_mean=beta_mean,
        beta_sd=scales[:terms] / 2,
        precision=np.linalg.inv(taste_sd[0] ** 2 * np.eye(campuses) + taste_sd[1] ** 2),
        taste_sd=taste_sd,
    )
    return state, inside * unit * rng.uniform(0.5, 2, (len(inside), 1))

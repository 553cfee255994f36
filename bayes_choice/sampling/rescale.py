"""Multiply every utility and parameter by one factor.

Regions are cones, so only the numeraire and the outermost priors resist. No update of one block at a time
could make this move. It is a group move in the sense of Liu and Sabatti (2000).
"""

import math

import numpy as np

from ..demand.hierarchy import Regression
from ..demand.parameters import Parameters, Priors
from ..demand.slice import slice_scale


def rescale(
    rng: np.random.Generator, state: Parameters, utility: np.ndarray, priors: Priors, regression: Regression
) -> None:
    outermost = np.concatenate([state.delta, state.beta_mean, state.beta_sd, state.taste_sd])
    sigma = np.concatenate([priors.delta_sigma, priors.beta_mean_sigma, priors.beta_sd_sigma, priors.taste_sd_sigma])
    mu = np.concatenate([priors.delta_mu, priors.beta_mean_mu])
    square = float(((outermost / sigma) ** 2).sum())
    pull = float((outermost / sigma**2)[: len(mu)] @ mu)
    score, information = (float(regression.score[:, -1].sum()), float(regression.information[:, -1, :, -1].sum()))

    def log_density(factor: float) -> float:
        change = 1 - 1 / factor  # in the numeraire's coefficient, on the old scale
        likelihood = score * change - information * change**2 / 2
        return likelihood + (len(outermost) - 1) * math.log(factor) + pull * factor - square * factor**2 / 2

    factor = slice_scale(rng, log_density, 1.0)
    for values in (utility, state.beta, state.delta, state.beta_mean, state.beta_sd, state.taste_sd):
        values *= factor
    state.precision /= factor**2

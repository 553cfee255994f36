"""Multiply every utility and parameter by one factor.

Regions are cones once any costs are scaled too, so only the numeraire and the outermost priors resist. No update of one
block at a time could make this move. It is a group move in the sense of Liu and Sabatti (2000).
"""

import math

import numpy as np

from .._support.slice import slice_scale
from .hierarchy import Regression
from .parameters import IN_UNITS, Parameters
from .problem import Probit

_OUTERMOST = ("delta", "beta_mean", "beta_sd", "taste_sd", "random_sd", "offer_mean", "offer_sd")


def rescale(
    rng: np.random.Generator, problem: Probit, state: Parameters, utility: np.ndarray, regression: Regression
) -> float:
    """Returns the factor."""
    priors, covariance = problem.priors, problem.covariance
    outermost = np.concatenate([getattr(state, name) for name in _OUTERMOST])
    sigma = np.concatenate([priors[f"{name}_sigma"] for name in _OUTERMOST])
    mu = np.concatenate([priors["delta_mu"], priors["beta_mean_mu"]])
    square = float(((outermost / sigma) ** 2).sum())
    pull = float((outermost / sigma**2)[: len(mu)] @ mu)
    score, information = float(regression.score[:, -1].sum()), float(regression.information[:, -1, :, -1].sum())
    # With no numeraire, `own` stays at 1 while the remainder grows, which is as if it shrank.
    remainder = None if "own" in covariance.tastes else covariance.log_density(state, priors)
    shared = covariance.scales(state.taste_sd)[1]
    of_behavior = problem.own.log_prior_at_scale(state.of_behavior, priors)

    def log_density(factor: float) -> float:
        change = 1 - 1 / factor  # in the numeraire's coefficient, on the old scale
        anchor = remainder(1 / factor, shared) if remainder else score * change - information * change**2 / 2
        anchor += of_behavior(factor)
        return anchor + (len(outermost) - 1) * math.log(factor) + pull * factor - square * factor**2 / 2

    factor = slice_scale(rng, log_density, 1.0)
    for values in (utility, *(getattr(state, name) for name in IN_UNITS)):
        values *= factor
    state.precision /= factor**2
    problem.own.scale(state.of_behavior, factor)
    return factor

"""The logit's posterior as a PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._support.scales import typical_change
from .._support.scopes import scoped
from ..demand.constants import declare_constants
from ..demand.priors import PRIOR_DIMS, typical_unit
from ..demand.tastes import GUMBEL_SD
from .problem import Logit


def declare(problem: Logit, priors: Mapping[str, Any]) -> None:
    """Add it to the open model, with these `priors` in place of its own constants.

    It leaves out the taste for money, which a second step estimates.
    """
    design, coords = problem.design, problem.coords
    defaults = {name: values for name, values in problem.priors.items() if not name.startswith("money")}
    constants = declare_constants(defaults, priors, coords, PRIOR_DIMS)
    beta = _declare_beta(problem, constants) if design.by_school else None
    delta = padding = None
    if design.common:
        delta = pm.Normal("delta", constants["delta_mu"], constants["delta_sigma"], dims=scoped("common_term"))
    if coords["padding_term"]:
        mu, sigma = constants["padding_coef_mu"], constants["padding_coef_sigma"]
        padding = pm.Normal("padding_coef", mu, sigma, dims=scoped("padding_term"))
    sd = (
        pm.HalfNormal("taste_sd", constants["taste_sd_sigma"], dims=scoped("taste"))[0]
        if coords["taste"]
        else GUMBEL_SD
    )
    pm.Deterministic("sd", sd * pt.ones(design.shape[1], dtype="float64"), dims=scoped("school"))
    rates = pt.as_tensor(problem.rates(pt, beta, delta, sd / GUMBEL_SD))
    log_probability = problem.likelihood.log_probability(pt, rates, problem.padding_odds(padding))
    pm.Potential("lists", log_probability * problem.seen, dims=scoped("student"))


def _declare_beta(problem: Logit, constants: dict[str, Any]) -> Any:
    """The probit's hierarchy, without its funnel.

    NUTS moves standardized deviations where `beta_sd` is small beside what the lists tell, and plain ones elsewhere.
    """
    design = problem.design
    changes = np.array([typical_change(design.term(index)) for index in range(len(design.by_school))])
    information = (problem.mentions[:, None] + 1) * (changes / typical_unit(design)) ** 2 / 4
    mean = pm.Normal("beta_mean", constants["beta_mean_mu"], constants["beta_mean_sigma"], dims=scoped("term"))
    sd = pm.HalfNormal("beta_sd", constants["beta_sd_sigma"], dims=scoped("term"))
    stretch = pm.math.sqrt(1 + information * sd**2)
    deviation = pm.Normal("beta_deviation", 0, stretch, dims=scoped("school", "term"))
    return pm.Deterministic("beta", mean + deviation * sd / stretch, dims=scoped("school", "term"))

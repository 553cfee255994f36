"""Students' habits: their PyMC declaration and their Gibbs block.

The chance of being sincere is a logit in student covariates. `filling` has the shares of strategic students who
treat spare slots in each way, with a uniform prior.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit

from ..demand.priors import Priors, typical_change
from .parameters import Parameters


def default_priors(terms: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """With only an intercept, the share is close to uniform."""
    sigma = [1.6 / typical_change(values) for values in terms.values()]
    return {"sincere_coef_mu": np.zeros(len(terms)), "sincere_coef_sigma": np.array(sigma)}


def declare(covariates: np.ndarray, constants: Mapping[str, Any], probability: Any) -> Any:
    """Add them to the open PyMC model. From the [habit, student] probability of a list, returns the [student] one."""
    import pymc as pm

    mu, sigma = constants["sincere_coef_mu"], constants["sincere_coef_sigma"]
    chance = pm.math.sigmoid(pm.Normal("sincere_coef", mu, sigma, dims="sincere_term") @ covariates.T)
    pm.Deterministic("sincere_share", chance.mean())
    filling = pm.Dirichlet("filling", np.ones(3), dims="spare_slots")
    return chance * probability[0] + (1 - chance) * (filling @ probability[1:])


def update(
    rng: np.random.Generator, state: Parameters, priors: Priors, covariates: np.ndarray, probability: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the parameters and the habits. Returns each student's habit, and their chance to be sincere."""
    mu, sigma, strategic = priors["sincere_coef_mu"], priors["sincere_coef_sigma"], state.filling @ probability[1:]
    telling = covariates[(probability[0] > 0) != (strategic > 0)]
    root = np.linalg.cholesky(np.linalg.inv(telling.T @ telling / 5 + np.diag(sigma**-2)))  # about the posterior's

    def log_density(coefficients: np.ndarray) -> float:
        likelihood = strategic + expit(covariates @ coefficients) * (probability[0] - strategic)
        return float(np.log(likelihood).sum() - (((coefficients - mu) / sigma) ** 2).sum() / 2)

    current = log_density(state.sincere_coef)  # with the habits summed out
    for _ in range(4 * len(mu)):
        proposal = state.sincere_coef + 2.4 / math.sqrt(len(mu)) * root @ rng.standard_normal(len(mu))
        if (density := log_density(proposal)) > current - rng.exponential():
            state.sincere_coef, current = proposal, density

    chance = expit(covariates @ state.sincere_coef)
    weights = (np.vstack([chance, np.outer(state.filling, 1 - chance)]) * probability).cumsum(axis=0)
    habit = (weights <= rng.random(len(chance)) * weights[-1]).sum(axis=0)
    state.filling = rng.dirichlet(1 + np.bincount(habit, minlength=len(weights))[1:])
    return habit, weights[0] / weights[-1]

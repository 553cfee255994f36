"""What the lists identify. Without a numeraire or an outside option, the sampler's own unit or level is arbitrary."""

import numpy as np
from scipy.special import expit

from .parameters import IN_UNITS, Parameters
from .problem import Problem


def _covariance_and_unit(problem: Problem, state: Parameters) -> tuple[np.ndarray, float]:
    covariance = problem.covariance.total(state)
    if not problem.demand.outside_option:  # of tastes less the student's mean taste
        covariance = covariance - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None] + covariance.mean()
    return covariance, 1.0 if problem.demand.numeraire else float(np.sqrt(covariance.diagonal().mean()))


def reported(problem: Problem, state: Parameters) -> dict[str, np.ndarray]:
    """A copy of the values that a posterior holds. Those that are empty are left out later."""
    covariance, unit = _covariance_and_unit(problem, state)
    sd = np.sqrt(covariance.diagonal())
    values = {name: getattr(state, name) / unit for name in IN_UNITS if name != "loadings"}
    values["sd"] = sd / unit
    values["correlation"] = (covariance / sd / sd[:, None])[np.triu_indices(len(sd), 1)].astype(np.float32)  # so many
    if not problem.demand.outside_option:
        shared = problem.design.student_terms
        values["beta"][:, shared] -= values["beta"][:, shared].mean(axis=0)
        del values["beta_mean"]
    if not problem.covariance.remainder.restricted:
        del values["random_sd"]
    if problem.sincere.size:
        values["sincere_coef"], values["filling"] = state.sincere_coef.copy(), state.filling.copy()
        values["sincere_share"] = expit(problem.sincere @ state.sincere_coef).mean()
    return values


def reported_utility(problem: Problem, state: Parameters, utility: np.ndarray) -> np.ndarray:
    level = 0.0 if problem.demand.outside_option else utility.mean(axis=1, keepdims=True)
    return ((utility - level) / _covariance_and_unit(problem, state)[1]).astype(np.float32)


def from_prior(rng: np.random.Generator, problem: Problem) -> Parameters:
    priors, covariance, campuses = problem.priors, problem.covariance, problem.design.shape[1]
    beta_mean, beta_sd = (
        rng.normal(priors["beta_mean_mu"], priors["beta_mean_sigma"]),
        abs(rng.normal(0, priors["beta_sd_sigma"])),
    )
    taste_sd = abs(rng.normal(0, priors["taste_sd_sigma"]))
    own, shared = covariance.scales(taste_sd)
    return Parameters(
        beta=rng.normal(beta_mean, beta_sd, (campuses, len(beta_mean))),
        delta=rng.normal(priors["delta_mu"], priors["delta_sigma"]),
        beta_mean=beta_mean,
        beta_sd=beta_sd,
        precision=covariance.remainder.from_prior(rng, own, shared, priors),
        taste_sd=taste_sd,
        loadings=rng.normal(0, taste_sd[-1] if covariance.factors else 1, (campuses, covariance.factors)),
        random_sd=abs(rng.normal(0, priors["random_sd_sigma"])),
        sincere_coef=rng.normal(priors["sincere_coef_mu"], priors["sincere_coef_sigma"]),
        filling=rng.dirichlet(np.ones(len(problem.coords["spare_slots"]))),
    )

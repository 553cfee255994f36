"""What the lists identify. Without a numeraire or an outside option, the sampler's own unit or level is arbitrary."""

import numpy as np
from scipy.special import expit

from ..demand.priors import Priors
from ..demand.tastes import centred
from .covariance import spread
from .parameters import IN_UNITS, Parameters
from .problem import Probit


def correlations_if_independent(sd: np.ndarray) -> np.ndarray:
    """[..., pair]: those of centred tastes with these [..., campus] sds, if the tastes were independent before.

    Centring turns variances `v` into `v * (1 - 2 / J) + mean(v) / J`, and gives the covariances
    `(mean(v) - v[a] - v[b]) / J`. With two or three schools that fits any covariance.
    """
    size, (first, second) = sd.shape[-1], np.triu_indices(sd.shape[-1], 1)
    if size == 2:
        return np.full((*sd.shape[:-1], 1), -1.0)
    mean = (sd**2).mean(axis=-1, keepdims=True) * size / (size - 1)
    variance = (sd**2 - mean / size) / (1 - 2 / size)
    return (mean - variance[..., first] - variance[..., second]) / (size * sd[..., first] * sd[..., second])


def _centred(problem: Probit, covariance: np.ndarray) -> np.ndarray:
    return covariance if problem.demand.outside_option else centred(covariance)


def _covariance_and_unit(problem: Probit, state: Parameters) -> tuple[np.ndarray, float]:
    covariance = _centred(problem, problem.covariance.total(state))
    return covariance, 1.0 if problem.demand.numeraire else float(np.sqrt(covariance.diagonal().mean()))


def _above_diagonal(covariance: np.ndarray) -> np.ndarray:
    """The correlations, in single precision since they are so many."""
    sd = np.sqrt(covariance.diagonal())
    return (covariance / sd / sd[:, None])[~np.tri(len(sd), dtype=bool)].astype(np.float32)


def compact(problem: Probit, state: Parameters) -> dict[str, np.ndarray]:
    """`reported`, but with factors in place of the correlations where they say as much."""
    values = reported(problem, state)
    if problem.covariance.remainder.restricted:
        del values["correlation"]
        values |= {"remainder": 1 / state.precision.diagonal(), "factors": problem.covariance.loadings(state)}
    return values


def correlations_of(problem: Probit, draw: dict[str, np.ndarray]) -> np.ndarray:
    """Of a compact draw."""
    if "correlation" in draw:
        return draw["correlation"]
    return _above_diagonal(_centred(problem, np.diag(draw["remainder"]) + draw["factors"] @ draw["factors"].T))


def reported(problem: Probit, state: Parameters) -> dict[str, np.ndarray]:
    """A copy of the values that a posterior holds. Those that are empty are left out later."""
    covariance, unit = _covariance_and_unit(problem, state)
    values = {name: getattr(state, name) / unit for name in IN_UNITS if name != "loadings"}
    values |= {"sd": np.sqrt(covariance.diagonal()) / unit, "correlation": _above_diagonal(covariance)}
    values["sd_spread"] = state.sd_spread.copy()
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


def reported_utility(problem: Probit, state: Parameters, utility: np.ndarray) -> np.ndarray:
    level = 0.0 if problem.demand.outside_option else utility.mean(axis=1, keepdims=True)
    result = np.empty(utility.shape, dtype=np.float32)
    np.subtract(utility, level, out=result, casting="same_kind")
    return np.divide(result, _covariance_and_unit(problem, state)[1], out=result)


def prior_coefficients(rng: np.random.Generator, priors: Priors, campuses: int) -> tuple[np.ndarray, ...]:
    """`beta`, `delta`, `beta_mean` and `beta_sd`."""
    mean, sd = (
        rng.normal(priors["beta_mean_mu"], priors["beta_mean_sigma"]),
        abs(rng.normal(0, priors["beta_sd_sigma"])),
    )
    return rng.normal(mean, sd, (campuses, len(mean))), rng.normal(priors["delta_mu"], priors["delta_sigma"]), mean, sd


def from_prior(rng: np.random.Generator, problem: Probit) -> Parameters:
    priors, covariance, campuses = problem.priors, problem.covariance, problem.design.shape[1]
    beta, delta, beta_mean, beta_sd = prior_coefficients(rng, priors, campuses)
    taste_sd = abs(rng.normal(0, priors["taste_sd_sigma"]))
    ratios = spread.from_prior(rng, priors, campuses)
    own, shared = covariance.scales(taste_sd)
    return Parameters(
        beta=beta,
        delta=delta,
        beta_mean=beta_mean,
        beta_sd=beta_sd,
        precision=covariance.remainder.from_prior(rng, own, shared, priors) / covariance.stretch(ratios["sd_ratio"]),
        taste_sd=taste_sd,
        loadings=rng.normal(0, taste_sd[-1] if covariance.factors else 1, (campuses, covariance.factors)),
        random_sd=abs(rng.normal(0, priors["random_sd_sigma"])),
        sincere_coef=rng.normal(priors["sincere_coef_mu"], priors["sincere_coef_sigma"]),
        filling=rng.dirichlet(np.ones(len(problem.coords["spare_slots"]))),
        offer_mean=rng.normal(0, priors["offer_mean_sigma"]),
        offer_sd=abs(rng.normal(0, priors["offer_sd_sigma"])),
        **ratios,
    )

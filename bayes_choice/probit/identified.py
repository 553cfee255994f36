"""What the lists identify. Without a numeraire or an outside option, the sampler's own unit or level is arbitrary."""

import numpy as np

from .._support.checkpoint import Arrays
from ..demand.tastes import centred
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
    return values | problem.own.reported(state.of_behavior, unit)


def reported_traits(problem: Probit, state: Parameters, traits: Arrays) -> Arrays:
    """Numbers are in single precision, as the utilities are."""
    in_units = problem.own.traits_in_units
    unit = _covariance_and_unit(problem, state)[1] if in_units else 1.0
    return {
        name: (values / unit ** (name in in_units)).astype(np.float32) if values.dtype.kind == "f" else values
        for name, values in traits.items()
    }


def reported_utility(problem: Probit, state: Parameters, utility: np.ndarray) -> np.ndarray:
    level = 0.0 if problem.demand.outside_option else utility.mean(axis=1, keepdims=True)
    result = np.empty(utility.shape, dtype=np.float32)
    np.subtract(utility, level, out=result, casting="same_kind")
    return np.divide(result, _covariance_and_unit(problem, state)[1], out=result)

"""The prior of the covariance: its PyMC declaration and its Gibbs block.

`Sigma` is inverse Wishart with the mean `own**2 * I + shared**2`. Both sds are estimated, so the prior
shrinks toward the typical variance and correlation in the data, and not toward chosen ones.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtrtrs

from .parameters import Parameters, Priors
from .slice import slice_scale


def scale_matrix(taste_sd: Any, nu: Any, campuses: int) -> Any:
    """For arrays and for tensors."""
    return (nu - campuses - 1) * (taste_sd[0] ** 2 * np.eye(campuses) + taste_sd[1] ** 2)


def declare(campuses: int, priors: Priors) -> Any:
    """Add the covariance to the open PyMC model."""
    import pymc as pm

    from .distributions import inverse_wishart

    taste_sd = pm.HalfNormal("taste_sd", pm.Data("taste_sd_sigma", priors.taste_sd_sigma, dims="taste"), dims="taste")
    nu = pm.Data("Sigma_nu", priors.Sigma_nu)
    return inverse_wishart("Sigma", nu, scale_matrix(taste_sd, nu, campuses), campuses, ("school", "other_school"))


def update(rng: np.random.Generator, state: Parameters, priors: Priors, residual: np.ndarray) -> None:
    """Draw the covariance given [campus, student] residuals, and then its two sds."""
    campuses, students = residual.shape
    nu = float(priors.Sigma_nu)
    scale = scale_matrix(state.taste_sd, nu, campuses) + residual @ residual.T
    bartlett = np.tril(rng.standard_normal((campuses, campuses)), -1)
    bartlett.ravel()[:: campuses + 1] = np.sqrt(rng.chisquare(nu + students - np.arange(campuses)))
    root = dtrtrs(np.linalg.cholesky(scale), bartlett, lower=True, trans=1)[0]
    state.precision = root @ root.T

    own_weight, shared_weight = (
        (nu - campuses - 1) * np.array([state.precision.trace(), state.precision.sum()]) + priors.taste_sd_sigma**-2
    ).tolist()

    def log_density(own: float, shared: float) -> float:
        log_determinant = (campuses - 1) * math.log(own**2) + math.log(own**2 + campuses * shared**2)
        return (nu * log_determinant - own_weight * own**2 - shared_weight * shared**2) / 2

    own, shared = state.taste_sd.tolist()
    own = slice_scale(rng, lambda value: log_density(value, shared), own)
    state.taste_sd = np.array([own, slice_scale(rng, lambda value: log_density(own, value), shared)])

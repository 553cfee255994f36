"""What PyMC lacks for a covariance matrix: an inverse Wishart, and a transform."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import multigammaln
from pymc.logprob.transforms import Transform
from scipy.stats import invwishart

from .._support.scopes import scoped
from ..demand.priors import prior_faults
from ..errors import refuse


def pack(covariance: np.ndarray) -> np.ndarray:
    """The unconstrained value of a covariance: its Cholesky factor by rows, with the log of the diagonal."""
    root = np.linalg.cholesky(covariance)
    np.fill_diagonal(root, np.log(root.diagonal()))
    return root[np.tril_indices(len(root))]


def unpack(packed: np.ndarray) -> np.ndarray:
    size = math.isqrt(2 * len(packed))
    root = np.zeros((size, size))
    root[np.tril_indices(size)] = packed
    np.fill_diagonal(root, np.exp(root.diagonal()))
    return root @ root.T


class LogCholesky(Transform):
    """`pack` and `unpack`, for tensors."""

    name = "cholesky"

    def __init__(self, size: int) -> None:
        self.size = size
        self.rows, self.columns = np.tril_indices(size)
        self.diagonal = np.flatnonzero(self.rows == self.columns)

    def forward(self, value: Any, *inputs: Any) -> Any:
        packed = pt.linalg.cholesky(value)[..., self.rows, self.columns]
        return packed[..., self.diagonal].set(pt.log(packed[..., self.diagonal]))

    def backward(self, value: Any, *inputs: Any) -> Any:
        entries = value[self.diagonal].set(pt.exp(value[self.diagonal]))
        root = pt.zeros((self.size, self.size))[self.rows, self.columns].set(entries)
        return root @ root.T

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.size * np.log(2) + ((self.size + 1 - np.arange(self.size)) * value[self.diagonal]).sum()


def covariance_variable(
    name: str, campuses: int, typical: Any, constants: list[Any], logp: Callable[..., Any], random: Callable[..., Any]
) -> Any:
    """A covariance matrix whose `logp` and `random` take a `typical` value, where it starts, and scalar constants."""
    return pm.CustomDist(
        name,
        typical,
        *constants,
        logp=logp,
        random=random,
        support_point=lambda variable, size, typical, *constants: typical,
        signature="(n,n)" + ",()" * len(constants) + "->(n,n)",
        default_transform=LogCholesky(campuses),
        dims=scoped("school", "other_school"),
    )


def inverse_wishart(name: str, nu: Any, scale: Any, campuses: int) -> Any:
    def logp(value: Any, mean: Any, nu: Any) -> Any:
        root, scale_root = pt.linalg.cholesky(value), pt.linalg.cholesky(mean * (nu - campuses - 1))
        return (
            nu * pt.log(pt.diag(scale_root)).sum()
            - (nu + campuses + 1) * pt.log(pt.diag(root)).sum()
            - (pt.linalg.solve_triangular(root, scale_root, lower=True) ** 2).sum() / 2
            - nu * campuses * np.log(2) / 2
            - multigammaln(nu / 2, campuses)
        )

    def random(mean: np.ndarray, nu: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        refuse(prior_faults({"Sigma_nu": nu}, campuses))
        return np.reshape(invwishart.rvs(nu.item(), mean * (nu - campuses - 1), random_state=rng), mean.shape)

    return covariance_variable(name, campuses, scale / (nu - campuses - 1), [nu], logp, random)

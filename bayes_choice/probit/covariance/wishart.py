"""An inverse Wishart with the mean `own**2 * I + shared**2`.

Both sds are estimated, so it shrinks toward the typical variance and correlation in the data. `spread.py` lets
the schools' variances differ.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtrtrs

from ...demand.priors import Priors
from .remainder import LinePrior, Remainder, scatter


class Wishart(Remainder):
    moves_whole_rows = True

    def constants(self) -> dict[str, float]:
        return {"Sigma_nu": 2.0 * self.campuses + 2}

    def _scale(self, own: Any, shared: Any, nu: Any) -> Any:
        """For arrays and for tensors. Each sd is one number, or one for each campus."""
        loadings = shared * np.ones(self.campuses)
        return (nu - self.campuses - 1) * (own**2 * np.eye(self.campuses) + loadings[:, None] * loadings)

    def declare(self, own: Any, shared: Any, constants: Mapping[str, Any]) -> Any:
        from ..distributions import inverse_wishart

        nu = constants["Sigma_nu"]
        return inverse_wishart("remainder", nu, self._scale(own, shared, nu), self.campuses)

    def line_prior(
        self, rng: np.random.Generator, precision: np.ndarray, own: float, shared: float, priors: Priors
    ) -> LinePrior:
        nu = float(priors["Sigma_nu"])
        return LinePrior(nu - 1, self._scale(own, shared, nu), np.zeros_like(precision))

    def draw(
        self, rng: np.random.Generator, precision: np.ndarray, prior: LinePrior, residual: np.ndarray
    ) -> np.ndarray:
        campuses, students = residual.shape
        bartlett = np.tril(rng.standard_normal((campuses, campuses)), -1)
        bartlett.ravel()[:: campuses + 1] = np.sqrt(rng.chisquare(prior.power + 1 + students - np.arange(campuses)))
        root = dtrtrs(np.linalg.cholesky(prior.scale + scatter(residual)), bartlett, lower=True, trans=1)[0]
        return root @ root.T

    def log_density(self, precision: np.ndarray, priors: Priors) -> Callable[[float, float], float]:
        campuses, nu = self.campuses, float(priors["Sigma_nu"])
        trace, total = float(precision.trace()), float(precision.sum())

        def density(own: float, shared: float) -> float:
            log_determinant = (campuses - 1) * math.log(own**2) + math.log(own**2 + campuses * shared**2)
            return (nu * log_determinant - (nu - campuses - 1) * (trace * own**2 + total * shared**2)) / 2

        return density

"""Independent tastes. Each precision is gamma with the mean `1 / own**2`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._support.scopes import scoped
from ...demand.priors import Priors
from .remainder import LinePrior, Remainder

SHAPE = 4.0  # a school's sd is then within about 25% of the typical one


class Diagonal(Remainder):
    restricted = True

    def constants(self) -> dict[str, float]:
        return {"precision_shape": SHAPE}

    def declare(self, own: Any, shared: Any, constants: Mapping[str, Any]) -> Any:
        import pymc as pm

        shape = constants["precision_shape"]
        return pm.InverseGamma("remainder", shape, shape * own**2, dims=scoped("school")) * np.eye(self.campuses)

    def line_prior(
        self, rng: np.random.Generator, precision: np.ndarray, own: float, shared: float, priors: Priors
    ) -> LinePrior:
        shape = float(priors["precision_shape"])
        return LinePrior(2 * shape - 1, 2 * shape * own**2 * np.eye(self.campuses), np.zeros_like(precision))

    def draw(
        self, rng: np.random.Generator, precision: np.ndarray, prior: LinePrior, residual: np.ndarray
    ) -> np.ndarray:
        squares = prior.scale.diagonal() + np.vecdot(residual, residual)
        return np.diag(rng.chisquare(prior.power + 1 + residual.shape[1], self.campuses) / squares)

    def times(self, precision: np.ndarray, values: np.ndarray) -> np.ndarray:
        return precision.diagonal().astype(values.dtype)[:, None] * values

    def inverse(self, precision: np.ndarray) -> np.ndarray:
        return np.diag(1 / precision.diagonal())

    def log_density(self, precision: np.ndarray, priors: Priors) -> Callable[[float, float], float]:
        shape, trace = float(priors["precision_shape"]), float(precision.trace())
        return lambda own, shared: shape * (2 * self.campuses * math.log(own) - trace * own**2)

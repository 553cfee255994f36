"""The Bayesian graphical lasso and its adaptive form (Wang 2012).

The prior is on `W = own**2 * precision`, which has no unit. Over positive definite matrices it is proportional to

    det(W) ** (shape - 1) * exp(-shape * trace(W)) * prod(Laplace(W[i, j] | rate[i, j]) for i < j),

with one gamma-distributed rate for all pairs, or one for each. Wang's diagonal is exponential, as at a shape of 1.
That leaves variances with no mean, which lists that say little about a school cannot make up for.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from ..._support.compiled import kernel
from ..._support.linear import add_multiple, dot, solve_lower, solve_upper
from ...demand.priors import Priors
from .diagonal import SHAPE
from .remainder import LinePrior, Remainder, scatter

PRIOR_SWEEPS = 100


@kernel()
def _draw_columns(
    precision: np.ndarray, scatter: np.ndarray, weights: np.ndarray, normals: np.ndarray, squares: np.ndarray
) -> None:
    """Wang's (2012) block Gibbs sampler. `weights` are the entries' prior precisions, and `squares` are chi-square.

    For each column `c`, with `C` for the inverse of the precision without that row and column,

        entries ~ Normal(-V @ scatter[c], V),  where V = inv(scatter[c, c] * C + diag(weights[c]))
        precision[c, c] = squares[c] / scatter[c, c] + entries @ C @ entries
    """
    size = len(precision)
    covariance = np.linalg.inv(precision)
    root = np.zeros((size, size))
    entries = np.zeros(size)
    product = np.zeros(size)
    for column in range(size):
        # Make `covariance` the inverse of the precision without this row and column, which become 0.
        old = covariance[column].copy()
        for row in range(size):
            for other in range(size):
                covariance[row, other] -= old[row] * old[other] / old[column]
                covariance[row, other] *= row != column and other != column  # exactly, despite rounding
                root[row, other] = scatter[column, column] * covariance[row, other]
            root[row, row] += weights[column, row] if row != column else 1.0
        root[:] = np.linalg.cholesky(root)
        for row in range(size):
            entries[row] = -scatter[column, row] if row != column else 0.0
        solve_lower(root, entries)
        add_multiple(entries, 1.0, normals[column])
        solve_upper(root, entries)
        entries[column] = 0.0

        schur = diagonal = squares[column] / scatter[column, column]
        for row in range(size):
            product[row] = dot(covariance[row], entries)
            diagonal += product[row] * entries[row]
            precision[row, column] = precision[column, row] = entries[row]
        precision[column, column] = diagonal
        product[column] = -1.0
        for row in range(size):
            for other in range(size):
                covariance[row, other] += product[row] * product[other] / schur


class Lasso(Remainder):
    adaptive: ClassVar[bool] = False
    unnormalized_in = ("precision_shape", "penalty_shape", "penalty_rate")

    def constants(self) -> dict[str, float]:
        return {"precision_shape": SHAPE, "penalty_shape": 2.0, "penalty_rate": 0.1}

    def _log_penalty(self, sizes: Any, constants: Mapping[str, Any], log: Callable[[Any], Any]) -> Any:
        """Of the absolute entries above the diagonal, with the rates integrated out. For arrays and for tensors."""
        shape, rate = constants["penalty_shape"], constants["penalty_rate"]
        if self.adaptive:
            return -(shape + 1) * log(rate + sizes).sum()
        return -(shape + math.comb(self.campuses, 2)) * log(rate + sizes.sum())

    def declare(self, own: Any, shared: Any, constants: Mapping[str, Any]) -> Any:
        import pytensor.tensor as pt

        from ..distributions import covariance_variable

        size, names = self.campuses, list(self.constants())

        def logp(value: Any, unit: Any, *values: Any) -> Any:
            own, stated = unit[0, 0] ** 0.5, dict(zip(names, values, strict=True))
            root = pt.linalg.cholesky(value / own**2)
            inverse_root = pt.linalg.solve_triangular(root, np.eye(size), lower=True)
            standard, shape = inverse_root.T @ inverse_root, stated["precision_shape"]
            return (
                -2 * (shape + size) * pt.log(pt.diag(root)).sum()  # with the Jacobian of inversion
                - shape * pt.trace(standard)
                + self._log_penalty(abs(standard[np.triu_indices(size, 1)]), stated, pt.log)
                - size * (size + 1) * pt.log(own)
            )

        def random(unit: np.ndarray, *values: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
            return np.linalg.inv(self.from_prior(rng, unit[0, 0] ** 0.5, 0.0, dict(zip(names, values, strict=True))))

        return covariance_variable(
            "remainder", size, own**2 * np.eye(size), [constants[name] for name in names], logp, random
        )

    def line_prior(
        self, rng: np.random.Generator, precision: np.ndarray, own: float, shared: float, priors: Priors
    ) -> LinePrior:
        above, shape = np.triu_indices(self.campuses, 1), float(priors["precision_shape"])
        sizes, penalty = own**2 * np.abs(precision[above]), np.zeros_like(precision)
        pairs, total = (1, sizes) if self.adaptive else (len(sizes), sizes.sum())
        penalty[above] = own**2 * rng.gamma(priors["penalty_shape"] + pairs, 1 / (priors["penalty_rate"] + total))
        return LinePrior(
            2 * (shape - 1) + self.campuses, 2 * shape * own**2 * np.eye(self.campuses), penalty + penalty.T
        )

    def draw(
        self, rng: np.random.Generator, precision: np.ndarray, prior: LinePrior, residual: np.ndarray
    ) -> np.ndarray:
        size, above, weights = self.campuses, np.triu_indices(self.campuses, 1), np.zeros_like(precision)
        rate = prior.penalty[above]
        # A Laplace is a scale mixture of normals. The floor only guards against an entry of exactly 0.
        weights[above] = rng.wald(rate / np.maximum(np.abs(precision[above]), 1e-6 / rate), rate**2)
        squares = rng.chisquare(prior.power - size + 2 + residual.shape[1], size)
        precision, spread = precision.copy(), prior.scale + scatter(residual)
        _draw_columns(precision, spread, weights + weights.T, rng.standard_normal((size, size)), squares)
        return precision

    def log_density(self, precision: np.ndarray, priors: Priors) -> Callable[[float, float], float]:
        size, shape, trace = self.campuses, float(priors["precision_shape"]), float(precision.trace())
        sizes, power = np.abs(precision[np.triu_indices(size, 1)]), size * (2 * shape + size - 1)
        return lambda own, shared: (
            power * math.log(own) - shape * trace * own**2 + self._log_penalty(own**2 * sizes, priors, np.log)
        )

    def from_prior(self, rng: np.random.Generator, own: float, shared: float, priors: Priors) -> np.ndarray:
        """A precision matrix, by Gibbs sampling, since there is no direct way."""
        precision = (np.eye(self.campuses) + 0.01) / own**2
        for _ in range(PRIOR_SWEEPS):
            prior = self.line_prior(rng, precision, own, shared, priors)
            precision = self.draw(rng, precision, prior, np.zeros((self.campuses, 0)))
        return precision


class AdaptiveLasso(Lasso):
    adaptive = True

    def constants(self) -> dict[str, float]:
        return {"precision_shape": SHAPE, "penalty_shape": 1e-2, "penalty_rate": 1e-6}  # Wang's

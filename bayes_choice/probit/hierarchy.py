"""The prior of the coefficients: its PyMC declaration and its Gibbs block.

`beta[s] ~ Normal(beta_mean, beta_sd)`, with normal priors on `beta_mean` and `delta`, and a half-normal one
on `beta_sd`. So a school attribute among the common terms explains the intercepts, and `beta_sd` is what it leaves.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from .._support.compiled import kernel
from .._support.crew import each_block
from .._support.scopes import scoped
from .._support.slice import ScaleTerms, slice_terms
from ..demand.design import Design
from ..demand.priors import Priors
from .parameters import Parameters


def declare(design: Design, constants: Mapping[str, Any]) -> dict[str, Any]:
    """Add the coefficients to the open PyMC model. Returns `beta` and `delta`, where the model has them."""
    import pymc as pm

    coefficients = {}
    if design.by_school:
        mean = pm.Normal("beta_mean", constants["beta_mean_mu"], constants["beta_mean_sigma"], dims=scoped("term"))
        sd = pm.HalfNormal("beta_sd", constants["beta_sd_sigma"], dims=scoped("term"))
        coefficients["beta"] = pm.Normal("beta", mean, sd, dims=scoped("school", "term"))
    if design.common:
        coefficients["delta"] = pm.Normal(
            "delta", constants["delta_mu"], constants["delta_sigma"], dims=scoped("common_term")
        )
    return coefficients


@dataclass
class Regression:
    """The log density of the utilities, as `score @ change - change @ information @ change / 2`.

    `change` is a [campus, term] change to the coefficients of every term of the design.
    """

    score: np.ndarray  # [campus, term]
    information: np.ndarray  # [campus, term, campus, term]

    @classmethod
    def at(
        cls, design: Design, residual: np.ndarray, precision: np.ndarray, weigh: Callable[[np.ndarray], np.ndarray]
    ) -> "Regression":
        """`weigh` multiplies [campus, student] residuals by the precision."""
        scores = each_block(residual.shape[1], lambda block: design.project(weigh(residual[:, block]), block.start))
        return cls(np.sum(scores, axis=0), design.cross_products * precision[:, None, :, None])

    def move(self, change: np.ndarray) -> None:
        self.score -= (self.information.reshape(change.size, -1) @ change.ravel()).reshape(change.shape)


def update(rng: np.random.Generator, state: Parameters, priors: Priors, regression: Regression) -> None:
    """Draw the coefficients given the utilities, keeping `regression` centred on them."""
    if state.beta.size + state.delta.size:
        draw_jointly(rng, state, priors, regression)
    if state.beta.size:
        squares = ((state.beta - state.beta_mean) ** 2).sum(axis=0)
        _draw_sds(rng, state.beta_sd, squares, priors["beta_sd_sigma"] ** -2.0, len(state.beta))
        _stretch(rng, state, priors, regression)


@kernel()
def _draw_sds(rng: np.random.Generator, sd: np.ndarray, squares: np.ndarray, weights: np.ndarray, count: int) -> None:
    for term in range(len(sd)):
        sd[term] = slice_terms(rng, ScaleTerms(-1.0 * count, 0.0, weights[term], squares[term], 0.0), sd[term])


def _normal(rng: np.random.Generator, precision: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """A draw from the normal with this precision and the mean `solve(precision, shift)`."""
    root, failed = dpotrf(precision.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise FloatingPointError("the coefficients' precision is singular: some terms are nearly collinear")
    whitened = dtrtrs(root, shift, lower=True)[0] + rng.standard_normal(len(shift))
    return dtrtrs(root, whitened, lower=True, trans=1)[0]


def draw_jointly(rng: np.random.Generator, state: Parameters, priors: Priors, regression: Regression) -> None:
    """Change the deviations `beta - beta_mean`, `beta_mean` and `delta` at once; their priors are independent."""
    campuses, terms = state.beta.shape
    own, information = state.beta.size, regression.information
    pooled = information.sum(axis=2)[:, :, :-1]
    precision = np.empty((own + pooled.shape[2],) * 2)
    precision[:own, :own] = information[:, :terms, :, :terms].reshape(own, own)
    precision[:own, own:] = pooled[:, :terms].reshape(own, pooled.shape[2])
    precision[own:, :own] = precision[:own, own:].T
    precision[own:, own:] = pooled.sum(axis=0)[:-1]
    score = np.concatenate([regression.score[:, :terms].ravel(), regression.score.sum(axis=0)[:-1]])

    sd = np.concatenate([np.tile(state.beta_sd, campuses), priors["beta_mean_sigma"], priors["delta_sigma"]])
    offset = np.concatenate(
        [
            (state.beta - state.beta_mean).ravel(),
            state.beta_mean - priors["beta_mean_mu"],
            state.delta - priors["delta_mu"],
        ]
    )
    precision.ravel()[:: len(sd) + 1] += sd**-2
    step = _normal(rng, precision, score - offset / sd**2)

    change = np.zeros(regression.score.shape)
    change[:, :-1] = step[own:]
    change[:, :terms] += step[:own].reshape(campuses, terms)
    state.beta += change[:, :terms]
    state.beta_mean += step[own : own + terms]
    state.delta += step[own + terms :]
    regression.move(change)


def _stretch(rng: np.random.Generator, state: Parameters, priors: Priors, regression: Regression) -> None:
    """Draw `beta_sd` with the standardized deviations fixed, which frees it when it is near 0.

    With a sign, `beta_sd` has a normal prior and is a regression coefficient.
    """
    terms = state.beta.shape[1]
    deviation = (state.beta - state.beta_mean) / state.beta_sd
    partial_sum = np.einsum("sjtk,tk->sjk", regression.information[:, :terms, :, :terms], deviation)
    precision = np.einsum("sj,sjk->jk", deviation, partial_sum) + np.diag(priors["beta_sd_sigma"] ** -2)
    score = (deviation * regression.score[:, :terms]).sum(axis=0)
    step = _normal(rng, precision, score - state.beta_sd / priors["beta_sd_sigma"] ** 2)

    change = np.zeros(regression.score.shape)
    change[:, :terms] = deviation * step
    state.beta += change[:, :terms]
    state.beta_sd = np.abs(state.beta_sd + step)
    regression.move(change)

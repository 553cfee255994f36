"""How much the schools' sds differ: its PyMC declaration and its Gibbs block.

An inverse Wishart has one number for how far both sds and correlations may stray, so with many schools it pins every
sd to the same value. Here its scale matrix is stretched by `outer(sd_ratio, sd_ratio)`, which leaves the correlations'
prior alone. `log(sd_ratio) ~ Normal(0, sd_spread)`, and `sd_spread` is half-normal.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..._support.compiled import kernel
from ..._support.linear import dot
from ..._support.scopes import scoped
from ..._support.slice import ScaleTerms, log_spread, slice_scale, slice_terms
from ...demand.priors import Priors
from ..parameters import Parameters

SPREAD_SIGMA = 0.5  # at a spread of 0.35, a sixth of the schools have twice the sd of another sixth


def declare(constants: Mapping[str, Any]) -> Any:
    """Add both variables to the open PyMC model. Returns the [campus] ratios."""
    import pymc as pm

    spread = pm.HalfNormal("sd_spread", constants["sd_spread_sigma"], dims=scoped("spread"))
    return pm.LogNormal("sd_ratio", 0, spread[0], dims=scoped("school"))


def is_loose(state: Parameters, priors: Priors) -> bool:
    """Is a ratio held less by its own prior than by its school's tastes? Then it is best moved with them."""
    return bool(2 * priors["Sigma_nu"] * state.sd_spread[0] ** 2 > 1)


@kernel()
def _draw_ratios(rng: np.random.Generator, ratio: np.ndarray, weights: np.ndarray, nu: float, spread: float) -> None:
    for campus in range(len(ratio)):
        square = weights[campus, campus]
        linear = dot(weights[campus], ratio) - square * ratio[campus]
        ratio[campus] = slice_terms(rng, ScaleTerms(nu - 1, linear, square, 0.0, spread**-2), ratio[campus])


def update(rng: np.random.Generator, state: Parameters, priors: Priors, scale: np.ndarray) -> None:
    """Given the precision, whose Wishart has this `scale` before it is stretched.

    The ratios' log likelihood is `nu * sum(log(ratio)) - ratio @ (scale * precision) @ ratio / 2`.
    """
    nu, sigma = float(priors["Sigma_nu"]), float(priors["sd_spread_sigma"][0])
    weights, ratio, spread = scale * state.precision, state.sd_ratio, float(state.sd_spread[0])

    _draw_ratios(rng, ratio, weights, nu, spread)
    logs = np.log(ratio)
    spread = slice_scale(rng, partial(log_spread, len(logs), float(logs @ logs), sigma), spread)

    # Drawing the spread again, with the standardized logs fixed, frees it when it is near 0.
    standard = logs / spread
    total = float(standard.sum())

    def of_spread(value: float) -> float:
        ratios = np.exp(value * standard)
        return nu * value * total - float(ratios @ weights @ ratios) / 2 - (value / sigma) ** 2 / 2

    state.sd_spread[0] = slice_scale(rng, of_spread, spread)
    ratio[:] = np.exp(state.sd_spread[0] * standard)


def trade(rng: np.random.Generator, state: Parameters, priors: Priors, tastes: list[int]) -> None:
    """Multiply the scale's entries of `taste_sd` by a factor, and divide the ratios by it. Only priors resist."""
    square = float(((state.taste_sd / priors["taste_sd_sigma"])[tastes] ** 2).sum())
    centre, weight = float(np.log(state.sd_ratio).mean()), len(state.sd_ratio) / float(state.sd_spread[0]) ** 2

    def density(factor: float) -> float:
        log_factor = math.log(factor)
        return (len(tastes) - 1) * log_factor - (square * factor**2 + weight * (log_factor - centre) ** 2) / 2

    factor = slice_scale(rng, density, 1.0)
    state.taste_sd[tastes] *= factor
    state.sd_ratio /= factor

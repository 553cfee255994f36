"""The PyMC model of any posterior."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakSet

import numpy as np
import pymc as pm

from .._support.checkpoint import Arrays
from .._support.scopes import APART
from ..demand.constants import is_symbolic
from ..demand.specification import Demand
from ..errors import InputError, require_kind, some
from ..market.market import Market
from .estimator import Estimator, estimator_for

_BUILT: WeakSet[pm.Model] = WeakSet()


def build_model(market: Market, demand: Demand, *, seed: int = 0, priors: Mapping[str, Any] | None = None) -> pm.Model:
    """The model that `fit` samples with this seed, which draws the beliefs. `pm.sample` picks the steps for it.

    Inside a `pm.Model` that you have opened, the variables are added to that one, and it is returned. For several
    markets, open a named model for each. A probit's variable `utility` is [student, school]. The potential `lists` is
    the log probability of each list.

    `priors` replaces constants of the priors, by the names in docs/model.md. Each is a number, one for each term, a
    mapping from some terms, or any of those made of your own variables. Those in numbers are data, for `pm.set_data`.
    """
    require_kind(Market, market=market)
    require_kind(Demand, demand=demand)
    if not isinstance(priors, Mapping | None):
        raise InputError(f"priors must be a dict such as {{'delta_sigma': 5}}, not a {type(priors).__name__}")
    estimator, priors = estimator_for(demand)(market, demand, seed), priors or {}
    model = pm.Model.get_context(error_if_none=False)
    if model is None or (model in _BUILT and not priors):  # one of our own is not a place for a second market
        model = pm.Model(model=None)
        _BUILT.add(model)
    elif model.named_vars:
        _refuse_taken_names(model, estimator, priors)
    with model:
        estimator.declare(priors)
    return model


def _refuse_taken_names(model: pm.Model, estimator: Estimator, priors: Mapping[str, Any]) -> None:
    """Before anything is added to the user's model."""
    with pm.Model(model=None) as alone:
        estimator.declare({})
    needed = [model.name_for(name) for name in alone.named_vars if not is_symbolic(priors.get(name))]
    if taken := [name for name in needed if name in model.root.named_vars]:
        raise InputError(f"the open model already has {some(map(repr, taken))}; rename yours, or {APART}")


def draws_from_prior(estimator: Estimator, number: int, rng: np.random.Generator) -> list[Arrays]:
    """Of every variable of its model but the utilities."""
    with pm.Model(model=None) as model:
        estimator.declare({})
    variables = [each for each in model.free_RVs + model.deterministics if each.name != "utility"]
    columns = pm.draw(variables, max(number, 2), random_seed=rng, mode="FAST_COMPILE")  # one draw would lose its axis
    return [{each.name: values[row] for each, values in zip(variables, columns, strict=True)} for row in range(number)]

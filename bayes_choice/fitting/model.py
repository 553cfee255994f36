"""The PyMC model of any posterior."""

import pymc as pm

from ..demand import Demand
from ..errors import require_kind
from ..logit import problem as logit
from ..market import Market
from ..probit import model
from ..probit.problem import build_probit


def build_model(market: Market, demand: Demand, *, seed: int = 0) -> pm.Model:
    """The model that `fit` samples with this seed, which draws the beliefs.

    Sample a probit with `ChoiceGibbs`: its variable `utility` is [student, school]. A logit has none, and takes NUTS.
    The potential `lists` is the log probability of each list. The constants of the priors are data, which
    `pm.set_data` can change.
    """
    require_kind(Market, market=market)
    require_kind(Demand, demand=demand)
    if demand.errors == "logit":
        return logit.declare(logit.build_logit(market, demand, seed))
    return model.declare(build_probit(market, demand, seed))

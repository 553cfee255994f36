"""The game that goes with a market's rules."""

import numpy as np

from ..demand.specification import Demand
from ..market.market import Market
from .game import Game
from .sale import SaleGame
from .scenario import Conduct
from .stages import StagedGame

_IDEAL = Demand(behavior="strategic")


def game_of(market: Market, conduct: Conduct, observed: np.ndarray, demand: Demand | None = None) -> Game:
    """With no model, families submit true lists or best ones."""
    kind = SaleGame if market.rules.tuition else StagedGame if market.rules.stages else Game
    return kind(market, conduct, observed, (demand or _IDEAL).families)

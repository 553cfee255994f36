"""The game that goes with a market's rules."""

import numpy as np

from ..demand.specification import Demand
from ..errors import InputError
from ..market.market import Market
from .game import Game
from .misjudged import MisjudgedGame
from .sale import SaleGame
from .scenario import Conduct
from .stages import StagedGame

_IDEAL = Demand(behavior="strategic")


def game_of(
    market: Market, conduct: Conduct, observed: np.ndarray, demand: Demand | None = None, *, errs: bool = True
) -> Game:
    """With no model, families submit true lists or best ones. Unless one `errs`, it knows its chances."""
    families = (demand or _IDEAL).families
    if families.misjudges and errs:
        if market.rules.stages or conduct.information != "cutoffs":
            raise InputError(
                "errors cannot be kept under mechanism 'seoul' or with information; set belief_errors = false"
            )
        return MisjudgedGame(market, conduct, observed, families)
    kind = SaleGame if market.rules.tuition else StagedGame if market.rules.stages else Game
    return kind(market, conduct, observed, families)

"""The beliefs that a market's submitted lists give rise to."""

from weakref import WeakKeyDictionary

import numpy as np

from ..errors import InputError
from ..market.market import Market
from ..mechanisms.placement import nearest_schools
from ..mechanisms.scores import Scores
from . import RESAMPLED_MARKETS
from .leftover import leftover_shares
from .prospects import FLOOR, Prospects
from .resampling import many_cutoffs
from .table import Beliefs

# Each market's latest seed and its chances: the fit, its checks and its report all ask for the same ones.
_RESAMPLED: WeakKeyDictionary[Market, tuple[int, Prospects, np.ndarray, np.ndarray]] = WeakKeyDictionary()


def observed_beliefs(market: Market, seed: int, floor: float = FLOOR) -> Beliefs:
    """What the submitted lists give each student reason to expect. Chances within `floor` of 0 or 1 are rounded."""
    known = _RESAMPLED.get(market)
    if known is None or known[0] != seed:
        scores = Scores(market)
        if scores.obstacle:
            raise InputError(f"strategic students need best responses, but {scores.obstacle}")
        prospects = Prospects(scores)
        chances = prospects.mean_chances(many_cutoffs(scores, market.lists, RESAMPLED_MARKETS, seed))
        leftover = np.zeros(0)
        if market.rules.unassigned == "leftover":
            rng = np.random.default_rng(seed)
            leftover = leftover_shares(scores, nearest_schools(market), market.lists, RESAMPLED_MARKETS, rng)
        known = _RESAMPLED[market] = seed, prospects, chances, leftover
    return known[1].beliefs(known[2], floor)._replace(leftover=known[3])

"""The beliefs that a market's submitted lists give rise to."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import InputError
from ..market.market import Market
from ..mechanisms.placement import nearest_schools
from ..mechanisms.scores import Scores
from . import RESAMPLED_MARKETS
from .curves import CurvedProspects, Curves
from .leftover import leftover_shares
from .prospects import FLOOR, Prospects
from .resampling import many_cutoffs
from .table import Beliefs


class _Resampled:
    def __init__(self, market: Market, seed: int) -> None:
        self.seed, self.scores, self.leftover = seed, Scores(market), np.zeros(0)
        if self.scores.obstacle:
            raise InputError(f"strategic students need best responses, but {self.scores.obstacle}")
        self.prospects = Prospects(self.scores)
        self.cutoffs = many_cutoffs(self.scores, market.lists, RESAMPLED_MARKETS, seed)
        self.chances = self.prospects.mean_chances(self.cutoffs)
        if market.rules.unassigned == "leftover":
            rng = np.random.default_rng(seed)
            self.leftover = leftover_shares(self.scores, nearest_schools(market), market.lists, RESAMPLED_MARKETS, rng)

    @cached_property
    def curves(self) -> Curves:
        prospects = CurvedProspects(self.scores)
        return prospects.curves(prospects.mean_chances(self.cutoffs), FLOOR)


# Each market's latest: the fit, its checks and its report all ask for the same ones.
_LATEST: WeakKeyDictionary[Market, _Resampled] = WeakKeyDictionary()


def _resampled(market: Market, seed: int) -> _Resampled:
    known = _LATEST.get(market)
    if known is None or known.seed != seed:
        known = _LATEST[market] = _Resampled(market, seed)
    return known


def observed_beliefs(market: Market, seed: int, floor: float = FLOOR) -> Beliefs:
    """What the submitted lists give each student reason to expect. Chances within `floor` of 0 or 1 are rounded."""
    known = _resampled(market, seed)
    return known.prospects.beliefs(known.chances, floor)._replace(leftover=known.leftover)


def observed_curves(market: Market, seed: int) -> Curves:
    return _resampled(market, seed).curves

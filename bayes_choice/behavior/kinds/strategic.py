"""Families know their chances, and submit the list with the highest expected utility (Xu 2018)."""

import numpy as np

from ...beliefs.table import Beliefs
from ...market.lists import NONE
from ...market.market import Market
from ..evidence import PAST_GUARANTEE, Evidence, goes_past_guarantee, unexplained_table
from ..fallback import Fallbacks
from ..interior import interior_points
from ..regions import ACCEPTABLE, live_entries, strategic_regions
from ..response import list_chances
from .base import Behavior, require_lists

# Each is a reason, and what is done about it.
_BLOCKED = ("an entry with no chance lowers the chance of a later one", "the entries with a chance were moved up")
_DOMINATED = (
    "another list is better whatever the utilities",
    "its entries with a chance count as acceptable, and nothing else is inferred",
)


class Strategic(Behavior):
    account = "every family knew its chances, and submitted the list that served it best"
    keys = ("padding", "expects_leftover", "belief_errors")
    errors = ("probit", "logit")
    needs_outside_option = True
    is_ranked = False
    reads_chances = True
    richer = "mixed"

    def evidence(self, market: Market, seed: int) -> Evidence:
        require_lists(market)
        return strategic_evidence(market, self.beliefs(market, seed))


def _with_those_who_wait(
    market: Market, beliefs: Beliefs, lists: np.ndarray, fallbacks: Fallbacks
) -> tuple[np.ndarray, Fallbacks]:
    """Only applicants get a leftover seat. So a family that tries for nothing better shows whether it wants a sure one.

    If it applies, that is as if it had listed that school alone. Either way it then has no fallback.
    """
    is_content = fallbacks.is_sure & ~list_chances(beliefs, lists).any(axis=1)
    waits, lists = is_content & market.applied, lists.copy()
    lists[waits] = NONE
    lists[waits, 0] = fallbacks.likeliest_school(market, beliefs.leftover)[waits]
    return lists, fallbacks.without(is_content)


def strategic_evidence(market: Market, beliefs: Beliefs) -> Evidence:
    fallbacks = Fallbacks.expected(market, beliefs)
    lists = fallbacks.cut(market.lists, market.campus_of)
    if is_leftover := len(beliefs.leftover) > 0:
        lists, fallbacks = _with_those_who_wait(market, beliefs, lists, fallbacks)
    regions = strategic_regions(lists, beliefs, market.campus_of, fallbacks)
    start, explained = interior_points(regions)
    regions.kind[~explained] = ACCEPTABLE

    moved = (live_entries(lists, beliefs)[1] != regions.chance).any(axis=1)
    idle = int(((regions.length == 0) & (lists != NONE).any(axis=1)).sum())
    past = goes_past_guarantee(market) & explained & ~moved
    cases = {_BLOCKED: moved & explained, _DOMINATED: ~explained, PAST_GUARANTEE: past}
    return Evidence(regions, start, unexplained_table(market, cases), idle, is_leftover)

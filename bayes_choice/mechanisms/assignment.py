"""Run a market's rules on any lists."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import require_kind, require_whole
from ..market import Market
from ..market.lists import NONE
from .clearing import clear
from .lottery import market_tickets
from .placement import Placement
from .sale import Sale, Sold, submitted_entries
from .scores import Scores
from .ttc import Trading


class Assignment(NamedTuple):
    won: np.ndarray  # [student] -> school, through the list
    placed: np.ndarray  # [student] -> school, counting the placement of the unassigned
    cutoffs: np.ndarray | None  # [phase, school]
    sale: Sold | None = None


def procedure(scores: Scores, placement: Placement, lists: np.ndarray) -> Callable[[np.ndarray], Assignment]:
    """The assignment of these lists, as a function of the lottery tickets."""
    trading, levels = (None if scores.has_cutoffs else Trading(scores, lists)), scores.of_lists(lists)

    def run(tickets: np.ndarray) -> Assignment:
        won, cutoffs = (trading.assign(tickets), None) if trading else clear(lists, levels, tickets, scores.released)
        return Assignment(won, placement.complete(won, lists, tickets), cutoffs)

    return run


def assign(market: Market, *, seed: int = 0) -> pd.DataFrame:
    """`student, school` for every student, with a missing school for the unassigned.

    The market's own lottery is used. Without one, it is drawn from `seed`. Seats for sale add the column `tuition`.
    """
    require_kind(Market, market=market)
    require_whole(0, seed=seed)
    tickets, paid = market_tickets(market, seed), {}
    if market.rules.tuition:
        sale = Sale(market)
        sold = sale.clear(submitted_entries(market), sale.exam, tickets)
        placed, paid = sold.school, {"tuition": sold.tuition}
    else:
        placed = procedure(Scores(market), Placement(market), market.lists)(tickets).placed
    school = pd.Series(market.school_ids[placed]).where(placed != NONE)
    return pd.DataFrame({"student": market.student_ids, "school": school} | paid)

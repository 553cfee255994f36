"""Run a market's rules on any lists."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import require_kind, require_whole
from ..market import Market
from ..market.lists import NONE
from ..market.weights import copies_of
from .clearing import clear, clear_some, first_clearing
from .lottery import market_tickets
from .placement import Placement
from .sale import Sale, Sold, submitted_entries
from .scores import TICKETS, Scores
from .ttc import Trading


class Assignment(NamedTuple):
    won: np.ndarray  # [student] -> school, through the list
    placed: np.ndarray  # [student] -> school, counting the placement of the unassigned
    cutoffs: np.ndarray | None  # [phase, school]
    sale: Sold | None = None


def seats_and_cutoffs(
    scores: Scores, lists: np.ndarray, levels: np.ndarray, tickets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `clear` gives them. A sample's rows face the cutoffs of the whole market: published, or from the weights."""
    if scores.published is not None:
        cutoffs = scores.published_cutoffs()
    elif scores.weights is not None:
        who = copies_of(scores.weights)
        cutoffs = clear_some(lists, levels, who, tickets, np.zeros(len(who), dtype=np.int64), scores.released)[1]
    else:
        return clear(lists, levels, tickets, scores.released)
    return first_clearing(lists, levels, tickets, cutoffs), cutoffs


def procedure(scores: Scores, placement: Placement, lists: np.ndarray) -> Callable[[np.ndarray], Assignment]:
    """The assignment of these lists, as a function of the lottery tickets."""
    trading, levels = (None if scores.has_cutoffs else Trading(scores, lists)), scores.of_lists(lists)

    def run(tickets: np.ndarray) -> Assignment:
        won, cutoffs = (trading.assign(tickets), None) if trading else seats_and_cutoffs(scores, lists, levels, tickets)
        return Assignment(won, placement.complete(won, lists, tickets), cutoffs)

    return run


def assign(market: Market, *, seed: int = 0) -> pd.DataFrame:
    """`student, school` for every student, with a missing school for the unassigned.

    The market's own lottery is used. Without one, it is drawn from `seed`. Seats for sale add the column `tuition`.
    """
    require_kind(Market, market=market)
    require_whole(0, seed=seed)
    tickets, paid = market_tickets(market, seed), {}
    if market.rules.cutoffs:  # a published share of the ties is a share of all possible tickets
        tickets = (2 * tickets + 1) * TICKETS // (2 * len(tickets))
    if market.rules.tuition:
        sale = Sale(market)
        sold = sale.clear(submitted_entries(market), sale.exam, tickets)
        placed, paid = sold.school, {"tuition": sold.tuition}
    else:
        placed = procedure(Scores(market), Placement(market), market.lists)(tickets).placed
    school = pd.Series(market.school_ids[placed]).where(placed != NONE)
    return pd.DataFrame({"student": market.student_ids, "school": school} | paid)

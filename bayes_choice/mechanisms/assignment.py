"""Run a market's rules on any lists."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import require_kind, require_whole
from ..market import Market
from ..market.lists import NONE
from ..market.weights import copies_of
from .clearing import clear_some, first_clearing
from .lottery import market_tickets
from .placement import Placement
from .reserved_clearing import clear_reserved
from .sale import Sale, Sold, submitted_entries
from .scores import TICKETS, Scores
from .ttc import Trading


class Assignment(NamedTuple):
    won: np.ndarray  # [student] -> school, through the list
    placed: np.ndarray  # [student] -> school, counting the placement of the unassigned
    cutoffs: np.ndarray | None  # [phase, queue]
    sale: Sold | None = None
    luck: np.ndarray | None = None  # [student]: their ticket at the school that they won, if there are reserves


def clear_copies(
    scores: Scores,
    lists: np.ndarray,
    levels: np.ndarray,
    tickets: np.ndarray,
    who: np.ndarray | None = None,
    shifts: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Schools and [phase, queue] cutoffs, for the students or for copies of those `who`, whose tickets are shifted."""
    who = np.arange(len(lists)) if who is None else who
    market = lists, levels, who, tickets, np.zeros(len(who), dtype=np.int64) if shifts is None else shifts
    if not scores.reserves.exist:
        return clear_some(*market, scores.released)
    round_span, first_phase = scores.levels_a_round * TICKETS, int(scores.rules.lottery_share > 0)
    return clear_reserved(*market, scores.released, scores.reserves, round_span, first_phase)


def seats_and_cutoffs(
    scores: Scores, lists: np.ndarray, levels: np.ndarray, tickets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A sample's rows face the cutoffs of the whole market: published, or from the weights."""
    if scores.published is not None:
        cutoffs = scores.published_cutoffs()
    elif scores.weights is not None:
        cutoffs = clear_copies(scores, lists, levels, tickets, copies_of(scores.weights))[1]
    else:
        return clear_copies(scores, lists, levels, tickets)
    return first_clearing(lists, levels, tickets, cutoffs[:, scores.reserves.of_lists(lists)]), cutoffs


def procedure(scores: Scores, placement: Placement, lists: np.ndarray) -> Callable[[np.ndarray], Assignment]:
    """The assignment of these lists, as a function of the lottery tickets."""
    trading, levels = (None if scores.has_cutoffs else Trading(scores, lists)), scores.of_lists(lists)

    def run(tickets: np.ndarray) -> Assignment:
        won, cutoffs = (trading.assign(tickets), None) if trading else seats_and_cutoffs(scores, lists, levels, tickets)
        luck = tickets[np.arange(len(won)), won.clip(max=tickets.shape[1] - 1)] if scores.reserves.exist else None
        return Assignment(won, placement.complete(won, lists, tickets), cutoffs, luck=luck)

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

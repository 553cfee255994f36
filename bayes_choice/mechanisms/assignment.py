"""Run a market's own rules on its submitted lists."""

import pandas as pd

from ..errors import require_whole
from ..market import Market
from ..market.lists import NONE
from .clearing import clear
from .lottery import market_tickets
from .scores import Scores


def assign(market: Market, *, seed: int = 0) -> pd.DataFrame:
    """`student, school` for every student, with a missing school for the unassigned.

    The market's own lottery is used. Without one, it is drawn from `seed`.
    """
    require_whole(0, seed=seed)
    scores = Scores(market, market.rules)
    tickets = market_tickets(market, seed)
    assigned, _ = clear(market.lists, scores.of_lists(market.lists), tickets, scores.capacity)
    school = pd.Series(market.school_ids[assigned]).where(assigned != NONE)
    return pd.DataFrame({"student": market.student_ids, "school": school})

"""Why a family might do better than to list its true order."""

import numpy as np

from ..market import Market
from ..market.priority import priority_points, score_columns
from .scores import ROUNDS


def incentives(market: Market) -> list[str]:
    """Each reason, in words. There are none if the rules are strategy-proof. It needs no capacities."""
    rules, slots = market.rules, market.rules.slots(market.shape[1])
    rounds = ROUNDS[rules.mechanism](market, np.arange(slots)[:, None])
    if custom := rules.mechanism == "custom":
        points = np.stack([market.pair_values(column, np.nan) for column in score_columns(market.pairs)])
    else:
        points = priority_points(market)
    by_rank = any(not np.array_equal(points[0], later, equal_nan=True) for later in points[1:slots])
    reasons = {
        "an earlier entry is considered first": rounds.any() or rules.stages,
        "the scores depend on the rank": by_rank and custom,
        "first_choice_priority counts only at the school listed first": by_rank and not custom,
        "the lottery_share of seats goes only to first choices": rules.lottery_share,
        f"a list_length of {slots} cannot hold every school": slots < market.eligible.sum(axis=1).max(),
    }
    return [reason for reason, applies in reasons.items() if applies]

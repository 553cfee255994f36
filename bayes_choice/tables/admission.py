"""Demand for each school, and how hard it is to get in."""

import numpy as np
import pandas as pd

from ..beliefs.resampling import many_cutoffs
from ..errors import require_whole
from ..market import Market
from ..market.lists import NONE
from ..mechanisms.scores import CLOSED, OPEN, TICKETS, scores_of

RESAMPLES, MOST_STUDENTS, RANKS = 100, 1000, 3


def schools(market: Market, *, seed: int = 0) -> pd.DataFrame:
    """`school, name, first_choices, applicants` and, if the market has them, `seats`.

    Under a cutoff rule it adds, over resampled markets, the chance of being `full`, the `cutoff` with its `lower` and
    `upper`, and `chance_1` to `chance_3`: the average eligible student's chance to clear it from that rank.
    With reserves, the cutoff is that of students who qualify for none.
    """
    require_whole(0, seed=seed)
    lists, size = market.lists, market.shape[1]
    table = pd.DataFrame({"school": market.school_ids, "name": market.schools.get("name", "")})
    table["first_choices"] = np.bincount(lists[:, 0] + 1, minlength=size + 1)[1:]
    table["applicants"] = [int((lists == school).any(axis=1).sum()) for school in range(size)]
    if "capacity" in market.schools:
        table["seats"] = market.capacity
    if (lists == NONE).all() or (scores := scores_of(market)) is None or not scores.has_cutoffs:
        return table

    cutoffs = many_cutoffs(scores, lists, RESAMPLES, seed)
    table["full"] = (cutoffs[:, -1, :size] != OPEN).mean(axis=0)
    ends = np.quantile(cutoffs[:, -1, :size], [0.5, 0.025, 0.975], axis=0, method="lower")
    table[["cutoff", "lower", "upper"]] = np.where(ends == CLOSED, np.nan, ends / TICKETS).T
    students, every = np.arange(0, len(lists), -(-len(lists) // MOST_STUDENTS))[:, None], np.arange(size)
    queues = np.atleast_2d(scores.reserves.queues(students, every))
    eligible = market.eligible[students, every].sum(axis=0)
    for position in range(min(RANKS, scores.steady_from + 1)):
        levels = scores.levels(students, np.array(position), every, every)
        total = sum((levels + 1 - each[:, queues] / TICKETS).max(axis=0).clip(0, 1).sum(axis=0) for each in cutoffs)
        table[f"chance_{position + 1}"] = total / RESAMPLES / np.where(eligible > 0, eligible, np.nan)
    return table

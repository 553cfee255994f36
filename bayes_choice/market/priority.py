"""Priorities and custom scores as arrays, in which higher wins."""

import itertools
from collections.abc import Callable, Container
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..errors import InputError
from .lists import NONE
from .rules import Rules

# From the market, a rank from 1, and the [student, school] priorities at that rank, to [student, school] scores
ScoreRule = Callable[[Any, int, np.ndarray], np.ndarray]


class Prioritized(Protocol):
    """What this module needs of a `Market`, which imports it."""

    students: pd.DataFrame
    pairs: pd.DataFrame
    rules: Rules

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def lists(self) -> np.ndarray: ...

    @property
    def eligible(self) -> np.ndarray: ...

    def pair_values(self, column: str, default: Any) -> np.ndarray: ...


def _stated(market: Prioritized) -> tuple[np.ndarray, np.ndarray]:
    """[listed first or later, student, school]: the sum of the stated priorities, and whether there is any."""
    own = market.students["priority"].to_numpy() if "priority" in market.students else np.full(market.shape[0], np.nan)
    totals, given = np.zeros((2, *market.shape)), np.zeros((2, *market.shape), dtype=bool)
    for rows, column in ((2, None), (2, "priority"), (1, "first_choice_priority")):
        if column is None or column in market.pairs:
            part = own[:, None] if column is None else market.pair_values(column, np.nan)
            np.add(totals[:rows], part, out=totals[:rows], where=~np.isnan(part))
            given[:rows] |= ~np.isnan(part)
    totals.round(9, out=totals)  # 0.1 + 0.2 ties with 0.3
    return totals, given


def as_points(market: Prioritized, stated: np.ndarray) -> np.ndarray:
    """Any values on the scale of the stated priorities, on that of `priority_points`."""
    return stated.round(9) if market.rules.priority_wins == "high" else _stated(market)[0].max() + 1 - stated.round(9)


def priority_points(market: Prioritized) -> np.ndarray:
    """[listed first or later, student, school]."""
    totals, given = _stated(market)
    if market.rules.priority_wins == "high":
        return totals
    # Where 1 is best, having no priority must come last, and not first as a 0 would.
    return np.where(given, totals.max() + 1 - totals, 0.0)


def knows_only_listed_priorities(market: Prioritized) -> bool:
    """Some districts publish each school's order of its applicants, which says nothing of anyone else's chance."""
    listed = np.zeros(market.shape, dtype=bool)
    listed[np.nonzero(market.lists != NONE)[0], market.lists[market.lists != NONE]] = True
    stated, others = ~np.isnan(market.pair_values("priority", np.nan)), market.eligible & ~listed
    if not (listed.any() and others.any() and np.ptp(priority_points(market)[1]) > 0):
        return False
    return bool(stated[listed].mean() > 0.95 and stated[others].mean() < 0.01)


def score_columns(columns: Container[str]) -> list[str]:
    """The columns of `pairs` that hold a custom rule: `score_1`, `score_2` and so on."""
    return list(itertools.takewhile(columns.__contains__, (f"score_{rank}" for rank in itertools.count(1))))


def evaluate_rule(market: Prioritized, rule: ScoreRule) -> dict[str, np.ndarray]:
    """The rule's [student, school] scores as such columns, up to the last rank at which they change."""
    points, scores = priority_points(market), []
    for rank in range(1, market.shape[1] + 1):
        returned = rule(market, rank, points[min(rank - 1, 1)].copy())
        try:
            scores.append(np.broadcast_to(np.asarray(returned, dtype=float), market.shape))
        except (TypeError, ValueError):
            raise InputError(f"the score rule must return numbers of the shape {market.shape}") from None
        if returned is None or np.isinf(scores[-1]).any():
            raise InputError(f"the score rule must return finite numbers, or NaN to bar an entry; see rank {rank}")
    while len(scores) > 1 and np.array_equal(scores[-1], scores[-2], equal_nan=True):
        scores.pop()
    return {f"score_{rank}": values for rank, values in enumerate(scores, 1)}

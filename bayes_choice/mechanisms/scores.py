"""A mechanism is a score.

An entry's score is the integer `level * TICKETS + ticket`. The level orders entries by round and then by
priority. The lottery ticket, from 0 to TICKETS - 1, breaks ties.
"""

from collections.abc import Callable

import numpy as np

from ..market import Market, Rules
from ..market.lists import NONE

TICKETS = 2**24
BARRED = -1  # the level or score of an entry that clears no cutoff
OPEN = 0  # the cutoff of a school with a seat to spare
CLOSED = 2**62  # the cutoff of a school with no seats

# The round in which each position of a list is considered. An earlier round beats any priority.
ROUNDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {"boston": lambda position: position, "da": np.zeros_like}


def priority_ranks(market: Market, rules: Rules) -> np.ndarray:
    """[listed first or later, student, school]: priorities as ranks from 0 within a school. Higher wins."""
    own = np.full(market.shape[0], np.nan)
    if "priority" in market.students:
        own = market.students["priority"].to_numpy()
    parts = [own[:, None], market.pair_values("priority", np.nan)]
    totals = []
    for stated in [*parts, market.pair_values("first_choice_priority", np.nan)], parts:
        total, given = np.zeros(market.shape), np.zeros(market.shape, dtype=bool)
        for part in stated:
            total += np.nan_to_num(part)
            given |= ~np.isnan(part)
        total = total.round(9)  # so that 0.1 + 0.2 ties with 0.3
        # Where 1 is best, having no priority must come last, and not first as a 0 would.
        totals.append(total if rules.priority_wins == "high" else np.where(given, -total, -np.inf))
    by_school = np.stack(totals).reshape(-1, market.shape[1]).T
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in by_school])
    return ranks.reshape(2, *market.shape).astype(np.int32)


class Scores:
    """The level of any entry that any student could submit under `rules`."""

    def __init__(self, market: Market, rules: Rules) -> None:
        self.rules = rules
        self.capacity = market.capacity
        self.slots = rules.slots(market.shape[1])
        self.priority = np.where(market.eligible, priority_ranks(market, rules), BARRED)
        rounds = ROUNDS[rules.mechanism](np.arange(self.slots))
        self.bonus = (rounds.max() - rounds) * (int(self.priority.max()) + 1)

    def levels(self, student: np.ndarray, position: np.ndarray, school: np.ndarray) -> np.ndarray:
        """The arguments broadcast against each other."""
        priority = self.priority[np.minimum(position, 1), student, school]
        return np.where((school == NONE) | (priority == BARRED), BARRED, self.bonus[position] + priority)

    def of_lists(self, lists: np.ndarray) -> np.ndarray:
        """[student, position] levels."""
        return self.levels(np.arange(len(lists))[:, None], np.arange(lists.shape[1]), lists)

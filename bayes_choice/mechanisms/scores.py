"""A mechanism is a score.

An entry's score is the integer `level * TICKETS + ticket`. The level orders entries by round and then by
priority. The lottery ticket, from 0 to TICKETS - 1, breaks ties.

Most rules clear once. Lottery seats and Seoul's stages add phases, each of which clears the students who are
left against the seats released so far, and has its own cutoffs.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..market import Market
from ..market.lists import NONE
from ..market.priority import priority_points, score_columns
from .published import Published
from .reserves import ReservedSeats

TICKETS = 2**24
BARRED = -1  # the level or score of an entry that clears no cutoff
OPEN = 0  # the cutoff of a school with a seat to spare
CLOSED = 2**62  # the cutoff of a school with no seats


def _bands(market: Market, position: np.ndarray) -> np.ndarray:
    """The last band repeats for as long as the list goes on."""
    bands = market.rules.bands + market.rules.bands[-1:] * len(position)
    return np.searchsorted(np.cumsum(bands), position, side="right")


# The round in which a [position, 1] array's entries are considered at each school. It beats any priority.
ROUNDS: dict[str, Callable[[Market, np.ndarray], np.ndarray]] = {
    **dict.fromkeys(["boston", "barcelona", "seoul"], lambda market, position: position),
    **dict.fromkeys(["da", "ttc", "custom"], lambda market, position: 0 * position),
    "parallel": _bands,
    "first_preference_first": lambda market, position: (
        position * market.school_ids.isin(market.rules.first_preference_schools)
    ),
}


def dense_ranks(values: np.ndarray) -> np.ndarray:
    """From 0 for the lowest, with BARRED for NaN."""
    ranks = np.searchsorted(np.unique(values), values).astype(np.int32, order="C")
    ranks[np.isnan(values)] = BARRED
    return ranks


def seats_for(share: float, capacity: np.ndarray) -> np.ndarray:
    """To the nearest seat."""
    return np.floor(share * capacity + 0.5 + 1e-9).astype(np.int64)


class Scores:
    """The level of any entry that any student could submit in a market."""

    def __init__(self, market: Market) -> None:
        self.rules = rules = market.rules
        if rules.tuition:
            raise InputError(
                "this does not work with seats for sale, which take assign, compare, and a fit of a survey"
            )
        self.capacity, self.eligible = market.capacity, market.eligible
        self.slots = rules.slots(market.shape[1])
        self.single = rules.tie_breaking == "single" and not rules.cutoff_sd  # unsure cutoffs are like many lotteries
        self.weights = market.weights
        self.follows_first = rules.mechanism == "barcelona"
        self.has_cutoffs = rules.mechanism != "ttc"

        # [position, student, school]. The last row serves all later positions.
        if rules.mechanism == "custom":
            points = np.stack([market.pair_values(column, np.nan) for column in score_columns(market.pairs)])
        else:
            points = priority_points(market)
        self.priority = dense_ranks(
            points[:1] if np.array_equal(points[0], points[-1]) and len(points) == 2 else points
        )

        position = np.arange(self.slots)[:, None]
        rounds = np.broadcast_to(ROUNDS[rules.mechanism](market, position), (self.slots, market.shape[1]))
        self.levels_a_round = int(self.priority.max()) + 1
        self.bonus = np.ascontiguousarray((rounds.max() - rounds) * self.levels_a_round)  # [position, school]
        self.reserves = ReservedSeats.of(market)

        self.published = Published(market, np.unique(points), self.bonus) if rules.cutoffs else None

        # For each phase: the positions that it considers, its share of the seats, and who may have them
        phases, first = [(range(1), rules.lottery_share, self.eligible)] if rules.lottery_share else [], 0
        for choices, share in rules.stages or [(self.slots, 1.0)]:
            allowed = (
                self.eligible & market.pair_values("in_zone", False)
                if first and "in_zone" in market.pairs
                else self.eligible
            )
            phases.append((range(first, first + choices), share, allowed))
            first += choices
        self.phases = [(positions, np.ascontiguousarray(allowed)) for positions, _, allowed in phases]
        self.released = np.array([seats_for(share, self.capacity) for _, share, _ in phases])  # [phase, school]

    def levels(self, student: np.ndarray, position: np.ndarray, school: np.ndarray, first: np.ndarray) -> np.ndarray:
        """[phase, ...]. The arguments broadcast against each other, and `first` is the school listed first."""
        students, schools = self.eligible.shape  # flat indices are several times as fast
        pair, row = student * schools + school, np.minimum(position, len(self.priority) - 1)
        priority = self.priority.take(
            student * schools + first if self.follows_first else row * students * schools + pair
        )
        level, possible = (
            self.bonus.take(position * schools + school) + priority,
            (school != NONE) & (priority != BARRED),
        )
        levels = []
        for phase, (positions, allowed) in enumerate(self.phases):
            considered = possible & ((position >= positions.start) & (position < positions.stop)) & allowed.take(pair)
            levels.append(np.where(considered, 0 * level if phase == 0 and self.rules.lottery_share else level, BARRED))
        return np.stack(levels)

    def published_cutoffs(self, noise: np.ndarray | float = 0.0) -> np.ndarray:
        """[..., phase, school], for [..., school] `noise` in sds. Only a school that had room is OPEN."""
        assert self.published is not None
        cutoffs = np.rint(self.published.levels(noise) * TICKETS).astype(np.int64).clip(OPEN + 1)
        return np.select([self.capacity == 0, self.published.had_room], [CLOSED, OPEN], cutoffs)[..., None, :]

    def of_lists(self, lists: np.ndarray) -> np.ndarray:
        """[phase, student, position] levels."""
        return self.levels(np.arange(len(lists))[:, None], np.arange(lists.shape[1]), lists, lists[:, :1])

    @property
    def steady_from(self) -> int:
        """The position from which levels no longer change."""
        changes = np.flatnonzero((self.bonus[1:] != self.bonus[:-1]).any(axis=1)) + 1
        last = max(int(changes.max(initial=0)), len(self.priority) - 1, int(len(self.phases) > 1 or self.follows_first))
        return min(last, self.slots - 1)

    @cached_property
    def is_strategy_proof(self) -> bool:
        """Is the true list always best?"""
        return self.steady_from == 0 and len(self.phases) == 1 and self.slots >= self.eligible.sum(axis=1).max()

    @cached_property
    def obstacle(self) -> str | None:
        """Why best responses cannot be found under these rules, if they cannot."""
        if not self.has_cutoffs:
            return "mechanism 'ttc' is not a cutoff rule"
        if (self.priority[1:] > self.priority[:-1]).any():
            return "the score rule gives some entries a higher score at a later rank"
        return None


def scores_of(market: Market) -> Scores | None:
    """None if its entries have no scores: the capacities are unknown, or seats are for sale."""
    return None if market.rules.tuition or not market.can_assign else Scores(market)

"""A market's rules as students face them: what each would submit, and what they could gain by another list."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..behavior.response import best_lists, list_values
from ..behavior.truth import fill_spare_slots, fill_stages, truthful_lists
from ..beliefs.observed import observed_beliefs
from ..beliefs.prospects import Prospects
from ..beliefs.resampling import resampler
from ..market import Market
from ..market.lists import NONE, trimmed
from ..mechanisms.assignment import Assignment, procedure
from ..mechanisms.placement import Placement
from ..mechanisms.scores import Scores
from .scenario import Conduct

ROUNDING = 1e-9
FEARED = 20  # resamples of each profile of lists


@dataclass(frozen=True)
class Players:
    utility: np.ndarray  # [student, campus], above that of the student's fallback
    fallback: np.ndarray  # [student]: the better of the outside option and a guaranteed school
    sincere: np.ndarray  # [student]
    preferences: np.ndarray  # [student, rank] -> school: all that beat the fallback
    truthful: np.ndarray  # [student, position] -> school
    maximin: np.ndarray  # [student]
    money: np.ndarray  # [student]: the utility of one unit of tuition
    fears: Any = None  # the beliefs to which maximin students respond
    leaning: np.ndarray | None = None  # [student, school] factors near 1, which settle ties among a campus's programs

    @property
    def strategic(self) -> np.ndarray:
        return ~self.sincere & ~self.maximin


class Game:
    """Its beliefs are whatever `beliefs_from` gives."""

    def __init__(self, market: Market, conduct: Conduct, observed: np.ndarray) -> None:
        """`observed` are the [student, position] lists from which a search can start."""
        self.market, self.conduct, self.observed = market, conduct, observed
        self.scores, self.placement = Scores(market), Placement(market)

    @cached_property
    def prospects(self) -> Prospects:
        return Prospects(self.scores)

    @cached_property
    def has_search(self) -> bool:
        """If not, everyone lists truthfully: that is best, or else nothing better can be computed."""
        return not (self.scores.is_strategy_proof or self.scores.obstacle)

    def players(self, utility: np.ndarray, sincere: np.ndarray, money: np.ndarray | None = None) -> Players:
        campus_of, guaranteed = self.market.campus_of, self.placement.guaranteed
        fallback = np.maximum(utility[np.arange(len(utility)), campus_of[guaranteed]], 0) * (guaranteed != NONE)
        utility = np.ascontiguousarray(utility - fallback[:, None], dtype=float)
        by_school = utility[:, campus_of]
        preferences = truthful_lists(by_school, self.market.eligible, len(campus_of))
        truthful = preferences[:, : self.scores.slots]
        if stages := self.market.rules.stages:
            phases = self.scores.phases[-len(stages) :]
            truthful = np.hstack([truthful_lists(by_school, allowed, len(positions)) for positions, allowed in phases])
        return Players(
            utility,
            fallback,
            sincere,
            preferences,
            np.ascontiguousarray(truthful),
            np.zeros_like(sincere),
            0.0 * sincere,
        )

    def with_maximin(
        self, players: Players, maximin: np.ndarray, rng: np.random.Generator, fears: Any = None
    ) -> Players:
        """They take every cutoff at its worst: if all were truthful, responded to that, or ranked at random."""
        if fears is None and maximin.any() and self.has_search:
            resampled, utility = self.resampler(rng), players.utility[:, self.market.campus_of]
            answers = self._conduct(players, self.beliefs_from(resampled(players.truthful, FEARED), 0.0))
            random = truthful_lists(rng.random(utility.shape) * (utility > 0), self.market.eligible, self.scores.slots)
            chances = [resampled(lists, 1) for lists in (players.truthful, answers, random) for _ in range(FEARED)]
            fears = self.beliefs_from(np.min(chances, axis=0), 0.0)
        return replace(players, maximin=maximin, fears=fears)

    def schools_of(self, lists: np.ndarray) -> np.ndarray:
        return lists

    def procedure(self, lists: np.ndarray) -> Callable[[np.ndarray], Assignment]:
        return procedure(self.scores, self.placement, trimmed(lists))

    def resampler(self, rng: np.random.Generator) -> Callable[[np.ndarray, int], np.ndarray]:
        return resampler(self.prospects, rng)

    def beliefs_from(self, chances: np.ndarray, floor: float) -> Any:
        return self.prospects.beliefs(chances, floor)

    def observed_beliefs(self, seed: int) -> Any:
        return observed_beliefs(self.market, seed)

    def submitted(self, players: Players, beliefs: Any) -> np.ndarray:
        return self.market.lists

    def _worth(self, players: Players) -> tuple[np.ndarray, np.ndarray]:
        """[school] -> column, and the utilities with those columns."""
        campus_of = self.market.campus_of
        if players.leaning is None:
            return campus_of, players.utility
        return np.arange(len(campus_of), dtype=campus_of.dtype), players.utility[:, campus_of] * players.leaning

    def value(self, players: Players, beliefs: Any, lists: np.ndarray) -> np.ndarray:
        """[student] expected utility, above the fallback."""
        return list_values(beliefs, lists, *self._worth(players))

    def best_lists(self, players: Players, beliefs: Any) -> np.ndarray:
        return best_lists(beliefs, *self._worth(players))

    def best_value(self, players: Players, beliefs: Any) -> np.ndarray:
        return self.value(players, beliefs, self.best_lists(players, beliefs))

    def fill(self, players: Players, beliefs: Any, lists: np.ndarray) -> None:
        """Use the spare slots. If `undominated`, also put the worst last, or all in order, if harmless."""
        if not beliefs.gaps:
            fill_spare_slots(lists, players.preferences, np.empty(self.market.shape[1], dtype=np.int64))
        if self.conduct.spare_slots != "undominated" or beliefs.gaps:
            return
        utility = np.take_along_axis(players.utility[:, self.market.campus_of], lists, axis=1)
        worst_last = np.where(lists == NONE, 2, lists == players.preferences[:, -1:])
        for order in (worst_last, np.where(lists == NONE, np.inf, -utility)):
            moved = np.take_along_axis(lists, np.argsort(order, axis=1, kind="stable"), axis=1)
            harmless = self.value(players, beliefs, moved) >= self.value(players, beliefs, lists) * (1 - ROUNDING)
            lists[harmless] = moved[harmless]

    def _conduct(self, players: Players, beliefs: Any) -> np.ndarray:
        """The lists of those who respond to these beliefs."""
        lists, honest = self.best_lists(players, beliefs), np.zeros(len(players.utility), dtype=bool)
        if self.conduct.spare_slots in ("truthful", "undominated"):
            best, truthful = (self.value(players, beliefs, each) for each in (lists, players.truthful))
            honest = truthful >= best * (1 - ROUNDING)
        if self.conduct.spare_slots != "empty":
            self.fill(players, beliefs, lists)
        if stages := self.market.rules.stages:
            fill_stages(lists, players.truthful, [choices for choices, _ in stages])
        lists[honest] = players.truthful[honest]
        return lists

    def respond(self, players: Players, beliefs: Any) -> np.ndarray:
        """Everyone's list."""
        return players.truthful if beliefs is None else self._with_others(players, self._conduct(players, beliefs))

    def _with_others(self, players: Players, lists: np.ndarray) -> np.ndarray:
        """These lists for strategic students, and their own for the others."""
        if players.fears is not None:
            lists = np.where(players.maximin[:, None], self._conduct(players, players.fears), lists)
        return np.where(players.sincere[:, None], players.truthful, lists)

    def starting_lists(self, players: Players, rng: np.random.Generator) -> np.ndarray:
        start, market = self.conduct.start, self.market
        if start == "truthful":
            return self._with_others(players, players.truthful)
        utility = players.utility[:, market.campus_of]
        if start == "observed":
            lists = self.observed
        elif start == "random":
            lists = truthful_lists(rng.random(utility.shape) * (utility > 0), market.eligible, self.scores.slots)
        else:  # acceptable schools by priority, and only then by taste
            standing = (self.scores.priority[0] + 2) * (abs(utility).max() + 1) + utility
            lists = truthful_lists(standing * (utility > 0), market.eligible, self.scores.slots)
        return self._with_others(players, lists)

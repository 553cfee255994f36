"""A market's rules as students face them: what each would submit, and what they could gain by another list."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..behavior.response import best_lists, list_values
from ..behavior.truth import fill_spare_slots, fill_stages, truthful_lists
from ..beliefs.prospects import Prospects
from ..beliefs.table import Beliefs
from ..market import Market
from ..market.lists import NONE
from ..mechanisms.placement import Placement
from ..mechanisms.scores import Scores
from .scenario import Conduct

ROUNDING = 1e-9


@dataclass(frozen=True)
class Players:
    utility: np.ndarray  # [student, campus], above that of the student's fallback
    fallback: np.ndarray  # [student]: the better of the outside option and a guaranteed school
    sincere: np.ndarray  # [student]
    preferences: np.ndarray  # [student, rank] -> school: all that beat the fallback
    truthful: np.ndarray  # [student, position] -> school


class Game:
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

    def players(self, utility: np.ndarray, sincere: np.ndarray) -> Players:
        campus_of, guaranteed = self.market.campus_of, self.placement.guaranteed
        fallback = np.maximum(utility[np.arange(len(utility)), campus_of[guaranteed]], 0) * (guaranteed != NONE)
        utility = np.ascontiguousarray(utility - fallback[:, None], dtype=float)
        by_school = utility[:, campus_of]
        preferences = truthful_lists(by_school, self.market.eligible, len(campus_of))
        truthful = preferences[:, : self.scores.slots]
        if stages := self.market.rules.stages:
            phases = self.scores.phases[-len(stages) :]
            truthful = np.hstack([truthful_lists(by_school, allowed, len(positions)) for positions, allowed in phases])
        return Players(utility, fallback, sincere, preferences, np.ascontiguousarray(truthful))

    def value(self, players: Players, beliefs: Beliefs, lists: np.ndarray) -> np.ndarray:
        """[student] expected utility, above the fallback."""
        return list_values(beliefs, lists, self.market.campus_of, players.utility)

    def best_value(self, players: Players, beliefs: Beliefs) -> np.ndarray:
        return self.value(players, beliefs, best_lists(beliefs, self.market.campus_of, players.utility))

    def respond(self, players: Players, beliefs: Beliefs | None) -> np.ndarray:
        """Everyone's list."""
        if beliefs is None:
            return players.truthful
        lists, honest = best_lists(beliefs, self.market.campus_of, players.utility), players.sincere
        if self.conduct.spare_slots == "truthful":
            best, truthful = (self.value(players, beliefs, each) for each in (lists, players.truthful))
            honest = honest | (truthful >= best * (1 - ROUNDING))
        if self.conduct.spare_slots != "empty" and not beliefs.gaps:
            fill_spare_slots(lists, players.preferences, np.empty(self.market.shape[1], dtype=np.int64))
        if stages := self.market.rules.stages:
            fill_stages(lists, players.truthful, [choices for choices, _ in stages])
        lists[honest] = players.truthful[honest]
        return lists

    def starting_lists(self, players: Players, rng: np.random.Generator) -> np.ndarray:
        start, market = self.conduct.start, self.market
        if start == "truthful":
            return players.truthful
        utility = players.utility[:, market.campus_of]
        if start == "observed":
            lists = self.observed
        elif start == "random":
            lists = truthful_lists(rng.random(utility.shape) * (utility > 0), market.eligible, self.scores.slots)
        else:  # acceptable schools by priority, and only then by taste
            standing = (self.scores.priority[0] + 2) * (abs(utility).max() + 1) + utility
            lists = truthful_lists(standing * (utility > 0), market.eligible, self.scores.slots)
        return np.where(players.sincere[:, None], players.truthful, lists)

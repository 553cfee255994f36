"""A market's rules as students face them: what each would submit, and what they could gain by another list."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..behavior.fallback import Fallbacks
from ..behavior.kinds.base import Behavior, Choice
from ..behavior.regions import first_mentions, keep_entries
from ..behavior.response import as_applicants_fare, best_lists, list_values
from ..behavior.truth import fill_spare_slots, truthful_lists, with_required_entries
from ..beliefs.leftover import leftover_shares
from ..beliefs.observed import observed_beliefs
from ..beliefs.prospects import Prospects
from ..beliefs.resampling import resampler
from ..market import Market
from ..market.lists import NONE, trimmed
from ..mechanisms.assignment import Assignment, procedure
from ..mechanisms.placement import Placement, nearest_schools
from ..mechanisms.scores import Scores
from .envy import justified_envy, standing
from .scenario import Conduct

ROUNDING = 1e-9
LEANING = 0.03
FEARED = 20  # resamples of each profile of lists


@dataclass(frozen=True)
class Players:
    utility: np.ndarray  # [student, campus], above that of the student's fallback
    fallback: np.ndarray  # [student]: the better of the outside option and a guaranteed school
    sincere: np.ndarray  # [student]
    preferences: np.ndarray  # [student, rank] -> school: all that beat the fallback
    truthful: np.ndarray  # [student, position] -> school
    plain: np.ndarray  # the same: what they would submit if they ignored their chances
    maximin: np.ndarray  # [student]
    money: np.ndarray  # [student]: the utility of one unit of tuition
    fears: Any = None  # the beliefs to which maximin students respond
    leaning: np.ndarray | None = None  # [student, school] factors near 1, which settle ties among a campus's programs
    traits: Mapping[str, np.ndarray] = field(default_factory=dict)  # [student, ...]: their costs, or their errors

    @property
    def strategic(self) -> np.ndarray:
        return ~self.sincere & ~self.maximin


class Game:
    """Of rules that take one list of schools. Another form is a subclass, and `games.py` picks the right one.

    Its beliefs are whatever `beliefs_from` gives.
    """

    lacks_priorities = False  # are they known only for the `observed` entries?

    def __init__(self, market: Market, conduct: Conduct, observed: np.ndarray, families: Behavior) -> None:
        """`observed` are the [student, position] lists from which a search can start."""
        self.market, self.conduct, self.families = market, conduct, families
        self.scores, self.placement = Scores(market), Placement(market)
        self._guarantees = Fallbacks.guaranteed(market)
        slots = self.scores.slots
        self.observed = np.pad(self._as_allowed(observed), [(0, 0), (0, slots)], constant_values=NONE)[:, :slots]

    def _as_allowed(self, lists: np.ndarray) -> np.ndarray:
        """Lists that were made for other rules or other schools."""
        return keep_entries(lists, first_mentions(lists))

    @cached_property
    def prospects(self) -> Prospects:
        return Prospects(self.scores)

    @cached_property
    def standing(self) -> np.ndarray:
        return standing(self.market)

    @cached_property
    def has_strategy(self) -> bool:
        """If not, strategic students list truthfully: that is best, or else nothing better can be computed."""
        truth_is_best = self.scores.is_strategy_proof and self.families.knows_dominance
        return not (truth_is_best or self.scores.obstacle)

    @cached_property
    def has_search(self) -> bool:
        """Do lists depend on beliefs?"""
        return self.has_strategy or self.families.stops_early

    @cached_property
    def expects_leftover(self) -> bool:
        """Those who know their lottery number are taken not to."""
        awaits = self.market.rules.unassigned == "leftover" and self.conduct.information == "cutoffs"
        return awaits and self.families.expects_leftover

    def adapting(self, players: Players) -> np.ndarray:
        """[student]: does the list depend on the student's chances?"""
        return players.strategic | self.families.stops_early

    def players(
        self,
        utility: np.ndarray,
        sincere: np.ndarray,
        money: np.ndarray | None = None,
        traits: Mapping[str, np.ndarray] | None = None,
    ) -> Players:
        campus_of, fallback, traits = self.market.campus_of, self._guarantees.worth(utility), traits or {}
        utility = np.ascontiguousarray(utility - fallback[:, None], dtype=float)
        by_school = utility.take(campus_of, axis=1)  # row by row in memory, so that no kernel needs a copy
        preferences = truthful_lists(by_school, self.market.eligible, len(campus_of))
        truthful = np.ascontiguousarray(self._true_lists(by_school, preferences, money))
        choice = Choice(self.market, np.arange(len(utility)), utility, truthful, traits=traits)
        plain, money = self.families.sincere_lists(choice), 0.0 * sincere if money is None else money
        maximin = np.zeros_like(sincere)
        return Players(utility, fallback, sincere, preferences, truthful, plain, maximin, money, traits=traits)

    def _true_lists(self, utility: np.ndarray, preferences: np.ndarray, money: np.ndarray | None) -> np.ndarray:
        """`utility` is [student, school]."""
        return preferences[:, : self.scores.slots]

    def leaning(self, rng: np.random.Generator) -> np.ndarray | None:
        """Students value a campus's programs alike, so best responses send them all to the likelier one and back again.

        An equilibrium then needs them to split. Slight private leanings do that, as in Harsanyi's purification.
        """
        campus_of = self.market.campus_of
        shares_campus = np.bincount(campus_of)[campus_of] > 1
        return 1 + rng.uniform(-LEANING, LEANING, self.market.shape) * shares_campus if shares_campus.any() else None

    def with_maximin(
        self, players: Players, maximin: np.ndarray, rng: np.random.Generator, fears: Any = None
    ) -> Players:
        """They take every cutoff at its worst: if all were truthful, responded to that, or ranked at random."""
        if fears is None and maximin.any() and self.has_strategy:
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
        """From lists and a number of draws to the `chances` of `beliefs_from`, which can be averaged."""
        to_clear = resampler(self.prospects, rng)

        def with_leftover(lists: np.ndarray, draws: int) -> np.ndarray:
            shares = leftover_shares(self.scores, nearest_schools(self.market), lists, draws, rng)
            return np.append(to_clear(lists, draws), shares)

        return with_leftover if self.expects_leftover else to_clear

    def beliefs_from(self, chances: np.ndarray, floor: float) -> Any:
        split = len(chances) - self.market.shape[1] * self.expects_leftover
        return self.prospects.beliefs(chances[:split], floor)._replace(leftover=chances[split:])

    def observed_beliefs(self, seed: int) -> Any:
        beliefs = observed_beliefs(self.market, seed)
        return beliefs if self.expects_leftover else beliefs._replace(leftover=np.zeros(0))

    def felt(self, players: Players, beliefs: Any) -> Any:
        """The beliefs as the players hold them."""
        return beliefs

    def submitted(self, players: Players, beliefs: Any) -> np.ndarray:
        return self.market.lists

    def _leftover(self, players: Players, beliefs: Any) -> np.ndarray:
        """[student]: the worth of the leftover seat that an applicant expects."""
        return Fallbacks.leftover(self.market, beliefs.leftover).worth(players.utility)

    def _gains(self, players: Players, leftover: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[school] -> column, and the gains over a leftover seat with those columns."""
        campus_of, gains = (
            self.market.campus_of,
            players.utility - leftover[:, None] if leftover.any() else players.utility,
        )
        if players.leaning is None:
            return campus_of, gains
        return np.arange(len(campus_of), dtype=campus_of.dtype), gains[:, campus_of] * players.leaning

    def value(self, players: Players, beliefs: Any, lists: np.ndarray) -> np.ndarray:
        """[student] expected utility, above the fallback."""
        leftover = self._leftover(players, beliefs)
        gain = list_values(beliefs, lists, *self._gains(players, leftover))
        return gain + leftover * (lists != NONE).any(axis=1) if leftover.any() else gain

    def best_lists(self, players: Players, beliefs: Any) -> np.ndarray:
        leftover = self._leftover(players, beliefs)
        lists = best_lists(beliefs, *self._gains(players, leftover))
        if leftover.any():
            waits = (leftover > 0) & (lists == NONE).all(axis=1)  # only an applicant gets a leftover seat
            lists[waits, 0] = players.truthful[waits, 0]
        return lists

    def best_value(self, players: Players, beliefs: Any) -> np.ndarray:
        return self.value(players, beliefs, self.best_lists(players, beliefs))

    def responses(self, players: Players, beliefs: Any) -> np.ndarray:
        """What the behavior makes of these beliefs, before any spare slots are filled."""

        def best(utility: np.ndarray, beliefs: Any = beliefs) -> np.ndarray:
            return self.best_lists(replace(players, utility=utility), beliefs)

        return self.families.strategic_lists(self._choice(players, beliefs)._replace(best_lists=best))

    def _choice(self, players: Players, beliefs: Any) -> Choice:
        students = np.arange(len(players.utility))
        return Choice(self.market, students, players.utility, players.truthful, beliefs, traits=players.traits)

    def fill(self, players: Players, beliefs: Any, lists: np.ndarray) -> None:
        """Use the spare slots. If `undominated`, also put the worst last, or all in order, if harmless."""
        if self.conduct.spare_slots != "empty":
            liked, leftover = players.preferences, self._leftover(players, beliefs)
            if leftover.any():  # a worse school could only stand in its way
                worth = np.take_along_axis(players.utility[:, self.market.campus_of], liked, axis=1)
                liked = np.where(worth < leftover[:, None], NONE, liked)
            fill_spare_slots(lists, liked, np.empty(self.market.shape[1], dtype=np.int64))
        if self.conduct.spare_slots != "undominated":
            return
        utility = np.take_along_axis(players.utility[:, self.market.campus_of], lists, axis=1)
        worst_last = np.where(lists == NONE, 2, lists == players.preferences[:, -1:])
        for order in (worst_last, np.where(lists == NONE, np.inf, -utility)):
            moved = np.take_along_axis(lists, np.argsort(order, axis=1, kind="stable"), axis=1)
            harmless = self.value(players, beliefs, moved) >= self.value(players, beliefs, lists) * (1 - ROUNDING)
            lists[harmless] = moved[harmless]

    def _conduct(self, players: Players, beliefs: Any) -> np.ndarray:
        """The lists of those who respond to these beliefs."""
        lists, honest = self.responses(players, beliefs), np.zeros(len(players.utility), dtype=bool)
        if not self.families.lists_optimally:
            return lists
        if self.conduct.spare_slots in ("truthful", "undominated"):
            best, truthful = (self.value(players, beliefs, each) for each in (lists, players.truthful))
            honest = truthful >= best * (1 - ROUNDING)
        self.fill(players, beliefs, lists)
        return np.where(honest[:, None], players.truthful, lists)

    def respond(self, players: Players, beliefs: Any) -> np.ndarray:
        """Everyone's list."""
        lists = self._with_others(players, self._conduct(players, beliefs) if self.has_strategy else players.truthful)
        if self.families.stops_early:
            felt = as_applicants_fare(beliefs, self.observed) if self.lacks_priorities else beliefs
            lists = self.families.shortened(self._choice(players, felt), lists)
        return self.with_required_entries(players, lists)

    def with_required_entries(self, players: Players, lists: np.ndarray) -> np.ndarray:
        market, fewest = self.market, self.market.rules.fewest
        if fewest == 1:
            return lists
        return with_required_entries(lists, players.utility[:, market.campus_of], market.eligible, fewest)

    def _with_others(self, players: Players, lists: np.ndarray) -> np.ndarray:
        """These lists for strategic students, and their own for the others."""
        if players.fears is not None:
            lists = np.where(players.maximin[:, None], self._conduct(players, players.fears), lists)
        return np.where(players.sincere[:, None], players.plain, lists)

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

    def costs(self, players: Players, assignments: list[Assignment]) -> np.ndarray | float:
        """[lottery, student]: the utility that they give up for their seats."""
        return 0.0

    def student_outcomes(
        self, players: Players, assignments: list[Assignment], utility: np.ndarray, held: np.ndarray
    ) -> dict[str, np.ndarray]:
        """[student] means of those that only some rules have. The utility that is `held` is [lottery, student]."""
        by_school = utility.take(self.market.campus_of, axis=1)
        envy = justified_envy(self.scores, self.standing, assignments, held, players.preferences, by_school)
        return dict(zip(["envy", "jealous", "envied"], envy, strict=True))

    def school_outcomes(
        self, assignments: list[Assignment], by_school: Callable[[np.ndarray], np.ndarray], intake: np.ndarray
    ) -> dict[str, np.ndarray]:
        """[school] values of those that only some rules have. `by_school` totals [lottery, student] values."""
        return {}

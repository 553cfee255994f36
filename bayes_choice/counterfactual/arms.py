"""One scenario, ready to be played out on any draw of the utilities."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..demand.design import Design, build_design
from ..demand.formula import variables_in
from ..errors import InputError, collecting, some
from ..market import Market
from ..market.cells import column_name
from ..market.lists import NONE
from ..mechanisms.assignment import Assignment
from .board import Board, Questions
from .changes import changed_market, with_attributes
from .equilibrium import Equilibrium, solve
from .game import Players
from .games import game_of
from .lotteries import spread_lotteries
from .opening import Opening
from .population import Population, UtilityDraw
from .scenario import MAXIMIN, OBSERVED, SINCERE, STRATEGIC, Scenario
from .wording import describe

LUCK, SEARCH, LOTTERY, TASTES, COEFFICIENTS, OPENING = range(1, 7)  # the random streams of a draw


@dataclass(frozen=True)
class Play:
    """What happened over some lotteries."""

    players: Players
    equilibria: list[Equilibrium]  # one, or one for each lottery if students know it
    assignments: list[Assignment]  # [lottery]
    placed: np.ndarray  # [lottery, student] -> school. A fallback that is worse than no school is declined
    held: np.ndarray  # [lottery, student] utility
    cutoffs: np.ndarray | None  # [lottery, phase, queue]


class Arm:
    """With no scenario, it is `observed`: the submitted lists under the actual rules."""

    def __init__(
        self, population: Population, scenario: Scenario | None = None, questions: Questions | None = None
    ) -> None:
        self.population, self.is_observed, self.scenario = population, scenario is None, scenario or Scenario()
        self.market = population.market if scenario is None else changed_market(population.market, scenario)
        observed = _carried_over(population.market, self.market)
        self.game = game_of(self.market, self.scenario, observed, population.demand, errs=self.scenario.belief_errors)
        self.game.lacks_priorities = population.lacks_priorities
        self._design = _changed_design(population, self.scenario)
        self.opening = Opening(population, self.scenario) if self.scenario.open else None
        self.board = Board(self.market, questions or Questions())
        self.old_campuses = self.market.campus_ids.get_indexer(population.market.campus_ids)  # their places here
        self.has_strategists = bool(
            (self.scenario.types(population.sincere, 0.0 * population.sincere) == STRATEGIC).any()
        )
        self.is_submitted = self.is_observed and not population.is_set

    def require_responses(self) -> None:
        scores = self.game.scores
        if (self.has_strategists or self.scenario.maximin_share) and scores.has_cutoffs and scores.obstacle:
            raise InputError(f"best responses cannot be found, since {scores.obstacle}; set sincere_share = 1")

    def lotteries(self, number: int, seed: list[int]) -> Iterable[np.ndarray]:
        return spread_lotteries(self.market, number, seed, self.population.market)

    @property
    def description(self) -> str:
        rules = self.market.rules
        return rules.describe() if self.is_observed else describe(self.scenario, self.population.market, rules)

    def prepare(self) -> None:
        """Build what every draw needs, so that no two tasks both do."""
        _ = self.game.standing
        if self.game.has_search:
            _ = self.observed_beliefs if self.is_submitted else self.game.prospects

    @cached_property
    def observed_beliefs(self) -> Any:
        return self.game.observed_beliefs(self.population.beliefs_seed) if self.game.has_search else None

    def shifted(self, utility: np.ndarray, draw: UtilityDraw, seed: int) -> np.ndarray:
        """The [student, campus] utilities once the schools' attributes have changed, and any schools have opened."""
        population = self.population
        if population.design is None or (self._design is None and self.opening is None):
            return population.anchored(utility)
        mean = population.mean(draw)
        own = _own_coefficients(population.design, utility - mean, draw, seed)
        change = np.zeros_like(mean)
        if self._design is not None:
            change = population.mean(draw, self._design) - mean
            change += own @ (self._design.random_loadings - population.design.random_loadings).T
        if self.opening is None:
            return population.anchored(utility) + change
        new = self.opening.utilities(utility - mean, own, draw, [seed, draw.number, OPENING])
        every = population.anchored(np.hstack([utility, new]))
        every[:, : change.shape[1]] += change
        return every[:, self.opening.order]

    def with_traits(self, draw: UtilityDraw, seed: int) -> UtilityDraw:
        """With those that a family has for each school drawn for the new ones too."""
        if self.opening is None:
            return draw
        return replace(draw, traits=self.opening.traits(draw.traits, [seed, draw.number, OPENING]))

    def play(
        self,
        utility: np.ndarray,
        types: np.ndarray,
        draw: UtilityDraw,
        lotteries: Iterable[np.ndarray],
        rng: np.random.Generator,
        like: Play | None = None,
    ) -> Play:
        """Students with new tastes face the beliefs of the play that they are `like`, with no new search."""
        game = self.game
        players = game.players(self.population.acceptable(utility), types == SINCERE, draw.money, draw.traits)
        players = game.with_maximin(players, types == MAXIMIN, rng, like and like.players.fears)
        informed = game.has_search and game.conduct.information != "cutoffs"
        equilibria: list[Equilibrium] = []
        assignments = []
        for tickets in lotteries:
            if informed or not equilibria:
                if like and not informed:
                    known = like.equilibria[0]
                    equilibria.append(Equilibrium(game.respond(replace(players, leaning=known.leaning), known.beliefs)))
                elif self.is_submitted:
                    equilibria.append(
                        Equilibrium(game.submitted(players, self.observed_beliefs), self.observed_beliefs)
                    )
                else:
                    equilibria.append(solve(game, players, rng, tickets))
                run = game.procedure(equilibria[-1].lists)
            assignments.append(run(tickets))

        won, placed = np.array([each.won for each in assignments]), np.array([each.placed for each in assignments])
        held = np.where(placed == NONE, 0.0, utility[np.arange(len(utility)), self.market.campus_of[placed]])
        if self.population.has_outside_option:
            demand = self.population.demand
            is_padded = bool(demand and demand.is_padded) or self.market.rules.fewest > 1
            declined = ((won == NONE) | is_padded) & (held < 0)
            placed[declined], held[declined] = NONE, 0.0
        held -= game.costs(players, assignments)
        cutoffs = None if assignments[0].cutoffs is None else np.array([each.cutoffs for each in assignments])
        return Play(players, equilibria, assignments, placed, held, cutoffs)


@dataclass(frozen=True)
class Plan:
    """The arms of a comparison. Each named one is measured against a baseline: the present rules, played out alike."""

    baselines: list[Arm]
    named: dict[str, Arm]  # `observed`, and then the scenarios
    baseline_of: dict[str, int]

    @classmethod
    def of(
        cls,
        population: Population,
        scenarios: dict[str, Scenario],
        faults: list[str],
        questions: Questions | None = None,
    ) -> "Plan":
        """Scenarios that cannot be played are added to `faults`."""
        named = {OBSERVED: Arm(population, None, questions)}
        for name, scenario in scenarios.items():
            with collecting(faults, f"scenario {name!r}"):
                named[name] = Arm(population, scenario, questions)
                named[name].require_responses()
        distinct: list[Scenario] = []
        baseline_of = {}
        for name, arm in named.items():
            if (baseline := arm.scenario.baseline()) not in distinct:
                distinct.append(baseline)
            baseline_of[name] = distinct.index(baseline)
        return cls([Arm(population, scenario, questions) for scenario in distinct], named, baseline_of)

    @property
    def arms(self) -> list[Arm]:
        """In the order of a draw's results."""
        return [*self.baselines, *self.named.values()]

    @property
    def population(self) -> Population:
        return self.baselines[0].population


def _own_coefficients(design: Design, tastes: np.ndarray, draw: UtilityDraw, seed: int) -> np.ndarray:
    """[student, random term]: how far each student's are from the mean, given their tastes. 0 if that is not known."""
    if not draw.spreads:
        return np.zeros((len(tastes), len(design.random)))
    (covariance, sd), rng = draw.spreads, np.random.default_rng([seed, draw.number, COEFFICIENTS])
    loadings = design.random_loadings * sd
    weights = np.linalg.pinv(covariance, rcond=1e-6, hermitian=True) @ loadings
    noise = rng.multivariate_normal(np.zeros(len(sd)), np.eye(len(sd)) - loadings.T @ weights, len(tastes))
    return (tastes @ weights + noise) * sd


def _carried_over(actual: Market, changed: Market) -> np.ndarray:
    """The submitted lists, in the changed market's schools."""
    return np.append(changed.school_ids.get_indexer(actual.school_ids), NONE)[actual.lists].astype(np.int32)


def _changed_design(population: Population, scenario: Scenario) -> Design | None:
    if not scenario.attributes:
        return None
    if population.demand is None or population.design is None:
        raise InputError("attributes: there is no model to say what they are worth")
    market = population.market
    columns = {column_name(column) for values in scenario.attributes.values() for column in values}
    formulas = (
        population.demand.numeraire,
        population.demand.common,
        population.demand.by_school,
        population.demand.random,
    )
    used = {name for text in formulas if text for name in variables_in(text)}
    if "distance" in used and not np.isfinite(market.pair_values("distance", np.nan)).any():
        used |= {"lat", "lon", "x", "y"}
    if columns - used:
        raise InputError(
            f"attributes: utility does not depend on {some(sorted(columns - used))}, so nothing would change"
        )
    if not population.has_spreads and columns & set(variables_in(population.demand.random)):
        raise InputError("attributes: changing one with a random coefficient needs the factor or diagonal covariance")
    return build_design(population.sample or market, population.demand, with_attributes(market, scenario.attributes))

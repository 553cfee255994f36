"""Fresh tastes from draws of the parameters, and the lists that they would lead to."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .._support.checkpoint import Arrays
from ..behavior.fallback import Fallbacks
from ..behavior.kinds.base import Choice
from ..behavior.mixture import Coarsening
from ..behavior.parameters import OwnParameters
from ..behavior.regions import keep_entries
from ..behavior.response import best_lists
from ..behavior.truth import truthful_lists, with_required_entries
from ..beliefs.observed import observed_beliefs
from ..beliefs.table import Beliefs
from ..demand import Demand
from ..demand.design import build_design, own_parameters
from ..demand.labels import coefficients_in, covariance_in
from ..demand.reading import selection_of
from ..errors import InputError
from ..fitting import Fit
from ..fitting.estimator import estimator_for
from ..market import Market
from ..market.lists import NONE


@dataclass(frozen=True)
class ParameterDraw:
    mean: np.ndarray  # [student, campus]
    covariance: np.ndarray
    sincere: np.ndarray  # [student] chances, where the model estimates them
    demand: Demand
    own: OwnParameters
    values: Arrays  # of all parameters

    def traits(self, rng: np.random.Generator, students: np.ndarray) -> Arrays:
        return self.own.draw_traits(rng, self.values, students)

    def tastes(self, rng: np.random.Generator, number: int) -> np.ndarray:
        return self.demand.tastes.draw(rng, self.covariance, number, self.demand.outside_option)


def _for_students(
    draws: Iterable[Arrays], market: Market, demand: Demand, others: Market | None = None
) -> Iterator[ParameterDraw]:
    design, own = build_design(market, demand, others), own_parameters(market, demand, others)
    for draw in draws:
        sincere = np.broadcast_to(own.sincere_chance(draw), design.shape[0])
        yield ParameterDraw(design.mean(*coefficients_in(draw)).T, covariance_in(draw), sincere, demand, own, draw)


def posterior_draws(fit: Fit, others: Market | None = None, *, least: int = 0) -> Iterator[ParameterDraw]:
    """For the fit's students, or for `others` who face the same schools. There are at `least` that many."""
    samples = fit.samples if len(fit.samples) >= least else fit.evenly_spaced(least)
    return _for_students((fit.draw(*at) for at in samples), fit.market, fit.demand, others)


def prior_draws(
    market: Market, demand: Demand, number: int, rng: np.random.Generator, seed: int
) -> Iterator[ParameterDraw]:
    """From the PyMC model, which is the one statement of the priors."""
    from ..fitting.model import draws_from_prior  # PyMC takes seconds to import

    return _for_students(draws_from_prior(estimator_for(demand)(market, demand, seed), number, rng), market, demand)


class Submitter:
    """Lists as far as a model explains them. `live` keeps only the entries that have a chance."""

    def __init__(self, market: Market, demand: Demand, seed: int, live: bool | None = None) -> None:
        if not demand.generates_lists:
            raise InputError(
                "grouped, padded and survey models leave a student's list partly open, so none can be generated"
            )
        self.market, self.demand, self.families = market, demand, demand.families
        needs_beliefs = self.families.reads_chances or (live and not self.families.reads_assignment)
        self.beliefs = self.families.beliefs(market, seed) if needs_beliefs or self.families.stops_early else None
        self.guarantees, self.selection = Fallbacks.guaranteed(market), selection_of(market, demand, seed)
        self.fallbacks = Fallbacks.expected(market, self.beliefs) if needs_beliefs and self.beliefs else self.guarantees
        self.curves = self.families.curves(market, seed)
        self._judge = observed_beliefs(market, seed) if needs_beliefs else None  # the same for every model
        self.submitted, self.slots, self.open = self.families.recorded(market)
        self.observed = self._live(np.arange(market.shape[0]), self.submitted)

    def utilities(self, rng: np.random.Generator, draw: ParameterDraw) -> np.ndarray:
        """[student, campus], with fresh tastes. In a sample of applicants, they still apply."""
        if self.selection is None:
            return draw.mean + draw.tastes(rng, len(draw.mean))
        return self.selection.sampled(lambda students: draw.mean[students] + draw.tastes(rng, len(students)))

    def __call__(
        self, rng: np.random.Generator, students: np.ndarray, utility: np.ndarray, draw: ParameterDraw
    ) -> np.ndarray:
        """[row, position] lists for [row] `students` with these utilities."""
        families, choice = self.families, self.choice(students, utility, self.beliefs, draw.traits(rng, students))
        is_sincere = families.draw_types(rng, draw.sincere[students])
        if is_sincere.all():
            return self._live(students, self.plain_lists(choice))
        lists = families.strategic_lists(choice)
        if not families.lists_optimally:  # a best list has no idle entry
            lists = self._live(students, lists)
        if is_sincere.any():
            lists = np.where(is_sincere[:, None], self._live(students, self.plain_lists(choice)), lists)
        return lists

    def choice(
        self, students: np.ndarray, utility: np.ndarray, beliefs: Beliefs | None, traits: Mapping[str, np.ndarray]
    ) -> Choice:
        """For [row] `students`. The `beliefs` are those of all students."""
        utility = self.guarantees.of_students(students).gains(utility)
        choice = Choice(self.market, students, utility, self._true_lists(students, utility), traits=traits)
        if beliefs is None:
            return choice
        own, leftover = beliefs.of_students(students), Fallbacks.leftover(self.market, beliefs.leftover)

        def best(utility: np.ndarray, beliefs: Beliefs = own) -> np.ndarray:
            return best_lists(beliefs, self.market.campus_of, leftover.of_students(students).gains(utility))

        return choice._replace(beliefs=own, best_lists=best, curves=self.curves)

    def plain_lists(self, choice: Choice) -> np.ndarray:
        """What sincere families hand in."""
        market, lists = self.market, self.families.shortened(choice, self.families.sincere_lists(choice))
        if (fewest := min(self.families.fewest(market), self.slots)) == 1 or not self.demand.outside_option:
            return lists
        lists = with_required_entries(lists, choice.utility[:, market.campus_of], self.open[choice.students], fewest)
        is_lost = np.arange(self.slots) >= (market.lists[choice.students] != NONE).sum(axis=1, keepdims=True)
        return np.where(is_lost & market.cut_off[choice.students, None], NONE, lists)

    def _live(self, students: np.ndarray, lists: np.ndarray) -> np.ndarray:
        if self._judge is None or self._judge.gaps:
            return lists
        beliefs, fallbacks = self._judge.of_students(students), self.fallbacks.of_students(students)
        return Coarsening(beliefs, beliefs, False, fallbacks, self.market.campus_of)(lists)[0]

    def _true_lists(self, students: np.ndarray, utility: np.ndarray) -> np.ndarray:
        campus_of = self.market.campus_of
        if not self.demand.outside_option:
            utility = utility - utility.min() + 1
        by_school = utility if np.array_equal(campus_of, np.arange(len(campus_of))) else utility[:, campus_of]
        lists = truthful_lists(by_school, self.open[students], self.slots)
        if not self.demand.outside_option:  # the model then says nothing about where a list ends
            lists[np.arange(self.slots) >= (self.observed[students] != NONE).sum(axis=1, keepdims=True)] = NONE
        return lists


def campus_entries(lists: np.ndarray, campus_of: np.ndarray, ranks: int) -> np.ndarray:
    """[student, rank]: the first entries' campuses, with the number of campuses for no entry."""
    lists = np.pad(keep_entries(lists, lists != NONE), [(0, 0), (0, ranks)], constant_values=NONE)[:, :ranks]
    return np.append(campus_of, campus_of.max() + 1)[lists]

"""The game of a market with seats for sale. Its lists hold entries as `Sale` numbers them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..behavior.kinds.base import Behavior
from ..behavior.purchase import Candidates, Outlook, best_entries, own_values, possible_purchases
from ..behavior.truth import fill_spare_slots, truthful_lists
from ..errors import InputError
from ..market import Market
from ..market.lists import NONE
from ..mechanisms.assignment import Assignment
from ..mechanisms.lottery import draw_tickets
from ..mechanisms.sale import Sale, Sold, submitted_entries
from ..mechanisms.scores import TICKETS, seats_for
from .game import Game, Players
from .scenario import Conduct, Scenario

_EXAMS = 0.3  # an exam is dearer than a lottery, so a search takes this share of its usual resamples


def without_sale(market: Market) -> Market:
    rules = market.rules.model_copy(update={"tuition": [], "tuition_gaps": [], "exam_sd": 0.0})
    no_lists = market.applications.iloc[:0, :3].reindex(columns=["student", "rank", "school"])
    return market.replace(schools=market.schools.drop(columns="paid_seats"), applications=no_lists, rules=rules)


def with_paid_share(market: Market, share: float | None) -> Market:
    """At the schools that sell seats, or at all if none does."""
    if share is None:
        return market
    sellers = market.schools["paid_seats"].to_numpy() > 0
    paid = seats_for(share, market.capacity) * (sellers | (not sellers.any()))
    return market.replace(schools=market.schools.assign(paid_seats=paid))


def refuse_a_new_sale(market: Market, scenario: Scenario) -> None:
    if not market.rules.tuition and (scenario.tuition or scenario.paid_share is not None):
        raise InputError("the market has no seats for sale, so nothing says what families would pay")


class SaleGame(Game):
    foreseen: np.ndarray | None = None  # the tickets of one exam, if students know the cutoffs that it will bring

    def __init__(self, market: Market, conduct: Conduct, observed: np.ndarray, families: Behavior) -> None:
        """A student with no `observed` list was only surveyed, and stays out."""
        super().__init__(without_sale(market), conduct, observed, families)
        self.market, self.sale = market, Sale(market)
        self._candidates = Candidates(self.sale)
        self._takes_part = (observed != NONE).any(axis=1) | (observed == NONE).all()
        if conduct.information != "cutoffs":
            raise InputError("lists for seats for sale come before the exam; for known scores set exam_sd = 0")
        if market.rules.ranks_prices and market.schools["paid_seats"].any() and market.rules.list_length != "unlimited":
            raise InputError(
                "with paid seats, mechanism 'da' ranks every school at every price; set list_length = 'unlimited'"
            )

    @cached_property
    def standing(self) -> np.ndarray:
        """Priorities change with each exam, so envy is not counted."""
        return np.zeros(0)

    def leaning(self, rng: np.random.Generator) -> None:
        """Its best lists take none."""

    def players(self, utility: np.ndarray, *others: Any, **named: Any) -> Players:
        return super().players(np.where(self._takes_part[:, None], utility, -1.0), *others, **named)

    def _true_lists(self, utility: np.ndarray, preferences: np.ndarray, money: np.ndarray | None) -> np.ndarray:
        """A sincere student offers to buy if the highest price would still beat their next entry."""
        if money is None:
            raise InputError("seats for sale need a taste for money: fit with money, or give it in the design")
        sale = self.sale
        sells = sale.seats[sale.schools :] > 0
        if sale.rules.ranks_prices and not self.has_search:
            prices = np.append(0.0, sale.prices)
            values = np.hstack(
                [np.where(sells | (each == 0), utility - each * money[:, None], -1.0) for each in prices]
            )
            return truthful_lists(values, np.tile(sale.eligible, len(prices)), values.shape[1])
        lists = super()._true_lists(utility, preferences, money)
        values = np.take_along_axis(utility, lists, axis=1) * (lists != NONE)
        worth = values - np.pad(values[:, 1:], [(0, 0), (0, 1)]) > money[:, None] * sale.prices[-1]
        return (lists + (worth & sells[lists]) * sale.schools * len(sale.prices)).astype(np.int32)

    def schools_of(self, lists: np.ndarray) -> np.ndarray:
        return self.sale.split(lists)[0]

    def _by_school(self, players: Players) -> tuple[np.ndarray, np.ndarray]:
        return players.utility.take(self.market.campus_of, axis=1), players.money

    def value(self, players: Players, beliefs: Outlook, lists: np.ndarray) -> np.ndarray:
        schools, purchase = self.sale.split(lists)
        allowed = np.stack([purchase == 0, purchase > 0], axis=2)
        return own_values(beliefs, schools, allowed, *self._by_school(players))[0]

    def best_lists(self, players: Players, beliefs: Outlook) -> np.ndarray:
        return best_entries(beliefs, *self._by_school(players))

    def fill(self, players: Players, beliefs: Outlook, lists: np.ndarray) -> None:
        if self.conduct.spare_slots == "empty":
            return
        schools = self.schools_of(lists)
        fill_spare_slots(schools, players.preferences, np.empty(self.sale.schools, dtype=np.int64))
        np.copyto(lists, schools, where=lists == NONE)

    def procedure(self, lists: np.ndarray) -> Callable[[np.ndarray], Assignment]:
        def run(tickets: np.ndarray) -> Assignment:
            exam = self.sale.expected + self.sale.rules.exam_sd * ndtri((tickets[:, 0] + 0.5) / TICKETS)
            sold = self.sale.clear(lists, exam, tickets)
            return Assignment(sold.school, sold.school, None, sold)

        return run

    def resampler(self, rng: np.random.Generator) -> Callable[[np.ndarray, int], np.ndarray]:
        def chances(lists: np.ndarray, draws: int) -> np.ndarray:
            run, exams = self.procedure(lists), max(round(_EXAMS * draws), 1)
            tickets = rng.integers(TICKETS, size=(exams, len(lists), 1)) if self.foreseen is None else [self.foreseen]
            sales = (run(each).sale for each in tickets)
            return np.mean([self._candidates.reach(sold) for sold in sales if sold], axis=0)

        return chances

    def beliefs_from(self, chances: np.ndarray, floor: float) -> Outlook:
        return self._candidates.outlook(chances, floor)

    @cached_property
    def _as_it_was(self) -> Sold:
        tickets = draw_tickets(np.random.default_rng(0), self.market.shape, self.market.rules)
        return self.sale.clear(submitted_entries(self.market), self.sale.exam, tickets)

    def observed_beliefs(self, seed: int) -> Outlook:
        return self._candidates.foresight(self._as_it_was)

    def submitted(self, players: Players, beliefs: Outlook | None) -> np.ndarray:
        """An offer that the records leave open is made if it is worth making."""
        market, sale = self.market, self.sale
        if beliefs is None or sale.rules.ranks_prices:
            return submitted_entries(market)
        allowed = possible_purchases(market, sale, self._as_it_was)
        bits = own_values(beliefs, market.lists, allowed, *self._by_school(players))[1][:, None]
        offers = (bits >> np.arange(market.lists.shape[1]) & 1).astype(np.int32)
        return market.lists + offers * sale.schools * len(sale.prices)

    def costs(self, players: Players, assignments: list[Assignment]) -> np.ndarray:
        return players.money * np.array([sold.tuition for sold in _sales(assignments)])

    def student_outcomes(
        self, players: Players, assignments: list[Assignment], utility: np.ndarray, held: np.ndarray
    ) -> dict[str, np.ndarray]:
        tuition = np.mean([sold.tuition for sold in _sales(assignments)], axis=0)
        return {"welfare_in_money": held.mean(axis=0) / players.money, "tuition": tuition}

    def school_outcomes(
        self, assignments: list[Assignment], by_school: Callable[[np.ndarray], np.ndarray], intake: np.ndarray
    ) -> dict[str, np.ndarray]:
        exam, tuition = np.array([[sold.exam, sold.tuition] for sold in _sales(assignments)]).swapaxes(0, 1)
        mean, square = (by_school(exam**power) / np.where(intake > 0, intake, np.nan) for power in (1, 2))
        sd = np.sqrt((square - mean**2).clip(0))
        return {"revenue": by_school(tuition), "intake_score": mean, "intake_score_sd": sd}


def _sales(assignments: list[Assignment]) -> list[Sold]:
    return [each.sale for each in assignments if each.sale]

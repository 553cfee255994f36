"""Simulated markets whose families follow a known account, for the studies of recovery and of the verdict."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import bayes_choice as bc
from bayes_choice.behavior.truth import fill_spare_slots, truthful_lists
from bayes_choice.beliefs.resampling import resampled_cutoffs
from bayes_choice.market.lists import NONE
from bayes_choice.mechanisms.scores import OPEN, TICKETS, Scores

from .brute_force import exact_best_lists
from .districts import random_design
from .studies import brute_force_market, with_lists

STUDENTS, SCHOOLS = 1500, 8
ROUNDS, RESAMPLES = 10, 20  # of a search for equilibrium, and in each round of it
UNLIMITED_DA = {"mechanism": "da", "list_length": "unlimited"}
Families = Callable[[bc.Truth, int], bc.Market]


def ideal(sincere_share: float, truth: bc.Truth, seed: int) -> bc.Market:
    return brute_force_market(truth, sincere_share, seed)[0]


def sincere(truth: bc.Truth, seed: int) -> bc.Market:
    return with_lists(truth.market, truth.market.lists)


def mistaken(truth: bc.Truth, seed: int) -> bc.Market:
    """They best-respond to a misjudged score, after Kapor, Neilson and Zimmerman (2020). Half fill spare slots.

    The error is 0.3 priority points, plus a standard normal for the family, plus one for each family and school. They
    know that a school with spare seats admits anyone.
    """
    market, utility, rng = truth.market, truth.utility.to_numpy(), np.random.default_rng([seed, 2])
    students, schools = market.shape
    error = 0.3 + rng.standard_normal((students, 1, 1)) + rng.standard_normal((students, 1, schools))
    fills = rng.random((students, 1)) < 0.5
    fillers = np.where(fills, truthful_lists(utility, market.eligible, schools), NONE)

    def respond(levels: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
        believed = np.where(cutoffs == OPEN, -np.inf, cutoffs).clip(-100)
        lists = exact_best_lists(levels + error, np.ascontiguousarray(believed.T), utility, True)
        fill_spare_slots(lists, fillers, np.empty(schools, dtype=int))
        return lists

    return _settled(market, respond, rng)


def stop_early(truth: bc.Truth, seed: int) -> bc.Market:
    """They add the next school of their true order while its utility, times their risk of no seat, beats a cost."""
    market, utility, rng = truth.market, truth.utility.to_numpy(), np.random.default_rng([seed, 3])
    order = truthful_lists(utility, market.eligible, market.shape[1])
    cost = 0.6 * np.exp(0.7 * rng.standard_normal((len(order), 1)))

    def respond(levels: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
        chance = (levels[:, 0] + 1 - cutoffs[:, None]).clip(0, 1).mean(axis=0)
        risk = np.cumprod(1 - np.take_along_axis(chance, order, axis=1), axis=1)
        worth_adding = risk[:, :-1] * np.take_along_axis(utility, order, axis=1)[:, 1:] > cost
        listed = np.logical_and.accumulate(np.column_stack([order[:, 0] != NONE, worth_adding]), axis=1)
        return np.where(listed, order, NONE).astype(np.int32)

    return _settled(market, respond, rng)


def _settled(
    market: bc.Market, respond: Callable[[np.ndarray, np.ndarray], np.ndarray], rng: np.random.Generator
) -> bc.Market:
    """Families `respond` to [student, position, school] levels and the [draw, school] cutoffs of recent rounds."""
    scores, (students, schools) = Scores(market), (np.arange(size) for size in market.shape)
    levels = scores.levels(students[:, None, None], np.arange(3)[:, None], schools, np.array(0))[0]
    lists, history = market.lists, []
    for _ in range(ROUNDS):
        history.append(resampled_cutoffs(scores, lists, RESAMPLES, rng)[:, 0] / TICKETS)
        lists = respond(levels, np.concatenate(history[len(history) // 2 :]))
    return with_lists(market, lists)


class World(NamedTuple):
    families: Families
    rules: dict[str, Any]  # where they are not Boston's, with lists of three
    right: tuple[str, ...]  # the behaviors that describe these families
    fitted: tuple[str, ...] = ("truthful", "strategic", "mixed", "stable")

    def draw(self, seed: int, students: int = STUDENTS) -> tuple[bc.Truth, bc.Market]:
        """Schools differ enough in appeal that some are hopeless without priority, and others have room."""
        design = random_design(students, SCHOOLS, seed=seed, **self.rules)
        design["beta"]["Intercept"] = np.random.default_rng(seed).permutation(np.linspace(1, 6, SCHOOLS)).tolist()
        truth = bc.simulate(design | {"sincere_share": 1}, seed=seed)
        return truth, self.families(truth, seed)


WORLDS = {
    "Boston, all sincere": World(sincere, {}, ("truthful", "mixed")),
    "Boston, all strategic": World(partial(ideal, 0.0), {}, ("strategic", "mixed")),
    "Boston, 30% sincere": World(partial(ideal, 0.3), {}, ("mixed",)),
    "Boston, mistaken": World(mistaken, {}, ()),
    "Boston, strategic, a lottery a school": World(
        partial(ideal, 0.0), {"tie_breaking": "multiple"}, ("strategic",), ("strategic",)
    ),
    "DA with 3 choices, sincere": World(sincere, {"mechanism": "da"}, ("truthful", "mixed")),
    "DA with 3 choices, strategic": World(partial(ideal, 0.0), {"mechanism": "da"}, ("strategic", "mixed")),
    "Unlimited DA, sincere": World(sincere, UNLIMITED_DA, ("truthful", "strategic", "mixed", "stable")),
    "Unlimited DA, stop early": World(stop_early, UNLIMITED_DA, ()),
}

"""Find lists from which no strategic student would much like to deviate, by damped best response."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..mechanisms.assignment import clear_copies
from .game import ROUNDING, Game, Players

FIRST_CHECK = 40  # rounds; each later check comes after twice as many, and rests on more resamples
ROUND_DRAWS, CHECK_DRAWS = 10, 100
STALE = 0.002  # a chance this close to 0 or 1 is what remains of the first rounds
REVISING = 0.5  # the share of students who may change their list in a round, when lotteries are known


@dataclass(frozen=True)
class Equilibrium:
    lists: np.ndarray  # [student, position]
    beliefs: Any = None  # what these lists bring about
    gain: float = 0.0  # what strategic students could still gain by deviating, as a share of their expected utility
    rounds: int = 0
    settled: bool = True
    leaning: np.ndarray | None = None  # that of the players, if it took one


def solve(game: Game, players: Players, rng: np.random.Generator, tickets: np.ndarray | None = None) -> Equilibrium:
    """`tickets` are needed if students know them."""
    if not game.has_search:
        return Equilibrium(game.respond(players, None))
    lists = game.with_required_entries(players, game.starting_lists(players, rng))
    if game.conduct.information == "cutoffs":
        found = _before_the_lottery(game, players, lists, rng)
        if found.settled or (leaning := game.leaning(rng)) is None:
            return found
        split = _before_the_lottery(game, replace(players, leaning=leaning), lists, rng)
        return min(found, split, key=lambda each: each.gain)
    assert tickets is not None
    return _after_the_lottery(game, players, lists, tickets, rng)


def _gains(game: Game, players: Players, beliefs: Any, lists: np.ndarray) -> tuple[np.ndarray, float]:
    """Each adapting student's gain from responding anew, and their sum as a share of the best values."""
    players, adapting = replace(players, leaning=None), game.adapting(players)  # by their true utilities
    is_reshaped = game.families.stops_early or game.market.rules.fewest > 1
    anew = game.respond(players, beliefs) if is_reshaped else game.responses(players, beliefs)
    beliefs = game.felt(players, beliefs)
    best = game.value(players, beliefs, anew) * adapting
    gains = abs(best - game.value(players, beliefs, lists) * adapting)  # a response need not be the best
    gains[gains <= ROUNDING * best] = 0.0
    return gains, float(gains.sum() / best.sum()) if best.any() else 0.0


def _before_the_lottery(game: Game, players: Players, lists: np.ndarray, rng: np.random.Generator) -> Equilibrium:
    """Beliefs move part of the way toward the chances that the latest lists bring about in resampled markets.

    Demand can be very sensitive to beliefs, so the final lists respond to their mean over the last rounds. The
    gain is judged on fresh resamples of those lists alone, so it includes the error in the beliefs.
    """
    resampled = game.resampler(rng)
    if not game.adapting(players).any():
        return Equilibrium(lists, game.beliefs_from(resampled(lists, CHECK_DRAWS), STALE))
    chances, rounds, effort = resampled(lists, ROUND_DRAWS), 0, 1
    while True:
        goal = min(FIRST_CHECK * effort, game.conduct.max_rounds)
        total, averaged = np.zeros_like(chances), min(math.ceil(goal / 3), goal - rounds)
        while rounds < goal:
            rounds += 1
            lists = game.respond(players, game.beliefs_from(chances, STALE))
            chances += 2 / (rounds + 6) * (resampled(lists, ROUND_DRAWS) - chances)
            total += chances * (rounds > goal - averaged)
        lists = game.respond(players, game.beliefs_from(total / averaged, STALE))
        beliefs = game.beliefs_from(resampled(lists, CHECK_DRAWS * effort), STALE)
        gain = _gains(game, players, beliefs, lists)[1]
        if gain <= game.conduct.tolerance or rounds == game.conduct.max_rounds:
            return Equilibrium(lists, beliefs, gain, rounds, gain <= game.conduct.tolerance, players.leaning)
        effort *= 2


def _after_the_lottery(
    game: Game, players: Players, lists: np.ndarray, tickets: np.ndarray, rng: np.random.Generator
) -> Equilibrium:
    """Some of those who would gain at the present cutoffs switch, until none would. Returns the best round."""
    scores, conduct, best = game.scores, game.conduct, Equilibrium(lists, gain=np.inf)
    for rounds in range(conduct.max_rounds + 1):
        cutoffs = clear_copies(scores, lists, scores.of_lists(lists), tickets)[1]
        beliefs = game.prospects.informed_beliefs(cutoffs, tickets, exact=conduct.information == "lottery_and_cutoffs")
        gains, gain = _gains(game, players, beliefs, lists)
        if gain < best.gain:
            best = Equilibrium(lists, beliefs, gain, rounds, gain <= conduct.tolerance)
        if gain == 0:
            break
        # Fewer switch as time goes on, so that a cutoff at the edge of a round is not overshot for ever.
        switching = (gains > 0) & (rng.random(len(gains)) < REVISING / (1 + rounds / FIRST_CHECK))
        lists = np.where(switching[:, None], game.respond(players, beliefs), lists)
    return best

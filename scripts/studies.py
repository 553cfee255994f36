"""What the validation studies share: markets of students who try every list, and replications side by side."""

import multiprocessing
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import bayes_choice as bc
from bayes_choice.behavior.truth import fill_spare_slots
from bayes_choice.beliefs.resampling import resampled_cutoffs
from bayes_choice.counterfactual.equilibrium import solve
from bayes_choice.counterfactual.game import Game
from bayes_choice.counterfactual.scenario import Conduct
from bayes_choice.market.lists import to_table
from bayes_choice.mechanisms.scores import TICKETS
from bayes_choice.threads import available_cores

from .brute_force import exact_best_lists

RESAMPLES = 300


def brute_force_market(truth: bc.Truth, sincere_share: float, seed: int) -> tuple[bc.Market, np.ndarray]:
    """A market with lists of three, and who in it is sincere. No type is stated in the market.

    Strategic students try every list against exact chances over their own resamples of an equilibrium. So they share
    neither the estimator's search nor its beliefs. Half of them fill spare slots with other schools that they like.
    """
    market, (students, schools), utility = truth.market, truth.market.shape, truth.utility.to_numpy()
    rng, game = np.random.default_rng([seed, 1]), Game(market, Conduct(spare_slots="filled"), market.lists)
    sincere, fills = rng.permutation(students) < round(sincere_share * students), rng.random(students) < 0.5
    scores, players = game.scores, game.players(utility, sincere)
    cutoffs = resampled_cutoffs(scores, solve(game, players, rng).lists, RESAMPLES, rng)[:, 0] / TICKETS
    levels = scores.levels(np.arange(students)[:, None, None], np.arange(3)[:, None], np.arange(schools), np.array(0))
    best = exact_best_lists(levels[0], np.ascontiguousarray(cutoffs.T), utility, scores.single)
    fill_spare_slots(best, np.where(fills[:, None], players.preferences, -1), np.empty(schools, dtype=int))
    lists = np.where(sincere[:, None], players.truthful, best)
    market = market.replace(
        applications=to_table(lists, market.student_ids, market.school_ids),
        students=market.students.drop(columns="type", errors="ignore"),
    )
    return market.replace(students=market.students.assign(assigned=bc.assign(market)["school"])), sincere


def fill(rng: np.random.Generator, entries: np.ndarray, way: int, liked: np.ndarray, hopeless: np.ndarray) -> None:
    """Fill one list's spare slots as the mixed model has it: not at all, with the best others, or at random."""
    live = int((entries >= 0).sum())
    others = [
        school for school in [[], liked, rng.permutation(np.flatnonzero(hopeless))][way] if school not in [-1, *entries]
    ]
    others = others[: len(entries) - live]
    others = others[: rng.integers(len(others) + 1)] if way == 2 else others
    entries[live : live + len(others)] = others


def short_fit(market: bc.Market, demand: bc.Demand, sweeps: int, seed: int, **changes: Any) -> bc.Fit:
    """One chain on one core, for a model with some `changes`."""
    options = {key: changes.pop(key) for key in ("held_out",) if key in changes}
    demand = bc.Demand(**demand.model_dump() | changes)
    return bc.fit(
        market,
        demand,
        seed=seed,
        chains=1,
        warmup=200,
        max_sweeps=sweeps,
        cores=1,
        progress=False,
        utility_draws=100,
        **options,
    )


def _quiet() -> None:
    warnings.simplefilter("ignore", bc.Note)  # short fits fall short of the convergence rule, and say so


def replicate(task: Callable[..., pd.DataFrame], cases: Iterable[tuple[Any, ...]], cores: int | None) -> pd.DataFrame:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(cores or available_cores(), context, _quiet) as pool:
        return pd.concat(pool.map(task, *zip(*cases, strict=True)), ignore_index=True)

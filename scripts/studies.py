"""What the validation studies share: markets of students who try every list, and replications side by side."""

import multiprocessing
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import bayes_choice as bc
from bayes_choice.behavior.truth import fill_spare_slots, truthful_lists
from bayes_choice.beliefs.resampling import resampled_cutoffs
from bayes_choice.market.lists import to_table
from bayes_choice.mechanisms.scores import TICKETS, Scores
from bayes_choice.threads import available_cores

from .brute_force import exact_best_lists

ROUNDS, NEW_CUTOFFS, POOL = 30, 20, 200


def brute_force_market(truth: bc.Truth, sincere_share: float, seed: int) -> tuple[bc.Market, np.ndarray]:
    """A market with lists of three, and who in it is sincere. No type is stated in the market.

    Strategic students try every list against exact chances over their own pool of cutoff vectors, in which those
    from the latest lists replace the oldest. So they share neither the estimator's search nor its beliefs. Half
    of them fill their spare slots with other schools that they like.
    """
    market, (students, schools), utility = truth.market, truth.market.shape, truth.utility.to_numpy()
    rng, scores = np.random.default_rng([seed, 1]), Scores(market)
    sincere, fills = rng.permutation(students) < round(sincere_share * students), rng.random(students) < 0.5
    levels = scores.levels(np.arange(students)[:, None, None], np.arange(3)[:, None], np.arange(schools), np.array(0))
    preferences, pool = truthful_lists(utility, market.eligible, schools), np.zeros((0, schools))
    lists = preferences[:, :3].copy()
    for _ in range(ROUNDS if sincere_share < 1 else 0):
        pool = np.concatenate([pool, resampled_cutoffs(scores, lists, NEW_CUTOFFS, rng)[:, 0] / TICKETS])[-POOL:]
        best = exact_best_lists(levels[0], np.ascontiguousarray(pool.T), utility, scores.single)
        fill_spare_slots(best, np.where(fills[:, None], preferences, -1).astype(np.int32), np.empty(schools, dtype=int))
        lists = np.where(sincere[:, None], preferences[:, :3], best)
    market = market.replace(
        applications=to_table(lists, market.student_ids, market.school_ids),
        students=market.students.drop(columns="type", errors="ignore"),
    )
    return market.replace(students=market.students.assign(assigned=bc.assign(market)["school"])), sincere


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

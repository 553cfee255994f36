"""What the validation studies share: markets of students who try every list, and replications side by side."""

import multiprocessing
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from cyclopts import Parameter

import bayes_choice as bc
from bayes_choice._support.cluster import cluster_at
from bayes_choice._support.workers import available_cores, workers_on
from bayes_choice.behavior.truth import fill_spare_slots
from bayes_choice.beliefs.resampling import resampled_cutoffs
from bayes_choice.counterfactual.equilibrium import solve
from bayes_choice.counterfactual.games import game_of
from bayes_choice.counterfactual.scenario import Conduct
from bayes_choice.market.lists import to_table
from bayes_choice.mechanisms.scores import TICKETS

from .brute_force import exact_best_lists

RESAMPLES = 300


@Parameter(name="*")
@dataclass(frozen=True)
class Where:
    """Where the replications run."""

    cores: int | None = None
    """How many of this machine's cores to use; all by default."""
    cluster: str | None = None
    """The address of a Dask scheduler, whose workers were started in a checkout."""


HERE = Where()


def brute_force_market(truth: bc.Truth, sincere_share: float, seed: int) -> tuple[bc.Market, np.ndarray]:
    """A market with lists of three, and who in it is sincere. No type is stated in the market.

    Strategic students try every list against exact chances over their own resamples of an equilibrium. So they share
    neither the estimator's search nor its beliefs. Half of them fill spare slots with other schools that they like.
    """
    market, (students, schools), utility = truth.market, truth.market.shape, truth.utility.to_numpy()
    rng, game = np.random.default_rng([seed, 1]), game_of(market, Conduct(spare_slots="filled"), market.lists)
    sincere, fills = rng.permutation(students) < round(sincere_share * students), rng.random(students) < 0.5
    scores, players = game.scores, game.players(utility, sincere)
    cutoffs = resampled_cutoffs(scores, solve(game, players, rng).lists, RESAMPLES, rng)[:, 0] / TICKETS
    levels = scores.levels(np.arange(students)[:, None, None], np.arange(3)[:, None], np.arange(schools), np.array(0))
    best = exact_best_lists(levels[0], np.ascontiguousarray(cutoffs.T), utility, scores.single)
    fill_spare_slots(best, np.where(fills[:, None], players.preferences, -1), np.empty(schools, dtype=int))
    return with_lists(market, np.where(sincere[:, None], players.truthful, best)), sincere


def with_lists(market: bc.Market, lists: np.ndarray) -> bc.Market:
    """The market with these lists, the seats that they lead to, and no stated type."""
    students = market.students.drop(columns="type", errors="ignore")
    market = market.replace(applications=to_table(lists, market.student_ids, market.school_ids), students=students)
    return market.replace(students=market.students.assign(assigned=bc.assign(market)["school"]))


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


def _quietly(task: Callable[..., pd.DataFrame], *case: Any) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=bc.Note):  # short fits do not converge, and say so
        return task(*case)


def replicate(
    task: Callable[..., pd.DataFrame], cases: Iterable[tuple[Any, ...]], where: Where | Executor
) -> pd.DataFrame:
    """The task's rows for each case, in order. Each case holds its seed, so `where` makes no difference."""
    with ExitStack() as stack:
        executor = where if isinstance(where, Executor) else stack.enter_context(cluster_at(where.cluster))
        if executor is None and isinstance(where, Where):
            pool = ProcessPoolExecutor(where.cores or available_cores(), multiprocessing.get_context("spawn"))
            executor = stack.enter_context(pool)
        workers = stack.enter_context(workers_on(executor, None))
        rows = dict(workers.through((index, _quietly, task, *case) for index, case in enumerate(cases)))
    return pd.concat([rows[index] for index in sorted(rows)], ignore_index=True)

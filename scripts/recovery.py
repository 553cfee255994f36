"""Fit simulated markets with known truth, and report coverage and bias.

The students try every list, and average their chances exactly over cutoff vectors. So they share neither
the estimator's search nor its approximation of their beliefs.
"""

import warnings
from typing import Literal

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc
from bayes_choice.beliefs.cutoffs import resample_cutoffs
from bayes_choice.market.lists import to_table
from bayes_choice.mechanisms.scores import TICKETS, Scores

from .brute_force import exact_best_lists
from .districts import random_design

app = App(help=__doc__)
ROUNDS, NEW_CUTOFFS, POOL = 40, 25, 300


def brute_force_market(truth: bc.Truth, seed: int) -> bc.Market:
    """Best responses to a pool of cutoff vectors, in which those from the latest lists replace the oldest."""
    market, (students, schools) = truth.market, truth.market.shape
    scores, everyone = Scores(market), np.arange(students)[:, None, None]
    levels = scores.levels(everyone, np.arange(3)[:, None], np.arange(schools), np.zeros(1, dtype=int))[0]
    pool, single = np.zeros((1, schools)), scores.rules.tie_breaking == "single"
    for round_ in range(ROUNDS):
        lists = exact_best_lists(levels, np.ascontiguousarray(pool.T), truth.utility.to_numpy(), single)
        pool = np.concatenate(
            [pool, resample_cutoffs(scores, lists, NEW_CUTOFFS, seed * ROUNDS + round_)[:, 0] / TICKETS]
        )[-POOL:]
    return market.replace(applications=to_table(lists, market.student_ids, market.school_ids))


@app.default
def main(
    *,
    students: int = 1500,
    schools: int = 8,
    mechanism: Literal["boston", "da"] = "boston",
    tie_breaking: Literal["single", "multiple"] = "single",
    behavior: Literal["strategic", "truthful"] = "strategic",
    replications: int = 10,
    max_sweeps: int = 1000,
    cores: int | None = None,
) -> None:
    """`behavior` is that of the model. The students are always strategic, with three choices."""
    warnings.simplefilter("ignore", bc.Note)
    rules, tables = {"mechanism": mechanism, "tie_breaking": tie_breaking}, []
    for seed in range(replications):
        truth = bc.simulate(random_design(students, schools, seed=seed, **rules), seed=seed)
        demand = bc.Demand(**truth.demand.model_dump() | {"behavior": behavior})
        market = brute_force_market(truth, seed)
        fit = bc.fit(
            market, demand, seed=seed, chains=2, warmup=250, max_sweeps=max_sweeps, cores=cores, progress=False
        )
        tables.append(fit.summary().merge(truth.parameters))
    table = pd.concat(tables).eval("covered = lower <= value <= upper").eval("error = mean - value")
    table["parameter"] = table["parameter"].mask(table["term"] == "Intercept", "intercept")
    figures = table.groupby("parameter").agg(
        values=("covered", "size"),
        coverage=("covered", "mean"),
        bias=("error", "mean"),
        median_ess=("ess_bulk", "median"),
    )
    print(f"{replications} markets of {students} x {schools}: {market.rules.describe()}; read as {behavior}")
    print(figures.round(2))


if __name__ == "__main__":
    app()

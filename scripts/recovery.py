"""Fit simulated markets with a known truth, and report coverage, bias and error."""

import itertools
from unittest.mock import patch

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc
from bayes_choice.beliefs.resampling import resampled_cutoffs
from bayes_choice.demand import reading
from bayes_choice.mechanisms.scores import Scores

from .districts import random_design
from .studies import HERE, Where, brute_force_market, replicate, short_fit

app = App(help=__doc__)
STUDENTS, SCHOOLS = 1500, 8
MODELS = ("truthful", "strategic", "mixed", "stable")
# The rules, the share of sincere students, and the models to fit
WORLDS = {
    "Boston, all sincere": ({}, 1.0, MODELS),
    "Boston, all strategic": ({}, 0.0, MODELS),
    "Boston, 30% sincere": ({}, 0.3, MODELS),
    "Boston, strategic, many lotteries": ({"tie_breaking": "multiple"}, 0.0, ["strategic"]),
    "DA with 3 choices, strategic": ({"mechanism": "da"}, 0.0, ["truthful", "strategic", "stable"]),
    "Unlimited DA": ({"mechanism": "da", "list_length": "unlimited"}, 1.0, ["stable"]),
}


def contested_market(students: int, share: float, seed: int, **rules: object) -> tuple[bc.Truth, bc.Market]:
    """Schools differ enough in appeal that some are hopeless without priority, and others have room."""
    design = random_design(students, SCHOOLS, seed=seed, **rules)
    design["beta"]["Intercept"] = np.random.default_rng(seed).permutation(np.linspace(1, 6, SCHOOLS)).tolist()
    truth = bc.simulate(design | {"sincere_share": 1}, seed=seed)
    if rules.get("list_length") == "unlimited":
        return truth, truth.market
    return truth, brute_force_market(truth, share, seed)[0]


def one_world(world: str, seed: int, sweeps: int, only: str) -> pd.DataFrame:
    rules, share, models = WORLDS[world]
    truth, market = contested_market(STUDENTS, share, seed, **rules)
    fits = {
        model: short_fit(market, truth.demand, sweeps, seed, behavior=model) for model in models if only in (model, "")
    }
    return pd.concat(
        fit.summary().merge(truth.parameters).assign(world=world, model=model) for model, fit in fits.items()
    )


@app.command
def behaviors(*, replications: int = 10, sweeps: int = 600, only: str = "", where: Where = HERE) -> None:
    """Each model under each true behavior, or `only` one of the models."""
    worlds = [world for world, (_, _, models) in WORLDS.items() if only in (*models, "")]
    table = replicate(one_world, itertools.product(worlds, range(replications), [sweeps], [only]), where)
    table = table.eval("covered = lower <= value <= upper").eval("error = mean - value")
    main = table[table["parameter"] != "correlation"]
    parts = {"main": main, "intercepts": main[main["term"] == "Intercept"], "sd": main[main["parameter"] == "sd"]}
    figures = {}
    for name, rows in (parts | {"correlation": table[table["parameter"] == "correlation"]}).items():
        cells = rows.groupby(["world", "model"], sort=False)
        figures[name, "coverage"], figures[name, "bias"] = cells["covered"].mean(), cells["error"].mean()
        figures[name, "RMSE"] = cells["error"].agg(lambda error: np.sqrt((error**2).mean()))
    print(
        f"{replications} markets of {STUDENTS} x {SCHOOLS} for each row\n{pd.DataFrame(figures).round(2).to_string()}"
    )


def one_share(share: float, seed: int, sweeps: int) -> pd.DataFrame:
    truth, market = contested_market(2026, share, 100 * round(10 * share) + seed)
    summary = short_fit(market, truth.demand, sweeps, seed, behavior="mixed").summary()
    return summary[summary["parameter"] == "sincere_share"].assign(share=share)


@app.command
def shares(*, replications: int = 10, sweeps: int = 800, where: Where = HERE) -> None:
    """The share of sincere students, when no type is stated."""
    table = replicate(one_share, itertools.product([0.1, 0.3, 0.6], range(replications), [sweeps]), where)
    error = table["mean"] - table["share"]
    figures = table.assign(bias=error, square=error**2, within=error.abs() <= 0.05).eval(
        "covered = lower <= share <= upper"
    )
    means = figures.groupby("share")[["bias", "square", "sd", "within", "covered"]].mean().eval("RMSE = square ** 0.5")
    print(f"{replications} markets of 2026 x {SCHOOLS} for each share\n{means.drop(columns='square').round(3)}")


def one_shift(seed: int, sweeps: int) -> pd.DataFrame:
    truth, market = contested_market(STUDENTS, 0.0, seed)
    rng = np.random.default_rng(seed)

    def of_another_cohort(scores: Scores, lists: np.ndarray, draws: int, seed: int) -> np.ndarray:
        """The cutoffs that a bootstrap copy of the market would give."""
        who, copy = rng.integers(STUDENTS, size=STUDENTS), Scores(market)
        copy.priority = copy.priority[:, who]
        return resampled_cutoffs(copy, lists[who], 500, rng)

    def summary(seed: int) -> pd.DataFrame:
        return (
            short_fit(market, truth.demand, sweeps, seed, behavior="strategic")
            .summary()
            .query("parameter in ['beta', 'delta', 'sd']")
        )

    base, others = summary(0), {"other resamples": summary(1)}
    with patch.object(reading, "many_cutoffs", of_another_cohort):
        others["another cohort"] = summary(1)
    return pd.concat(
        base[["parameter"]].assign(beliefs=name, shift=(other["mean"] - base["mean"]) / base["sd"])
        for name, other in others.items()
    )


@app.command
def beliefs(*, replications: int = 6, sweeps: int = 1000, where: Where = HERE) -> None:
    """How far posterior means move, in posterior sds, when beliefs are off by their sampling error."""
    table = replicate(one_shift, itertools.product(range(replications), [sweeps]), where)
    shift = table.groupby(["beliefs", "parameter"])["shift"].agg(lambda values: np.sqrt((values**2).mean()))
    print(pd.DataFrame({"root mean square shift": shift, "intervals would widen by": np.hypot(1, shift) - 1}).round(3))


if __name__ == "__main__":
    app()

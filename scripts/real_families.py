"""Recovery on simulated markets of families who are not ideal, under the right model and under the plain one.

Each market's effects are set beside those of its true utilities, costs and errors.
"""

import itertools
import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc

from .districts import random_design
from .studies import HERE, Where, replicate, short_fit

app = App(help=__doc__)
STUDENTS, FIRST_SEED = 2000, 100
UNLIMITED = {"mechanism": "da", "list_length": "unlimited"}
SEATS = {"stop early": 1.3, "guaranteed": 0.4, "applicants": 0.7}  # factors, so that some schools fill and some do not
METRICS = ["assigned_change", "favorite_change", "utility_change"]


class Kind(NamedTuple):
    schools: int
    rules: dict[str, Any]
    design: dict[str, Any]
    level: float  # what the schools' intercepts are raised by
    scenario: dict[str, Any]
    plain: dict[
        str, Any
    ]  # the changes that make the model that of ideal families, or the rules those without a fallback


KINDS = {
    "stop early": Kind(
        12, UNLIMITED, {"listing_cost": {"median": 0.6, "sd": 0.7}}, 4, {"close": ["S1", "S2"]}, {"listing_cost": None}
    ),
    "no costs": Kind(12, UNLIMITED, {"sincere_share": 1}, 0, {"close": ["S1", "S2"]}, {}),
    "mistaken": Kind(
        9,
        {},
        {"belief_errors": {"mean": 0.3, "family_sd": 1, "school_sd": 1, "surveyed": 0.2}},
        1,
        UNLIMITED,
        {"belief_errors": False},
    ),
    "guaranteed": Kind(9, {"unassigned": "guaranteed"}, {}, 0, UNLIMITED, {"unassigned": "none"}),
    "applicants": Kind(9, {}, {"sample": "applicants"}, -1.5, UNLIMITED, {"sample": "all"}),
}


def one_market(kind: str, model: str, seed: int, sweeps: int) -> pd.DataFrame:
    schools, rules, changes, level, scenario, plain = KINDS[kind]
    design = random_design(STUDENTS, schools, seed=seed, **rules) | changes
    design["beta"]["Intercept"] = (np.array(design["beta"]["Intercept"]) + level).tolist()
    design["schools"]["capacity"] = [round(SEATS.get(kind, 1) * seats) for seats in design["schools"]["capacity"]]
    truth = bc.simulate(design, seed=seed)
    market, changes = (
        truth.market,
        dict(plain) if model == "plain" else {"listing_cost": "1"} if kind == "no costs" else {},
    )
    if "unassigned" in changes:
        market = market.replace(rules=market.rules.stated() | {"unassigned": changes.pop("unassigned")})
    started = time.process_time()
    fit = short_fit(market, truth.demand, sweeps, seed, **changes)
    seconds = time.process_time() - started

    rows = fit.summary().merge(truth.parameters).query("parameter in ['beta', 'delta', 'sd', 'correlation']")
    intercepts, sds = rows[rows["term"] == "Intercept"], rows[rows["parameter"] == "sd"]
    found = {
        "coverage": rows["value"].between(rows["lower"], rows["upper"]).mean(),
        "intercept_rmse": np.sqrt(((intercepts["mean"] - intercepts["value"]) ** 2).mean()),
        "sd_error": (sds["mean"] / sds["value"] - 1).abs().mean(),
        "listing_cost": float(fit.posterior["listing_cost"].median()) if "listing_cost" in fit.posterior else np.nan,
        "seconds": seconds,
    }
    ours, known = (_effects(source, scenario, draws) for source, draws in ((fit, 20), (truth, 4)))
    return pd.DataFrame([{"kind": kind, "model": model} | found | dict((ours - known).abs())])


def _effects(source: bc.Fit | bc.Truth, scenario: dict[str, Any], draws: int) -> pd.Series:
    comparison = bc.compare(source, {"change": scenario}, by=[], draws=draws, lotteries=30, cores=1, progress=False)
    return comparison.outcomes.query("scenario == 'change' and group == 'all'").set_index("metric").loc[METRICS, "mean"]


@app.default
def main(*, markets: int = 10, sweeps: int = 1500, only: str = "", plain: bool = False, where: Where = HERE) -> None:
    """`only` keeps the kinds with this text in their name. `plain` fits the model of ideal families instead."""
    kinds, seeds = [name for name in KINDS if only in name], range(FIRST_SEED, FIRST_SEED + markets)
    rows = replicate(one_market, itertools.product(kinds, ["plain" if plain else "right"], seeds, [sweeps]), where)
    by_kind = rows.drop(columns="model").groupby("kind", sort=False)
    print("Means over the markets. The last columns are absolute errors in the scenario's effects.")
    print(by_kind.mean().join(by_kind["coverage"].agg(["sem", "min"]).add_prefix("coverage_")).round(4).to_string())


if __name__ == "__main__":
    app()

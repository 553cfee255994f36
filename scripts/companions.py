"""The four companion studies in `models/`, and their estimators over repeated simulations. All data is simulated."""

import time
import tomllib
import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd
from cyclopts import App
from scipy.optimize import minimize

import bayes_choice as bc
from bayes_choice.logit.problem import build_logit

from .districts import MODELS, design_of
from .families import CASES, FAMILIES, WRONG, tested
from .studies import HERE, Where, replicate

app = App(help=__doc__)
Study = Literal["he_beijing", "hwang_seoul", "wang_zhou", "calsamiglia_barcelona"]
SHOWN = ["utility", "enrolled", "welfare_in_money", "revenue"]
HE = {
    "truthful": {"behavior": "truthful", "padding": "1"},
    "grouped, none hopeless": {},
    "grouped, Table 6": {"hopeless_school": "most_popular"},
    "equilibrium": {"behavior": "strategic"},
}


def model_of(study: str, **changes: Any) -> bc.Demand:
    return bc.Demand(**bc.Demand.read(MODELS / study / "model.toml", behavior="truthful").model_dump() | changes)


@app.default
def studies(*names: Study, draws: int = 10) -> None:
    """Simulate each study's market, estimate it, set the estimates beside the truth, and compare its scenarios."""
    for name in names or Study.__args__:
        truth, start = bc.simulate(design_of(name)), time.perf_counter()
        market = truth.market.replace(students=truth.market.students.drop(columns="type", errors="ignore"))
        if name == "hwang_seoul":
            print(bc.bounds(market, model_of(name), "simple", past_cutoffs=True))
            start, result = time.perf_counter(), bc.bounds(market, model_of(name), "simple")
        else:
            result = bc.fit(market, model_of(name), chains=2)
        table = result.summary().merge(truth.parameters, how="left").query("parameter != 'correlation'")
        print(f"\n{name}, in {time.perf_counter() - start:.0f} s. {result.verdict}\n{table.round(2).to_string()}")
        if name == "calsamiglia_barcelona":
            marked = truth.market.students.set_index("student").loc[bc.screen(market)["student"], "type"]
            print(f"The screen marks {len(marked)} lists, of which {(marked == 'sincere').sum()} are sincere.")
        scenarios = tomllib.loads((MODELS / name / "scenarios.toml").read_text())
        outcomes = bc.compare(result, scenarios, draws=draws, lotteries=20).outcomes
        shown = outcomes[outcomes["metric"].isin(SHOWN) & (outcomes["group"] == "all")]
        print(shown.drop(columns="group").round(3).to_string(index=False))


def most_likely_distance(truth: bc.Truth, estimator: str, known_effects: bool = False) -> float:
    """By maximum likelihood, as He does. With `known_effects`, schools' intercepts move only together, as his do."""
    problem = build_logit(truth.market, model_of("he_beijing", **HE[estimator]), 0)
    true = truth.parameters.query("parameter == 'beta'")["value"].to_numpy()
    free = 1 if known_effects else len(true)

    def cost(values: np.ndarray) -> float:
        rates = problem.rates(np, (true + values[1 : 1 + free])[:, None], values[:1], 1.0)
        return -problem.likelihood.log_probability(np, rates, problem.padding_odds(values[1 + free :])).sum()

    start = np.append(-0.5, np.zeros(free + len(problem.coords["padding_term"])))
    found = minimize(cost, start, method="L-BFGS-B", bounds=[(-8, 8)] * len(start), options={"ftol": 1e-8})
    if not found.success:
        raise FloatingPointError(found.message)
    return float(found.x[0])


def he_replication(lists: str, seed: int, estimators: tuple[str, ...] = tuple(HE)) -> pd.DataFrame:
    truth = bc.simulate(design_of("he_beijing") | {"sincere_share": int(lists == "true")}, seed=seed)
    names = [name for name in estimators if name != "equilibrium" or lists != "true"]
    rows = [(name, most_likely_distance(truth, name)) for name in names]
    rows.append(("truthful, effects known", most_likely_distance(truth, "truthful", known_effects=True)))
    return pd.DataFrame(rows, columns=["estimator", "estimate"]).assign(lists=lists)


@app.command
def he(*, markets: int = 50, where: Where = HERE) -> None:
    """His Monte Carlo (Appendix H). The true coefficient of log distance is -1."""
    rows = replicate(
        he_replication, [(lists, seed) for lists in ("true", "equilibrium") for seed in range(markets)], where
    )
    by_case = rows.groupby(["lists", "estimator"], sort=False)["estimate"]
    print(by_case.agg(mean="mean", error="sem", rmse=lambda values: ((values + 1) ** 2).mean() ** 0.5).round(3))


@app.command
def coverage(*, markets: int = 30, where: Where = HERE) -> None:
    """How often a confidence set holds the truth, and each of some wrong values."""
    cases = [(case, families, seed) for case in CASES for families in FAMILIES for seed in range(markets)]
    print(
        replicate(tested, cases, where)
        .groupby(["case", "families"], sort=False)[["truth", *WRONG]]
        .mean()
        .round(2)
        .to_string()
    )


def money_replication(records: bool, foresight: bool, seed: int) -> pd.DataFrame:
    changes = {"records_purchases": records, "foresees_cutoffs": foresight}
    truth = bc.simulate(design_of("wang_zhou") | changes, seed=seed)
    short = {"chains": 1, "warmup": 60, "max_sweeps": 240, "utility_draws": 2, "cores": 1, "progress": False}
    fit = bc.fit(truth.market, model_of("wang_zhou"), **short)
    return fit.summary().merge(truth.parameters).query("parameter == 'money'").assign(**changes)


@app.command
def money(*, markets: int = 20, where: Where = HERE) -> None:
    """The taste for money, whose true value is 0.5. The seeds are not those on which the estimator was developed."""
    cases = [(*case, 100 + seed) for case in [(True, True), (False, True), (False, False)] for seed in range(markets)]
    rows = replicate(money_replication, cases, where).eval("covered = lower <= value <= upper")
    figures = {"mean": ("mean", "mean"), "spread": ("mean", "std"), "sd": ("sd", "mean"), "covered": ("covered", "sum")}
    print(rows.groupby(["records_purchases", "foresees_cutoffs"], sort=False).agg(**figures).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.Note)
    app()

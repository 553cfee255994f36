"""How often the verdict of `assess` trusts a right model, and a wrong one. All markets are simulated.

The chains are short, so the verdict here leaves out whether they have converged.
"""

import itertools

import pandas as pd
from cyclopts import App

import bayes_choice as bc
from bayes_choice._support.verdict import TRUSTS

from .studies import HERE, Where, replicate, short_fit
from .worlds import WORLDS

app = App(help=__doc__)
FIRST_SEED = 100  # the statistics and their thresholds were chosen on earlier ones


def trust_in(fit: bc.Fit) -> str:
    return next(finding.trust for finding in bc.assess(fit).findings if finding.topic != "convergence")


def one_market(world: str, seed: int, sweeps: int, model: str) -> pd.DataFrame:
    (truth, market), rows = WORLDS[world].draw(seed), []
    for behavior in [model] if model else WORLDS[world].fitted:
        fit = short_fit(market, truth.demand, sweeps, seed, behavior=behavior)
        table = fit.summary().merge(truth.parameters).query("parameter != 'correlation'")
        found = {"coverage": table.eval("lower <= value <= upper").mean(), "trust": trust_in(fit)}
        found["RMSE"] = table.eval("(mean - value) ** 2").mean() ** 0.5
        rows.append({"families": world, "model": behavior, "right": behavior in WORLDS[world].right} | found)
    return pd.DataFrame(rows)


def tabulate(rows: pd.DataFrame) -> pd.DataFrame:
    counts = rows.assign(**{trust: rows["trust"] == trust for trust in TRUSTS})
    figures = {"right": "all", "coverage": "mean", "RMSE": "mean"} | dict.fromkeys(TRUSTS, "sum")
    return counts.groupby(["families", "model"], sort=False).agg(figures)


@app.default
def main(
    *,
    markets: int = 10,
    sweeps: int = 400,
    only: str = "",
    model: str = "",
    first_seed: int = FIRST_SEED,
    where: Where = HERE,
) -> None:
    """`only` keeps the families with this text in their name, and `model` one behavior."""
    worlds = [name for name, world in WORLDS.items() if only in name and model in ("", *world.fitted)]
    seeds = range(first_seed, first_seed + markets)
    rows = replicate(one_market, itertools.product(worlds, seeds, [sweeps], [model]), where)
    print(tabulate(rows).round(2).to_string())


if __name__ == "__main__":
    app()

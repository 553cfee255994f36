"""Fit San Francisco's lists cut to three, and set what it predicts of longer lists beside the real ones."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc

from .san_francisco import build_market

app = App(help=__doc__)
MODELS = Path(__file__).parents[1] / "models" / "san_francisco_2017"
SEEN, LOTTERIES = 3, 100
LENGTHS: dict[str, int | None] = {"three": SEEN, "six": 6, "unlimited": None}
METRICS = ["assigned", "favorite"]  # a truthful family's favorite is its first choice


def real_shares(market: bc.Market) -> pd.Series:
    """From the recorded lists, over many lotteries. No model is involved."""
    first = market.school_ids[market.lists[:, 0]]
    with warnings.catch_warnings(action="ignore", category=bc.Note):  # each says that it draws its lottery
        seats = [bc.assign(market, seed=seed)["school"] for seed in range(LOTTERIES)]
    return pd.Series(np.mean([(seat.notna().mean(), seat.eq(first).mean()) for seat in seats], axis=0), METRICS)


def predicted_shares(fit: bc.Fit, draws: int) -> pd.Series:
    scenarios = {name: bc.Scenario(list_length=length or "unlimited") for name, length in LENGTHS.items()}
    outcomes = bc.compare(fit, scenarios, by=[], draws=draws, lotteries=20).outcomes.query("group == 'all'")
    shares = outcomes.set_index(["scenario", "metric"])[["mean", "lower", "upper"]] * 100
    return shares.apply(lambda row: "{:.1f} ({:.1f} to {:.1f})".format(*row), axis=1)


@app.default
def main(
    tidy: Path, out: Path, *, models: tuple[str, ...] = ("model", "costs"), sweeps: int = 2000, draws: int = 40
) -> None:
    """The fits of the `models` are kept in `out`, and go on from there, up to `sweeps` a chain."""
    markets = {name: build_market(tidy, length) for name, length in LENGTHS.items()}
    real = pd.concat({name: real_shares(market) for name, market in markets.items()})
    table = (real * 100).round(1).to_frame("real lists")
    for model in models:
        demand, run = bc.Demand.read(MODELS / f"{model}.toml"), out / model
        fit = bc.fit(markets["three"], demand, chains=2, max_sweeps=sweeps, out=run, resume=run.exists())
        table[model] = predicted_shares(fit, draws)
    print("Shares of all children, in percent, with 95% intervals.", table.to_string(), sep="\n")


if __name__ == "__main__":
    app()

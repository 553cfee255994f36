"""Compare the covariance priors: held-out fit, recovery of correlations, and effective draws a second."""

import itertools
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc
from bayes_choice.probit.covariance.structure import REMAINDERS

from .districts import MODELS, random_design
from .studies import HERE, Where, replicate, short_fit

app = App(help=__doc__)


def true_correlation(kind: str, schools: int, rng: np.random.Generator) -> np.ndarray:
    """Sparse: each school has a partial correlation of 0.35 with two neighbours. Dense: five factors."""
    if kind == "sparse":
        covariance = np.linalg.inv(np.eye(schools) - 0.35 * (np.eye(schools, k=1) + np.eye(schools, k=-1)))
    else:
        loadings = np.column_stack([np.full(schools, 0.6), rng.normal(0, 0.4, (schools, 4))])
        covariance = np.eye(schools) + loadings @ loadings.T
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def measure(
    market: bc.Market, demand: bc.Demand, prior: str, sweeps: int, seed: int
) -> tuple[bc.Fit, dict[str, float]]:
    start = time.process_time()
    fit = short_fit(market, demand, sweeps, seed, covariance=prior, held_out=0.2)
    seconds, ess = time.process_time() - start, fit.summary().groupby("parameter")["ess_bulk"].min()
    figures = {"main ESS/s": ess[ess.index.isin(["beta", "delta", "sd"])].min() / seconds}
    return fit, figures | {"correlation ESS/s": ess["correlation"] / seconds}


def simulated(
    kind: str, prior: str, seed: int, students: int, schools: int, mechanism: str, sweeps: int
) -> pd.DataFrame:
    correlation = true_correlation(kind, schools, np.random.default_rng(seed))
    design = random_design(students, schools, seed=seed, mechanism=mechanism) | {"correlation": correlation.tolist()}
    truth = bc.simulate(design | {"sincere_share": float(mechanism == "da")}, seed=seed)
    fit, figures = measure(truth.market, truth.demand, prior, sweeps, seed)
    table = fit.summary().merge(truth.parameters).eval("error = mean - value").eval("covered = lower <= value <= upper")
    pairs, main = table[table["parameter"] == "correlation"], table[table["parameter"] != "correlation"]
    figures |= {
        "score": bc.score(fit, ranks=2, simulations=50)["model"].mean(),
        "main coverage": main["covered"].mean(),
    }
    figures |= {
        "correlation RMSE": np.sqrt((pairs["error"] ** 2).mean()),
        "correlation coverage": pairs["covered"].mean(),
    }
    return pd.DataFrame([{"truth": kind, "prior": prior} | figures])


@app.default
def districts(*, replications: int = 2, sweeps: int = 1200, where: Where = HERE) -> None:
    """Strategic students under Boston, 2,026 x 23."""
    cases = itertools.product(["sparse", "dense"], REMAINDERS, range(replications), [2026], [23], ["boston"], [sweeps])
    print(replicate(simulated, cases, where).groupby(["truth", "prior"], sort=False).mean().round(3).to_string())


@app.command
def fifty(*, replications: int = 2, sweeps: int = 800, where: Where = HERE) -> None:
    """A sparse truth, with true lists of three, 4,000 x 50."""
    priors = ["wishart", "lasso", "adaptive_lasso"]
    cases = itertools.product(["sparse"], priors, range(replications), [4000], [50], ["da"], [sweeps])
    print(replicate(simulated, cases, where).groupby(["truth", "prior"], sort=False).mean().round(3).to_string())


def real(market: Path, prior: str, sweeps: int) -> pd.DataFrame:
    demand = bc.Demand.read(MODELS / "san_francisco_2017" / "model.toml")
    fit, figures = measure(bc.Market.read(market), demand, prior, sweeps, 0)
    first, both = bc.score(fit), bc.score(fit, ranks=2)
    return pd.DataFrame({"prior": prior, "first": first["model"], "first two": both["model"]} | figures).assign(
        shares=first["shares"], shares_of_two=both["shares"]
    )


@app.command
def san_francisco(market: Path, *, sweeps: int = 800, where: Where = HERE) -> None:
    """On the market that scripts.san_francisco writes."""
    table = replicate(real, [(market, prior, sweeps) for prior in REMAINDERS], where)
    baseline = np.tile(table.loc[table["prior"] == "wishart", "first two"], len(REMAINDERS))
    by_prior = table.assign(against_wishart=table["first two"] - baseline).groupby("prior", sort=False)
    print(by_prior.mean().join(by_prior[["first", "against_wishart"]].sem().add_suffix(" se")).round(3).to_string())


if __name__ == "__main__":
    app()

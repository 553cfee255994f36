"""Our posterior beside that of R's MNP (Imai and van Dyk), on the same true lists. Needs Rscript and MNP.

MNP takes a full or tied ranking, with the outside option as its base, and sets its unit by the covariance.
Its draws are converted to units of distance.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from cyclopts import App

import bayes_choice as bc
from bayes_choice.fitting.summary import summarize

from .districts import random_design

app = App(help=__doc__)
SCHOOLS = ["S1", "S2", "S3", "S4"]
SCRIPT = """
suppressPackageStartupMessages(library(MNP))
d <- read.csv("data.csv")
set.seed(1)
start <- proc.time()
fit <- mnp(cbind({places}) ~ {traits}, data = d, cXnames = c({names}), choiceX = list({values}),
           n.draws = {sweeps}, burnin = {warmup}, thin = {skipped})
cat(sum((proc.time() - start)[1:2]), file = "seconds")
write.csv(fit$param, "draws.csv", row.names = FALSE)
"""


def _ranking(market: bc.Market) -> np.ndarray:
    """Higher is better, and the outside option has 1. Unlisted schools tie with it if the list is full."""
    full = (market.lists >= 0).sum(axis=1) == market.rules.slots(market.shape[1])
    ranking, (student, position) = np.zeros(market.shape) + full[:, None], np.nonzero(market.lists >= 0)
    ranking[student, market.lists[student, position]] = market.shape[1] + 1 - position
    return ranking


def mnp_posterior(
    market: bc.Market, traits: list[str], links: list[str], *, sweeps: int, warmup: int, thinning: int
) -> tuple[xr.Dataset, float]:
    """With `traits` by school and common `links`. Also the CPU seconds of the sweeps after warm-up."""
    schools = list(market.school_ids)
    common = {"distance": market.distance} | {name: market.pair_values(name, 0.0) for name in links}
    columns = {"none": 1} | dict(zip(schools, _ranking(market).T, strict=True)) | dict(market.students[traits].items())
    for name, values in common.items():
        columns |= {f"{name}_none": 0} | {f"{name}_{at}": values[:, index] for index, at in enumerate(schools)}
    places = [*schools, "none"]
    script = SCRIPT.format(
        places=", ".join(places),
        traits=" + ".join(traits),
        names=", ".join(f'"{name}"' for name in common),
        values=", ".join(f"{at} = cbind({', '.join(f'{name}_{at}' for name in common)})" for at in places),
        sweeps=warmup + sweeps,
        warmup=warmup,
        skipped=thinning - 1,
    )
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("fit.R").write_text(script)
        pd.DataFrame(columns).to_csv(folder / "data.csv", index=False)
        subprocess.run(["Rscript", "fit.R"], check=True, cwd=folder, stdout=subprocess.DEVNULL)
        draws, seconds = pd.read_csv(folder / "draws.csv"), float((folder / "seconds").read_text())
    unit, (first, second) = -draws["distance"].to_numpy()[:, None], np.triu_indices(len(schools), 1)
    beta = np.stack([draws[[f"{term}:{school}" for school in schools]] / unit for term in ["(Intercept)", *traits]], 2)
    sd = np.sqrt(draws[[f"{school}:{school}" for school in schools]].to_numpy())
    covariance = draws[[f"{schools[a]}:{schools[b]}" for a, b in zip(first, second, strict=True)]].to_numpy()
    variables = {
        "beta": (("draw", "school", "term"), beta),
        "sd": (("draw", "school"), sd / unit),
        "correlation": (("draw", "pair"), covariance / sd[:, first] / sd[:, second]),
    } | ({"delta": (("draw", "common_term"), draws[links].to_numpy() / unit)} if links else {})
    coords = {"school": schools, "term": ["Intercept", *traits], "common_term": links}
    return xr.Dataset(variables, coords).expand_dims("chain"), seconds * sweeps / (warmup + sweeps)


@app.default
def main(*, students: int = 1500, sweeps: int = 10_000) -> None:
    design = random_design(students, 4, traits=1, mechanism="da", list_length="unlimited") | {"delta": {}}
    market = bc.simulate(design).market
    theirs = summarize(mnp_posterior(market, ["gifted"], [], sweeps=sweeps, warmup=2000, thinning=5)[0])
    # A dummy for each school takes the coefficients out of the hierarchy, which MNP lacks.
    market = market.replace(schools=market.schools.assign(**{name: market.school_ids == name for name in SCHOOLS}))
    unpooled = " + ".join(f"{name} + {name}:gifted" for name in SCHOOLS)
    models = {
        "default priors": {"by_school": "1 + gifted"},
        "nearly flat priors": {"by_school": "0", "common": unpooled, "priors": {"Sigma_nu": 5.5, "delta_sigma": 100}},
    }
    for name, model in models.items():
        ours = bc.fit(market, bc.Demand(behavior="truthful", numeraire="distance", **model), progress=False).summary()
        dummy = ours["parameter"] == "delta"
        ours.loc[dummy, "school"] = ours.loc[dummy, "term"].str[:2]
        ours.loc[dummy, "term"] = ours.loc[dummy, "term"].str[3:].replace("", "Intercept")
        both = ours.replace({"parameter": {"delta": "beta"}}).merge(theirs, on=["parameter", "school", "term"])
        gap, error = both["mean_x"] - both["mean_y"], both.eval("(sd_x**2 / ess_bulk_x + sd_y**2 / ess_bulk_y) ** 0.5")
        table = pd.DataFrame({"gap in sds": gap.abs() / both["sd_y"], "gap in MC errors": gap.abs() / error})
        ratios = (both["sd_x"] / both["sd_y"]).groupby(both["parameter"]).agg(["min", "max"]).add_prefix("sd ratio, ")
        print(f"With {name}, the largest:\n{table.groupby(both['parameter']).max().join(ratios).round(2)}")


if __name__ == "__main__":
    app()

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
from bayes_choice.sampling.summary import summarize

from .districts import random_design

app = App(help=__doc__)
SCHOOLS = ["S1", "S2", "S3", "S4"]
SCRIPT = """
suppressPackageStartupMessages(library(MNP))
arguments <- commandArgs(TRUE)
d <- read.csv(arguments[1])
set.seed(1)
fit <- mnp(cbind(S1, S2, S3, S4, none) ~ gifted, data = d, cXnames = "distance",
           choiceX = list(S1 = d1, S2 = d2, S3 = d3, S4 = d4, none = d0),
           n.draws = as.integer(arguments[3]), burnin = 2000, thin = 4)
write.csv(fit$param, arguments[2], row.names = FALSE)
"""


def mnp_posterior(market: bc.Market, sweeps: int) -> xr.Dataset:
    """Listed schools are in order above the outside option, and the others tie below it."""
    ranking = np.zeros(market.shape)
    student, position = np.nonzero(market.lists >= 0)
    ranking[student, market.lists[student, position]] = 10 - position
    data = pd.DataFrame(ranking, columns=SCHOOLS).assign(none=1, gifted=market.students["gifted"], d0=0)
    data[["d1", "d2", "d3", "d4"]] = market.distance
    with tempfile.TemporaryDirectory() as folder:
        script, given, returned = (Path(folder) / name for name in ("fit.R", "data.csv", "draws.csv"))
        script.write_text(SCRIPT)
        data.to_csv(given, index=False)
        subprocess.run(["Rscript", script, given, returned, str(sweeps)], check=True, stdout=subprocess.DEVNULL)
        draws = pd.read_csv(returned)
    unit = -draws["distance"].to_numpy()[:, None]
    beta = np.stack([draws[[f"{term}:{school}" for school in SCHOOLS]] / unit for term in ("(Intercept)", "gifted")], 2)
    sd, (first, second) = np.sqrt(draws[[f"{school}:{school}" for school in SCHOOLS]].to_numpy()), np.triu_indices(4, 1)
    covariance = draws[[f"{SCHOOLS[a]}:{SCHOOLS[b]}" for a, b in zip(first, second, strict=True)]].to_numpy()
    variables = {
        "beta": (("draw", "school", "term"), beta),
        "sd": (("draw", "school"), sd / unit),
        "correlation": (("draw", "pair"), covariance / sd[:, first] / sd[:, second]),
    }
    return xr.Dataset(variables, {"school": SCHOOLS, "term": ["Intercept", "gifted"]}).expand_dims("chain")


@app.default
def main(*, students: int = 1500, sweeps: int = 12_000) -> None:
    design = random_design(students, 4, traits=1, mechanism="da", list_length="unlimited") | {"delta": {}}
    market = bc.simulate(design).market
    theirs = summarize(mnp_posterior(market, sweeps))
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

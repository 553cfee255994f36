"""How often 95% intervals hold the truth at the sizes of real districts. All markets are simulated."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc

from .districts import random_design
from .studies import HERE, Where, replicate, short_fit

app = App(help=__doc__)
FIRST_SEED = 100  # the prior was chosen on earlier ones
# The students, the schools, the rules, and the sd of the logs of the schools' sds if they are not those of the design
DISTRICTS: dict[str, tuple[int, int, dict[str, Any], float | None]] = {
    "2,026 x 23, Boston, strategic": (2026, 23, {}, None),
    "4,000 x 50, true lists of 3": (4000, 50, {"mechanism": "da"}, None),
    "4,000 x 40, true lists of 5, uneven": (4000, 40, {"mechanism": "da", "list_length": 5}, 0.3),
}


def one_market(district: str, seed: int, sweeps: int, changes: dict[str, Any]) -> pd.DataFrame:
    students, schools, rules, spread = DISTRICTS[district]
    design, truthful = random_design(students, schools, seed=seed, **rules), "mechanism" in rules
    if spread:
        design["sd"] = np.random.default_rng([seed, 1]).lognormal(np.log(2.2), spread, schools).tolist()
    truth = bc.simulate(design | {"sincere_share": float(truthful)}, seed=seed)
    fit = short_fit(truth.market, truth.demand, sweeps, seed, **changes)
    return fit.summary().merge(truth.parameters).assign(district=district, seed=seed)


def tabulate(rows: pd.DataFrame) -> pd.DataFrame:
    """A market's values err together, so the error of a coverage is from its spread over markets."""
    rows = rows.eval("covered = lower <= value <= upper").eval("z = (mean - value) / sd")
    by_market = rows.groupby(["district", "parameter", "seed"], sort=False)["covered"].mean()
    table = by_market.groupby(["district", "parameter"], sort=False).agg(coverage="mean", error="sem", markets="size")
    return table.join(rows.groupby(["district", "parameter"])["z"].agg(mean_z="mean", sd_z="std"))


@app.default
def main(
    *,
    markets: int = 10,
    sweeps: int = 800,
    only: str = "",
    even: bool = False,
    first_seed: int = FIRST_SEED,
    where: Where = HERE,
) -> None:
    """`only` keeps the districts with this text in their name. `even` fits with `sd_spread = false`."""
    districts, seeds = [name for name in DISTRICTS if only in name], range(first_seed, first_seed + markets)
    cases = itertools.product(districts, seeds, [sweeps], [{"sd_spread": not even}])
    print(tabulate(replicate(one_market, cases, where)).round(3).to_string())


if __name__ == "__main__":
    app()

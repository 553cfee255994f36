"""Prepare the applications to grade 9 in Magallanes, Chile, in 2023 as a market.

Chile's Ministry of Education publishes the data. docs/real-data.md describes the tables, and the choices made here.
"""

from pathlib import Path

import numpy as np
from cyclopts import App

import bayes_choice as bc

app = App(help=__doc__)


def build_market(tidy: Path) -> bc.Market:
    """The region's towns are hours apart, and no home is given. So a student's town is that of their first choice."""
    market = bc.Market.read(tidy)
    schools, female = market.schools, market.students[["female"]].to_numpy() == 1
    town = schools["commune"].to_numpy()
    admits = np.where(female, schools["boys_only"] == 0, schools["girls_only"] == 0)
    eligible = admits & (town[market.lists[:, :1]] == town)
    eligible[np.nonzero(market.lists >= 0)[0], market.lists[market.lists >= 0]] = True
    rules = bc.Rules(mechanism="da", min_list_length=2)
    return market.replace(pairs=market.pairs_with(sparse=True, eligible=eligible), rules=rules)


@app.default
def prepare(tidy: Path, out: Path) -> None:
    """Write the market."""
    market = build_market(tidy)
    market.write(out)
    print(f"Wrote {market} to {out}.")


if __name__ == "__main__":
    app()

"""A posterior as a table, and the rule that says whether it has converged."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..compat import arviz
from ..errors import count, some

MAIN = ("beta", "delta", "sd", "sincere_share")  # the parameters that decide when sampling stops
MOST_R_HAT = 1.01
LEAST_ESS = 400
RULE = f"R-hat at most {MOST_R_HAT} and bulk ESS at least {LEAST_ESS}"


def summarize(posterior: xr.Dataset) -> pd.DataFrame:
    """`parameter, school, term, mean, sd, lower, upper, ess_bulk, r_hat`, with central 95% intervals."""
    return pd.concat([_rows(posterior, str(name)) for name in posterior.data_vars], ignore_index=True)


def _rows(posterior: xr.Dataset, name: str) -> pd.DataFrame:
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    values = posterior[name].to_numpy().reshape(chains, draws, -1).astype(float)
    lower, upper = np.quantile(values, [0.025, 0.975], axis=(0, 1))
    # ArviZ gives no R-hat for one chain, so its halves stand in for two.
    halves = values if chains > 1 else values[0, draws % 2 :].reshape(2, draws // 2, -1)
    unlabelled = xr.Dataset({"x": (("chain", "draw", "entry"), halves)})
    with warnings.catch_warnings(action="ignore"):  # an undefined figure is NaN, and falls short below
        ess, r_hat = arviz().ess(unlabelled, method="bulk")["x"], arviz().rhat(unlabelled)["x"]
    figures = {"mean": values.mean(axis=(0, 1)), "sd": values.std(axis=(0, 1), ddof=1), "lower": lower, "upper": upper}
    return _labels(posterior, name).assign(**figures, ess_bulk=ess.to_numpy(), r_hat=r_hat.to_numpy())


def _labels(posterior: xr.Dataset, name: str) -> pd.DataFrame:
    if name == "correlation":
        schools = posterior["school"].to_numpy()
        first, second = np.triu_indices(len(schools), 1)
        labels: dict[str, Any] = {"school": schools[first], "term": schools[second]}
    elif posterior[name].ndim == 2:
        labels = {"school": [""]}
    else:
        dims = posterior[name].dims[2:]
        grid = pd.MultiIndex.from_product([posterior[dim].to_numpy() for dim in dims], names=dims)
        labels = {"school" if dim == "school" else "term": grid.get_level_values(dim) for dim in dims}
    return pd.DataFrame({"parameter": name, "school": "", "term": ""} | labels, dtype=str)


def falls_short(summary: pd.DataFrame) -> pd.Series:
    constant = summary["sd"] <= 1e-6 * summary["mean"].abs()  # as is the only school's sd, if it sets the unit
    return ~(constant | (summary["r_hat"] <= MOST_R_HAT) & (summary["ess_bulk"] >= LEAST_ESS))


def has_converged(summary: pd.DataFrame) -> bool:
    return not falls_short(summary[summary["parameter"].isin(MAIN)]).any()


def worst(summary: pd.DataFrame) -> str:
    return f"highest R-hat {summary['r_hat'].max():.4f}, lowest bulk ESS {np.floor(summary['ess_bulk'].min()):,.0f}"


def entry_name(parameter: str, school: str, term: str) -> str:
    labels = ", ".join(label for label in (school, term) if label)
    return f"{parameter}[{labels}]" if labels else parameter


def verdict(summary: pd.DataFrame, chains: int, sweeps: int) -> str:
    """One sentence on why sampling stopped."""
    main, work = (summary[summary["parameter"].isin(MAIN)], f"{count(sweeps, 'sweep')} in {count(chains, 'chain')}")
    names = ", ".join(main["parameter"].unique())
    if has_converged(summary):
        return f"Converged after {work}: all values of {names} have {RULE} ({worst(main)})."
    return (
        f"NOT CONVERGED at the cap of {work}: {falls_short(main).sum():,} of {len(main):,} values of "
        f"{names} lack {RULE} ({worst(main)}). Do not rely on the results; raise max_sweeps."
    )


def shortfalls(summary: pd.DataFrame) -> list[str]:
    """A sentence for each parameter with entries that fall short of the rule."""
    sentences = []
    for name, rows in summary.groupby("parameter", sort=False):
        short = rows[falls_short(rows)].sort_values("ess_bulk", kind="stable")
        if len(short):
            entries = map(entry_name, short["parameter"], short["school"], short["term"])
            sentences.append(
                f"{name} falls short of the convergence rule in {len(short):,} of {len(rows):,} values "
                f"({worst(short)}): {some(entries, 3)}."
            )
    return sentences

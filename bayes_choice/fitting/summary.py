"""A posterior as a table, and the rule that says whether it has converged."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..demand.labels import SECONDARY, entry_name
from ..demand.tastes import GUMBEL_SD
from ..errors import count, some
from .diagnostics import diagnose

FIGURES = ("mean", "sd", "lower", "upper", "ess_bulk", "r_hat")
BATCH = 32  # entries at a time
MOST_R_HAT = 1.01
LEAST_ESS = 400
RULE = f"R-hat at most {MOST_R_HAT} and bulk ESS at least {LEAST_ESS}"


def summarize(posterior: xr.Dataset) -> pd.DataFrame:
    """`parameter, school, term, mean, sd, lower, upper, ess_bulk, r_hat`, with central 95% intervals."""
    return pd.concat([batch() for batch in batches_of(posterior)], ignore_index=True)


def batches_of(posterior: xr.Dataset) -> list[Callable[[], pd.DataFrame]]:
    """Each works out a few rows of the summary."""
    batches: list[Callable[[], pd.DataFrame]] = []
    for name in map(str, posterior.data_vars):
        values = posterior[name].to_numpy().reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
        labels = _labels(posterior, name)
        for first in range(0, len(labels), BATCH):
            entries = slice(first, first + BATCH)
            batches.append(partial(_rows, labels[entries], values[:, :, entries]))
    return batches


def _rows(labels: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
    """Of [chain, draw, entry] values."""
    draws = np.array(values.transpose(2, 0, 1), dtype=float, order="C")
    pooled = draws.reshape(len(draws), -1)
    interval = np.quantile(pooled, [0.025, 0.975], axis=1)
    figures = pooled.mean(axis=1), pooled.std(axis=1, ddof=1), *interval, *diagnose(draws)
    return labels.assign(**dict(zip(FIGURES, figures, strict=True)))


class StoppingRule:
    """Has every value converged? ArviZ takes milliseconds for each, so a check ends at the first that has not.

    The next check starts there.
    """

    def __init__(self) -> None:
        self._first = 0

    def lagging(self, posterior: xr.Dataset) -> pd.DataFrame | None:
        """Some rows of the summary that fall short, if any do."""
        batches = batches_of(posterior)
        for index in [*range(self._first, len(batches)), *range(self._first)]:
            rows = batches[index]()
            if (short := falls_short(rows)).any():
                self._first = index
                return rows[short]
        return None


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
    # With one or two schools, the unit or the level of utility can fix an sd at 1, or a correlation at -1.
    # A logit with no numeraire fixes every sd.
    unit = (summary["sd"] <= 1e-6) & (np.isclose(summary["mean"].abs(), 1) | np.isclose(summary["mean"], GUMBEL_SD))
    constant = unit & summary["parameter"].isin(["sd", "correlation"])
    return ~(constant | (summary["r_hat"] <= MOST_R_HAT) & (summary["ess_bulk"] >= LEAST_ESS))


def main_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """Of the parameters that decide when sampling stops."""
    return summary[~summary["parameter"].isin(SECONDARY)]


def has_converged(summary: pd.DataFrame) -> bool:
    return not falls_short(main_rows(summary)).any()


def worst(summary: pd.DataFrame) -> str:
    return f"highest R-hat {summary['r_hat'].max():.4f}, lowest bulk ESS {np.floor(summary['ess_bulk'].min()):,.0f}"


def verdict(summary: pd.DataFrame, chains: int, sweeps: int) -> str:
    """One sentence on why sampling stopped."""
    main, work = (main_rows(summary), f"{count(sweeps, 'sweep')} in {count(chains, 'chain')}")
    names = ", ".join(main["parameter"].unique())
    if has_converged(summary):
        return f"Converged after {work}: all values of {names} have {RULE} ({worst(main)})."
    return (
        f"NOT CONVERGED at the cap of {work}: {falls_short(main).sum():,} of {len(main):,} values of "
        f"{names} lack {RULE} ({worst(main)}). Do not rely on the results; raise max_sweeps, and resume."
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

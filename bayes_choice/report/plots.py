"""The report's figures."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..compat import rank_figure, trace_figure
from ..sampling import Fit
from ..sampling.summary import MAIN, entry_name

WIDTH = 9.0  # inches
INK = "#1f5a8a"
SLOWEST = 6
LONGEST_NAME = 36


def forest(summary: pd.DataFrame, school_names: dict[str, str]) -> Figure:
    """A panel for each school-specific term and one for `sd`, with a row for each school."""
    rows = summary[summary["parameter"].isin(["beta", "sd"])]
    panels = list(rows.groupby(["parameter", "term"], sort=False))
    columns = min(len(panels), 4)
    bands = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(WIDTH, bands * (0.9 + 0.19 * len(school_names))), layout="constrained")
    grid = figure.subplots(bands, columns, sharey=True, squeeze=False).ravel()
    for axes, ((parameter, term), panel) in zip(grid, panels, strict=False):
        axes.hlines(range(len(panel)), panel["lower"], panel["upper"], color=INK)
        axes.plot(panel["mean"], range(len(panel)), "o", color=INK, markersize=3.5)
        axes.axvline(0, color="0.6", linewidth=0.8)
        axes.set_title(term if parameter == "beta" else "sd of taste", fontsize=10)
        axes.set_yticks(range(len(panel)), [_shortened(school_names[school]) for school in panel["school"]], fontsize=8)
        axes.set_ylim(len(panel) - 0.4, -0.6)
        axes.grid(axis="y", color="0.93")
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    return figure


def _shortened(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"


def plot_partial_correlations(fit: Fit, axes: Axes | None = None) -> Axes:
    """A heat map of the posterior means. A dot marks a pair whose 95% interval excludes 0."""
    table, ids = fit.partial_correlations(), fit.market.campus_ids
    if axes is None:
        side = min(max(0.13 * len(ids) + 2, 4.5), 11)
        axes = plt.subplots(figsize=(side + 1, side), layout="constrained")[1]
    row, column = ids.get_indexer(table["other_school"]), ids.get_indexer(table["school"])
    means = np.full((len(ids), len(ids)), np.nan)
    means[row, column] = means[column, row] = table["mean"]
    limit, clear = np.abs(table["mean"].to_numpy()).max(initial=0.1), (table["lower"] > 0) | (table["upper"] < 0)
    image = axes.imshow(means, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.plot([*row[clear], *column[clear]], [*column[clear], *row[clear]], "k.", markersize=3)
    axes.set_xticks(range(len(ids)), ids, rotation=90, fontsize=7, parse_math=False)
    axes.set_yticks(range(len(ids)), ids, fontsize=7, parse_math=False)
    axes.figure.colorbar(image, ax=axes, shrink=0.7, label="partial correlation")
    return axes


def _slowest(fit: Fit) -> xr.Dataset:
    """The main parameters with the fewest effective draws, as scalar variables."""
    summary, posterior = fit.summary(), fit.posterior
    variables = {}
    for row in summary[summary["parameter"].isin(MAIN)].sort_values("ess_bulk").head(SLOWEST).itertuples():
        labels = {dim: row.school if dim == "school" else row.term for dim in posterior[row.parameter].dims[2:]}
        variables[entry_name(row.parameter, row.school, row.term)] = posterior[row.parameter].sel(labels, drop=True)
    return xr.Dataset(variables)


def traces(fit: Fit) -> Figure:
    draws = _slowest(fit)
    return _spaced(trace_figure(draws, (WIDTH, 1.5 * len(draws))))


def ranks(fit: Fit) -> Figure:
    draws = _slowest(fit)
    return _spaced(rank_figure(draws, (WIDTH, 2.4 * math.ceil(len(draws) / 3))))


def _spaced(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.title.set(wrap=False, fontsize=9)  # wrapping would read a $ in a name as mathematics
        axes.xaxis.label.set_fontsize(9)
        axes.yaxis.label.set_fontsize(9)
        axes.tick_params(labelsize=8)
    figure.set_layout_engine("constrained" if figure.get_constrained_layout() else "tight")
    return figure

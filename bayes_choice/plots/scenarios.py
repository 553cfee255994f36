"""Who wins and who loses. Groups that are too small to be anonymous are left out."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from .. import tables
from ..counterfactual import Comparison
from ..counterfactual.accounts import Robustness
from ..errors import InputError, suggestion
from .style import BLUE, GREY, ORANGE, intervals, labelled_rows, legend_above, styled


def _rows(comparison: Comparison, scenario: str | None, metric: str) -> pd.DataFrame:
    """Labelled by scenario for all students, or by group for one scenario."""
    table, names = tables.outcomes(comparison), list(comparison.descriptions)[1:]
    if scenario is not None and scenario not in names:
        raise InputError(f"the comparison has no scenario {scenario!r}; {suggestion(scenario, names)}")
    if metric not in (metrics := comparison.outcomes["metric"].unique()):
        raise InputError(f"the comparison has no metric {metric!r}; {suggestion(metric, metrics)}")
    rows = table[table["metric"] == metric]
    if scenario is None:
        return rows[rows["group"] == "all"].set_index("scenario")
    sizes = table[(table["scenario"] == scenario) & (table["metric"] == "students")].set_index("group")["mean"]
    rows = rows[rows["scenario"] == scenario].set_index("group")
    return rows[(sizes[rows.index] < sizes.max()) | (rows.index == "all")]  # a group of everyone repeats `all`


@styled
def changes(
    comparison: Comparison, scenario: str | None = None, metric: str = "utility", *, axes: Axes | None = None
) -> Axes:
    """A metric's change from the baseline: under each scenario, or for each group under one `scenario`."""
    rows = _rows(comparison, scenario, f"{metric}_change")
    axes = labelled_rows(rows.index, f"Change in {metric}", axes, wrap=True)
    intervals(axes, rows, color=[BLUE if mean >= 0 else ORANGE for mean in rows["mean"]])
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.locator_params(axis="x", nbins=5)
    return axes


@styled
def by_account(result: Robustness, scenario: str, metric: str) -> Axes:
    """One effect under each account of families."""
    rows = result.effects[(result.effects["scenario"] == scenario) & (result.effects["metric"] == metric)]
    axes = labelled_rows(
        rows["account"], f"Change in {metric}" + ", in points" * (metric != "utility"), None, wrap=True
    )
    ends = rows[["mean", "lower", "upper"]] * (1 if metric == "utility" else 100)
    intervals(axes, ends, color=[GREY if rejected else BLUE for rejected in result.accounts["rejected"]])
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.locator_params(axis="x", nbins=5)
    return axes


@styled
def winners(comparison: Comparison, scenario: str | None = None, *, axes: Axes | None = None) -> Axes:
    """The shares who win and who lose, knowing their tastes: under each scenario, or in each group under one."""
    won, lost = (_rows(comparison, scenario, f"{side}_interim") for side in ("winners", "losers"))
    axes = labelled_rows(won.index, "Share of students", axes, wrap=True)
    for rows, sign, color, label in ((lost, -1, ORANGE, "Lose"), (won, 1, BLUE, "Win")):
        axes.barh(range(len(rows)), sign * rows["mean"], 0.6, color=color, alpha=0.8, label=label)
        axes.hlines(range(len(rows)), sign * rows["lower"], sign * rows["upper"], color="0.15", linewidth=1)
    reach = max([0.05, *won["upper"], *lost["upper"]])
    axes.update_datalim([(-reach, 0), (reach, 0)])
    axes.autoscale(axis="x")
    axes.axvline(0, color="0.15", linewidth=0.8)
    axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda share, position: f"{abs(share):.0%}"))
    legend_above(axes, 2)
    return axes

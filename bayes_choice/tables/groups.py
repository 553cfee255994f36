"""Outcomes without the groups that are too small to be anonymous."""

import pandas as pd

from .._support.anonymity import SMALLEST_GROUP
from ..counterfactual import Comparison


def outcomes(comparison: Comparison) -> pd.DataFrame:
    """`comparison.outcomes` without groups of fewer than 10 students.

    Where the rest would give such a group away by subtraction from `all`, the next smallest goes too.
    """
    table = comparison.outcomes
    sizes = table.loc[table["metric"] == "students", ["scenario", "group", "mean"]].sort_values("mean", kind="stable")
    before = sizes.groupby(["scenario", sizes["group"].str.partition("=")[0]])["mean"].cumsum() - sizes["mean"]
    least = SMALLEST_GROUP * comparison.settings.get("most_copies", 1)  # so that a weighted group has that many rows
    shown = sizes[(sizes["mean"] >= least) & ((before == 0) | (before >= least))]
    return table.merge(shown[["scenario", "group"]])


def neighborhoods(comparison: Comparison) -> pd.DataFrame:
    """`comparison.neighborhoods` without those of fewer than 10 students, or that would give such a one away."""
    table = comparison.neighborhoods.sort_values("students", kind="stable")
    everyone = comparison.outcomes.query("metric == 'students' and group == 'all'")["mean"].max()
    from_here_on = table[::-1].groupby("scenario")["students"].cumsum()[::-1]
    before, least = everyone - from_here_on, SMALLEST_GROUP * comparison.settings.get("most_copies", 1)
    return table[(table["students"] >= least) & ((before == 0) | (before >= least))].sort_index()

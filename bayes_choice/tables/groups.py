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
    shown = sizes[(sizes["mean"] >= SMALLEST_GROUP) & ((before == 0) | (before >= SMALLEST_GROUP))]
    return table.merge(shown[["scenario", "group"]])

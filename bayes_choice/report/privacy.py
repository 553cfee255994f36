"""Keep out of the report whatever describes only a few students."""

import pandas as pd

from .._support.anonymity import SMALLEST_GROUP, is_few

_NO_LIST = ["", "0", "no list"]


def shown_checks(checks: pd.DataFrame, students: int) -> pd.DataFrame:
    """Without the observed shares that stand for a few students, or that would give those away by subtraction."""
    shares = checks[checks["statistic"].str.endswith("share")]
    hidden = is_few(shares["observed"] * students)
    for _, rows in shares.groupby("statistic"):
        repeated = rows["key"].isin(_NO_LIST)  # hiding it in one statistic would leave it in the others
        shown = rows.loc[~hidden[rows.index] & (rows["observed"] > 0) & ~repeated, "observed"]
        if is_few(rows.loc[hidden[rows.index], "observed"].sum() * students) and len(shown):
            hidden[shown.idxmin()] = True
    hidden = hidden.reindex(checks.index, fill_value=False) | (students < SMALLEST_GROUP)
    return checks.assign(observed=checks["observed"].mask(hidden))

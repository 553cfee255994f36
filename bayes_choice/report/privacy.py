"""Keep out of the report whatever describes only a few students."""

import numpy as np
import pandas as pd

from ..demand.design import build_design
from ..sampling import Fit
from ..tables.groups import SMALLEST_GROUP


def is_few(students: "pd.Series | np.ndarray") -> "pd.Series | np.ndarray":
    return (students > 0.5) & (students < SMALLEST_GROUP - 0.5)


def rare_terms(fit: Fit) -> list[str]:
    """The terms in which only a few students differ from the rest."""
    design, rare = build_design(fit.market, fit.demand), []
    for index, name in enumerate(design.by_school + design.common):
        values = design.term(index)
        if is_few((values != np.median(values, axis=0)).any(axis=1).sum()):
            rare.append(name)
    return rare


def shown_checks(checks: pd.DataFrame, students: int) -> pd.DataFrame:
    """Without the observed shares that stand for a few students."""
    few = checks["statistic"].str.endswith("share") & is_few(checks["observed"] * students)
    return checks.assign(observed=checks["observed"].mask(few | (students < SMALLEST_GROUP)))

"""What families value, and how their lists depart from it."""

import numpy as np
import pandas as pd

from ..behavior.regions import campus_lists, first_mentions, keep_entries
from ..behavior.truth import CLASSES, classify
from ..demand.design import build_design
from ..errors import InputError
from ..market.lists import NONE
from ..sampling import Fit

MOST_DRAWS = 50


def _with_intervals(labels: dict[str, object], draws: np.ndarray) -> pd.DataFrame:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return pd.DataFrame(labels | {"mean": draws.mean(axis=0), "lower": lower, "upper": upper})


def values(fit: Fit) -> pd.DataFrame:
    """`school, mean, lower, upper`: its worth to the average student, apart from the numeraire, above the mean school.

    Terms of pairs, such as a sibling there, count at their mean over all schools.
    """
    design, posterior = build_design(fit.market, fit.demand), fit.posterior
    worth = np.zeros((posterior.sizes["chain"], posterior.sizes["draw"], design.shape[1]))
    for index in range(len(design.by_school) + len(design.common)):
        term = design.term(index)
        level = term[0] if (term == term[0]).all() else term.mean()
        own = index < len(design.by_school)
        coefficient = (
            posterior["beta"].values[..., index]
            if own
            else posterior["delta"].values[..., [index - len(design.by_school)]]
        )
        worth += level * coefficient
    worth -= worth.mean(axis=2, keepdims=True)
    return _with_intervals({"school": fit.market.campus_ids}, worth.reshape(-1, design.shape[1]))


def estimates_strategy(fit: Fit) -> bool:
    return fit.demand.behavior in ("strategic", "mixed")


def strategy(fit: Fit) -> pd.DataFrame:
    """`measure, mean, lower, upper`: shares of the submitted lists.

    The measures are `favorite_not_first`, `skips_or_swaps`, and Xu's classes.
    """
    if not estimates_strategy(fit):
        raise InputError("only a fit with behavior = 'strategic' or 'mixed' estimates how lists depart from tastes")
    market, shares = fit.market, []
    read = market.applied & ~fit.held_out
    lists, eligible = market.lists[read], market.eligible_campus[read]
    campuses, full = (
        campus_lists(lists, market.campus_of),
        (lists != NONE).sum(axis=1) >= market.rules.slots(market.shape[1]),
    )
    entries = keep_entries(campuses, first_mentions(campuses))
    for utility in fit.utilities.values[:: -(-len(fit.utilities) // MOST_DRAWS)]:
        own = np.where(eligible, utility[read], -np.inf)
        found = classify(entries, full, own, (own > 0).sum(axis=1))
        classes = np.bincount(found, minlength=len(CLASSES)) / len(found)
        shares.append([(entries[:, 0] != own.argmax(axis=1)).mean(), classes[2:].sum(), *classes])
    return _with_intervals({"measure": ["favorite_not_first", "skips_or_swaps", *CLASSES]}, np.array(shares))

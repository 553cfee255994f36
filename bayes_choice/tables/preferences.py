"""What families value, and how their lists depart from it."""

import numpy as np
import pandas as pd

from ..behavior.regions import campus_lists, first_mentions, keep_entries
from ..behavior.truth import CLASSES, classify
from ..counterfactual.game import ROUNDING
from ..counterfactual.games import game_of
from ..counterfactual.scenario import Conduct
from ..demand.design import build_design
from ..errors import InputError
from ..fitting import Fit
from ..market.lists import NONE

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
    return fit.demand.families.reads_chances


def strategy(fit: Fit) -> pd.DataFrame:
    """`measure, mean, lower, upper`: shares of the submitted lists.

    The measures are `favorite_not_first`, `skips_or_swaps`, and Xu's classes. The fit does not read entries that have
    no chance. So a list counts as true wherever the true one would have done as well, or its student is sincere.
    """
    if not estimates_strategy(fit):
        raise InputError("only a fit with behavior = 'strategic' or 'mixed' estimates how lists depart from tastes")
    market, read, shares = fit.market, fit.market.applied & ~fit.held_out, []
    game = game_of(market, Conduct(), market.lists, fit.demand)
    beliefs, campuses = game.observed_beliefs(fit.settings.seed), campus_lists(market.lists, market.campus_of)
    entries = keep_entries(campuses, first_mentions(campuses))
    full = (market.lists != NONE).sum(axis=1) >= game.scores.slots
    types = fit.utilities.coords.get("sincere", np.zeros(fit.utilities.shape[:2], dtype=bool))
    for sample in range(0, len(fit.utilities), -(-len(fit.utilities) // MOST_DRAWS)):
        utility = fit.utilities.values[sample].astype(float)
        traits = {name: fit.utilities[name].values[sample] for name in fit.demand.families.traits}
        players = game.players(utility, np.asarray(types[sample]), traits=traits)
        felt = game.felt(players, beliefs)
        is_worse = game.value(players, felt, players.truthful) < game.best_value(players, felt) * (1 - ROUNDING)
        departs = ~players.sincere & is_worse
        own = np.where(market.eligible_campus, players.utility, -np.inf)
        found = np.where(departs, classify(entries, full, own, (own > 0).sum(axis=1)), CLASSES.index("truthful"))
        classes = np.bincount(found[read], minlength=len(CLASSES)) / read.sum()
        shares.append([(departs & (entries[:, 0] != own.argmax(axis=1)))[read].mean(), classes[2:].sum(), *classes])
    return _with_intervals({"measure": ["favorite_not_first", "skips_or_swaps", *CLASSES]}, np.array(shares))

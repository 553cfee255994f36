"""Read a market's lists as a model's behavior says, and state what that assumes."""

import numpy as np

from ..behavior.evidence import (
    Evidence,
    mixed_evidence,
    stable_evidence,
    strategic_evidence,
    survey_evidence,
    truthful_evidence,
)
from ..behavior.mixture import SPARE_SEATS, Coarsening
from ..beliefs import DRAWS
from ..beliefs.prospects import Prospects
from ..beliefs.resampling import many_cutoffs
from ..beliefs.table import Beliefs
from ..errors import InputError, count
from ..market import Market
from ..mechanisms.placement import LEFTOVER_NOTE
from ..mechanisms.scores import Scores
from .specification import Demand

NEARLY_ALL = 0.98  # a few blank lists may be withdrawals, and do not show that non-applicants were recorded


def observed_beliefs(market: Market, seed: int) -> Beliefs:
    """What the submitted lists give each student reason to expect."""
    scores = Scores(market)
    if scores.obstacle:
        raise InputError(f"strategic students need best responses, but {scores.obstacle}")
    prospects = Prospects(scores)
    return prospects.beliefs(prospects.mean_chances(many_cutoffs(scores, market.lists, DRAWS, seed)))


def refuse_guarantees(market: Market) -> None:
    if market.rules.unassigned == "guaranteed":
        raise InputError(
            "a market with unassigned = 'guaranteed' cannot be fitted, since the guarantee shapes the lists; "
            "set it to 'none', and the outside option stands for the guaranteed school"
        )


def read_lists(market: Market, demand: Demand, seed: int) -> Evidence:
    refuse_guarantees(market)
    if demand.behavior == "survey":
        return survey_evidence(market)
    if demand.behavior == "stable":
        return stable_evidence(market, outside=demand.outside_option)
    if not market.applied.any():
        raise InputError("applications.csv has no entries, so there is nothing to estimate from")
    if demand.behavior == "truthful":
        return truthful_evidence(market, demand.trusted_ranks, outside=demand.outside_option)
    if demand.behavior == "mixed" and market.rules.stages:
        raise InputError("behavior = 'mixed' does not work with mechanism 'seoul'")
    beliefs = observed_beliefs(market, seed)
    if demand.behavior == "strategic":
        return strategic_evidence(market, beliefs)
    roomy = Scores(market)
    roomy.released = np.ceil(SPARE_SEATS * roomy.released).astype(np.int64)
    prospects = Prospects(roomy)
    hopes = prospects.beliefs(np.ceil(prospects.mean_chances(many_cutoffs(roomy, market.lists, DRAWS, seed))))
    return mixed_evidence(market, Coarsening(beliefs, hopes, demand.hopeless_entries == "anywhere"))


def assumptions(market: Market, demand: Demand, idle: int = 0) -> list[str]:
    """`idle` counts the lists in which no entry has a chance."""
    truthful, typed = demand.behavior == "truthful", "type" in market.students and (market.students["type"] != "").any()
    statements = {
        "Every student has a list, so the estimates describe applicants and not all families.": (
            demand.outside_option and market.applied.all()
        ),
        "Very few students have no list. If the data leave out others who did not apply, schools are overvalued.": (
            demand.outside_option and NEARLY_ALL < market.applied.mean() < 1
        ),
        "The rules reward strategic lists. Reading them as truthful biases the estimates if any are not.": (
            truthful and market.rules.rewards_strategy
        ),
        "Only the first stage of each list is read.": truthful and market.rules.stages,
        LEFTOVER_NOTE: market.rules.unassigned == "leftover",
        f"In {count(idle, 'list')} no entry has a chance. Such a student is taken to want none of the "
        "schools within reach.": idle,
        "The students' types are not used: that takes behavior = 'mixed'.": typed and demand.behavior != "mixed",
        "The true list is always best under these rules, so the lists say nothing about who is sincere.": (
            demand.behavior == "mixed" and Scores(market).is_strategy_proof
        ),
        "With no numeraire, the unit of utility is such that the schools' sds have a root mean square of 1.": (
            demand.numeraire is None and demand.errors == "probit"
        ),
        "With no numeraire, the unit of utility is the scale of the Gumbel tastes, so each sd is 1.28.": (
            demand.numeraire is None and demand.errors == "logit"
        ),
        "With no outside option, coefficients and tastes are relative to the mean over schools.": (
            not demand.outside_option
        ),
    }
    return [statement for statement, applies in statements.items() if applies]

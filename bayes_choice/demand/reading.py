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
from ..behavior.mixture import ROOMY, Coarsening
from ..beliefs import RESAMPLED_MARKETS
from ..beliefs.observed import observed_beliefs
from ..beliefs.prospects import Prospects
from ..beliefs.resampling import many_cutoffs
from ..errors import InputError, count, some
from ..market import Market
from ..market.lists import NONE
from ..mechanisms.incentives import incentives
from ..mechanisms.placement import LEFTOVER_NOTE
from ..mechanisms.scores import Scores
from .specification import Demand

NEARLY_ALL = 0.98  # a few blank lists may be withdrawals, and do not show that non-applicants were recorded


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
    roomy.released = np.ceil(ROOMY * roomy.released).astype(np.int64)
    prospects = Prospects(roomy)
    hopes = prospects.beliefs(
        np.ceil(prospects.mean_chances(many_cutoffs(roomy, market.lists, RESAMPLED_MARKETS, seed)))
    )
    return mixed_evidence(market, Coarsening(beliefs, hopes, demand.hopeless_entries == "anywhere"))


def placeholders(market: Market) -> list[str]:
    """The campuses that have no seats and are on no list, such as a school that has yet to open."""
    if "capacity" not in market.schools:
        return []
    in_use = np.append(market.campus_of[market.capacity > 0], market.campus_of[market.lists[market.lists != NONE]])
    return list(market.campus_ids.delete(np.unique(in_use)))


def assumptions(market: Market, demand: Demand, idle: int = 0) -> list[str]:
    """`idle` counts the lists in which no entry has a chance."""
    truthful, typed = demand.behavior == "truthful", "type" in market.students and (market.students["type"] != "").any()
    rewards = incentives(market) if truthful else []
    unopened = market.campus_ids[market.campus_ids.isin(placeholders(market)) & market.eligible_campus.any(axis=0)]
    statements = {
        "Every student has a list, so the estimates describe applicants and not all families.": (
            demand.outside_option and market.applied.all()
        ),
        "Very few students have no list. If the data leave out others who did not apply, schools are overvalued.": (
            demand.outside_option and NEARLY_ALL < market.applied.mean() < 1
        ),
        f"The rules reward strategic lists: {'; '.join(rewards)}. Reading them as truthful biases the estimates if any "
        "are not.": rewards,
        f"School {some(unopened)} has no seats and is on no list, which this model reads as dislike. If it "
        "was not on offer, that biases the estimates: leave it out.": (
            demand.behavior in ("truthful", "grouped") and len(unopened)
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
        f"Tastes that are relative to their mean add up to 0, so independent ones have a correlation of about "
        f"{-1 / max(len(market.campus_ids) - 1, 1):.2f}, and partial correlations say nothing and are left out.": (
            not demand.outside_option and demand.errors == "probit"
        ),
    }
    return [statement for statement, applies in statements.items() if applies]

"""What a reader must know beside a scenario's figures."""

import numpy as np
import pandas as pd

from .._support.anonymity import SMALLEST_GROUP, is_few
from ..demand.reading import placeholders
from ..errors import count, some
from ..market import Market
from ..mechanisms.incentives import incentives
from .arms import Arm
from .board import has_no_option
from .reserving import NO_KIND, merged_ids
from .scenario import FAMILIES, OBSERVED

# The least distance of `observed` from the baseline that is worth a warning: as a share of the baseline's utility, and
# as a share of the students.
WIDE_GAP = {"utility": 0.05, "assigned": 0.02}
TRADES = (  # measured by `scripts.recovery trades`
    "turns on tastes for schools that a student had no chance at, about which lists say little. In simulated "
    "districts, fits overstated the gain from top trading cycles on average: by 0.1 to 0.5 points in the share at "
    "their favorite, and by about 0.006 km in utility. That can be as much as the whole gain in utility."
)
FAR_LONGER = (  # measured by `scripts.backtest`
    "allows lists over twice as long as the fit saw, so where families would stop is extrapolated. On San Francisco's "
    "real lists, that understated the share with a seat by 1 to 3 points, which is beyond its interval."
)


def of_scenario(arm: Arm, search: pd.Series, baseline_search: pd.Series) -> list[str]:
    """Each goes on from "Scenario 'name'". The searches are rows of `equilibria`."""
    cautions = of_search(arm, search)
    if not arm.is_observed:
        cautions += [f"is measured against a baseline that {each}" for each in of_search(arm, baseline_search)]
        cautions += of_changes(arm)
    return cautions


def of_changes(arm: Arm) -> list[str]:
    return _of_rules(arm) + _of_menus(arm) + _of_schools(arm) + (arm.opening.cautions if arm.opening else [])


def of_search(arm: Arm, search: pd.Series) -> list[str]:
    if search["unsettled"]:
        return [
            f"has NOT SETTLED in {search['unsettled']:,} of {search['searches']:,} searches: students could still gain "
            f"up to {search['max_gain']:.2%} of their expected utility, against a tolerance of "
            f"{arm.scenario.tolerance:.2%}. Its outcomes include those searches."
        ]
    assumed = "assumes true lists, which need not be an equilibrium: other lists can do better, and cannot be found."
    return [assumed] * (search["status"] == "assumed truthful")


def _of_rules(arm: Arm) -> list[str]:
    scenario, population, cautions = arm.scenario, arm.population, []
    if scenario.mechanism in ("da", "ttc") and (reasons := incentives(arm.market)):
        remedy = "list_length = 'unlimited', first_choice_priority = {} and lottery_share = 0"
        cautions.append(f"is not strategy-proof: {'; '.join(reasons)}. It would be with {remedy}.")
    keys = [key for key in FAMILIES if getattr(scenario, key) != getattr(scenario.baseline(), key)]
    if "belief_errors" in keys and not (population.demand and population.demand.families.misjudges):
        keys.remove("belief_errors")
        cautions.append("removes errors that these families do not make, so belief_errors = false changes nothing.")
    if keys:
        cautions.append(
            f"changes the families themselves ({', '.join(keys)}), and its effect includes that. For the effect of any "
            "rules alone, set it beside a scenario with only those keys."
        )
    if any(reserve.kind is None for reserve in scenario.new_reserves):
        cautions.append(NO_KIND)
    if arm.game.families.stops_early and arm.market.rules.mechanism == "ttc":
        cautions.append("takes families to list in their true order, and to judge their risk by deferred acceptance.")
    seen, allowed = (each.rules.slots(arm.market.shape[1]) for each in (population.market, arm.market))
    if population.is_estimated and arm.game.families.stops_early and allowed > 2 * seen:
        cautions.append(FAR_LONGER)
    if population.is_estimated and arm.market.rules.mechanism == "ttc" != population.market.rules.mechanism:
        cautions.append(TRADES)
    return cautions


def newly_without_option(arm: Arm) -> int:
    return int((arm.board.no_option & ~has_no_option(arm.population.market)).sum())


def _students(number: int) -> str:
    return f"fewer than {SMALLEST_GROUP} students" if is_few(number) else count(number, "student")


def _of_menus(arm: Arm) -> list[str]:
    actual, market, cautions = arm.population.market, arm.market, []
    if left_out := newly_without_option(arm):
        cautions.append(
            f"leaves {_students(left_out)} with no school to apply to. They count as unassigned, and so drop out of "
            "the figures for travel and segregation."
        )
    if actual.rules.unassigned == market.rules.unassigned == "guaranteed" and (
        lost := int(((actual.students["guaranteed"] != "") & (market.students["guaranteed"] == "")).sum())
    ):
        cautions.append(f"takes the guaranteed school from {_students(lost)}, since it is no longer open to them.")
    return cautions


def of_distances(market: Market) -> list[str]:
    unknown = np.isnan(market.distance)
    if unknown.all() or not (lacking := int((unknown & market.eligible).any(axis=1).sum())):
        return []
    return [f"Some distances are not known for {_students(lacking)}, and the figures for travel leave those trips out."]


def _of_schools(arm: Arm) -> list[str]:
    actual, market, cautions = arm.population.market, arm.market, []
    gains_seats = market.capacity > pd.Series(actual.capacity, actual.school_ids).reindex(
        market.school_ids, fill_value=0
    )
    useless = gains_seats.to_numpy() & ~market.eligible.any(axis=0)
    if useless.any():
        cautions.append(
            f"gives seats to {some(market.school_ids[useless])}, but nobody is eligible there, so they stay empty. "
            "That says nothing about demand for them."
        )
    opened = (market.capacity > 0) & ~useless & market.campus_ids[market.campus_of].isin(placeholders(actual))
    if opened.any() and (demand := arm.population.demand) and arm.population.is_estimated:
        reading = (
            "The fit read that as dislike, so its intake is far too low"
            if demand.families.reads_omission_as_dislike
            else "Its appeal rests on its attributes and on the other schools"
        )
        cautions.append(f"opens {some(market.school_ids[opened])}, which had no seats and is on no list. {reading}.")
    if arm.scenario.reserves == "none":
        programs = pd.DataFrame(actual.eligible.T).groupby(np.asarray(merged_ids(actual)))
        apart = (programs.size() > 1) & (programs.sum().max(axis=1) == 1)
        if apart.any():
            cautions.append(
                f"merges programs at {some(apart.index[apart])} that have no eligible student in common. If they serve "
                "different grades or years, that is wrong: give each its own market, and pool them."
            )
    return cautions


def of_gap(outcomes: pd.DataFrame) -> list[str]:
    """A warning if the model's families, under the present rules, clearly fare unlike the real ones."""
    rows = outcomes[(outcomes["scenario"] == OBSERVED) & (outcomes["group"] == "all")].set_index("metric")
    if "utility_gap" not in rows.index:
        return []
    least = pd.Series(WIDE_GAP) * [abs(rows.loc["utility_baseline", "mean"]), 1]
    gaps = rows.loc[least.index + "_gap"].set_axis(least.index)
    if not ((gaps["mean"].abs() > least) & (gaps["lower"] * gaps["upper"] > 0)).any():
        return []
    means = rows["mean"]
    real, own = (
        f"seat {means['assigned' + ending]:.1%} with a mean utility of {means['utility' + ending]:,.2f}"
        for ending in ("", "_baseline")
    )
    return [
        f"Under the present rules the submitted lists {real}, and the model's own lists {own}. So the model does not "
        "describe all that families did. Changes are measured against its own lists, and the real ones may differ."
    ]

"""The results in plain words."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .. import tables
from .._support.verdict import CAUTION, NO, YES
from ..counterfactual import Comparison
from ..counterfactual.scenario import OBSERVED
from ..counterfactual.wording import UNCHANGED
from ..demand.design import build_design
from ..fitting import Fit
from ..plots.style import school_names
from ..prediction.trust import Assessment

MOST_TERMS = 6
LEAST_DRAWS = 10  # for a test of the difference between groups
GRADES = {
    YES: ("good", "Yes, as far as its assumptions hold."),
    CAUTION: ("fair", "With caution."),
    NO: ("bad", "No. Do not rely on these results."),
}
# What families do in a scenario, by the status of its equilibrium
RESPONSES = {
    "truth is best": "Families list their true order, which is best under these rules.",
    "all sincere": "Families list their true order, and do not adapt to the rules.",
    "assumed truthful": "Families are taken to list their true order.",
    "nobody is strategic": "No family makes the best use of its chances.",
}
STOPPING = "Each family keeps its cost of listing, and decides anew where to stop."


def _decimals(size: float) -> int:
    return int(np.clip(1 - np.floor(np.log10(max(size, 1e-9))), 0, 4))


def amount(row: pd.Series, unit: str) -> str:
    digits = _decimals(row["upper"] - row["lower"] or abs(row["mean"]))
    return f"{row['mean']:,.{digits}f} {unit} ({row['lower']:,.{digits}f} to {row['upper']:,.{digits}f})"


def share(row: pd.Series) -> str:
    return f"{row['mean']:.0%} ({row['lower']:.0%} to {row['upper']:.0%})"


def _two_digits(size: float) -> str:
    """Never with an exponent, which metres or money would otherwise get."""
    return f"{size:,.{_decimals(size)}f}"


def _negated(row: pd.Series) -> pd.Series:
    return pd.Series({"mean": -row["mean"], "lower": -row["upper"], "upper": -row["lower"]})


def trust(fit: Fit, assessment: Assessment) -> dict[str, Any]:
    """The verdict of `assess`, for the page."""
    grade, answer = GRADES[assessment.trust]
    assumption = f"Everything below assumes that {fit.demand.families.account}. The data cannot prove that."
    return {"grade": grade, "answer": answer, "reasons": [*assessment.reasons, assumption], "advice": assessment.advice}


def values(fit: Fit, summary: pd.DataFrame, one_sided: dict[str, str]) -> list[str]:
    design, names, unit, sentences = build_design(fit.market, fit.demand), school_names(fit.market), fit.unit, []
    worth = tables.values(fit).sort_values("mean")
    if worth["mean"].abs().max() > 1e-9:
        best, worst = worth.iloc[-1], worth.iloc[0]
        sentences.append(
            f"The highest estimate is for {names[best['school']]}, worth {amount(best, unit)} more than the average "
            f"school. The lowest is for {names[worst['school']]}, worth {amount(_negated(worst), unit)} less."
            + " The data do not clearly tell the schools apart."
            * bool(best["lower"] < 0 < worst["upper"])
        )
    for _, row in summary[summary["parameter"] == "delta"].head(MOST_TERMS).iterrows():
        column = design.term(len(design.by_school) + design.common.index(row["term"]))
        term = re.sub(r"\[(?:T\.)?(.*?)\]", r" = \1", row["term"])  # a category
        subject = f"“{term}”" if np.isin(column, [0, 1]).all() else f"Each unit of “{term}”"
        effect = f"adds {amount(row, unit)} to" if row["mean"] >= 0 else f"takes {amount(_negated(row), unit)} from"
        doubt = " That may be no effect at all." * bool(row["lower"] < 0 < row["upper"])
        if bound := one_sided.get(row["term"]):
            sentences.append(f"{subject}: the lists give {bound} for its worth, so any figure is set by the prior.")
        else:
            sentences.append(f"{subject} {effect} a school's worth.{doubt}")
    if "money" in fit.posterior:
        money = summary[summary["parameter"] == "money"].iloc[0]
        sentences.append(f"Each unit of tuition weighs as much as {amount(money, unit)}.")
    rows = {name: summary[summary["parameter"] == name].squeeze() for name in ("listing_cost", "error_mean")}
    if len(rows["listing_cost"]):
        sentences.append(f"For a typical family, a second entry costs as much as {amount(rows['listing_cost'], unit)}.")
    if len(rows["error_mean"]):
        sentences.append(
            f"On average, families overrate their own score by {amount(rows['error_mean'], 'steps of priority')}."
        )
    spread = summary.loc[summary["parameter"] == "sd", "mean"].median()
    return [
        *sentences,
        f"Similar families disagree: their values of a school have a spread of about {_two_digits(spread)} {unit}.",
    ]


def describes_lists(assessment: Assessment) -> bool:
    return all(finding.trust == YES for finding in assessment.findings if finding.topic in ("lists", "rivals"))


def strategy(fit: Fit, summary: pd.DataFrame, shares: pd.DataFrame | None, assessment: Assessment) -> list[str]:
    """`shares` are from `tables.strategy`, if the fit estimates them."""
    if shares is None:
        return [f"This fit does not say. It assumes that {fit.demand.families.account}."]
    if not describes_lists(assessment):
        return ["The lists cannot say under this model, since they are not shown to fit its account of families."]
    rows = shares.set_index("measure")
    gained = "expected to gain" if fit.demand.families.misjudges else "gained"
    if rows.loc["skips_or_swaps", "upper"] == 0:
        sentences = ["No list is shown to be strategic: the true list would have served each family as well."]
    else:
        sentences = [
            f"{share(rows.loc['favorite_not_first'])} of applicants {gained} by not putting their favorite first.",
            f"Counting later choices too, {share(rows.loc['skips_or_swaps'])} {gained} by skipping a school or "
            "swapping two. Where the true list would have done as well, the lists cannot say, and none is counted.",
        ]
    if fit.demand.families.has_types:
        sincere = summary[summary["parameter"] == "sincere_share"].iloc[0]
        return [*sentences, f"{share(sincere)} of families would list their true order whatever their chances."]
    return [*sentences, "This assumes that every family is strategic. A “mixed” fit tests that."]


def scenarios(
    comparison: Comparison, unit: str, stops_early: bool = False, km: bool = False
) -> dict[str, dict[str, Any]]:
    """For each, a `text` of a few sentences, and its `cautions`."""
    table, searches, texts = tables.outcomes(comparison), comparison.equilibria.set_index("scenario"), {}
    for name, rows in table[table["scenario"] != OBSERVED].groupby("scenario", sort=False):
        everyone = rows[rows["group"] == "all"].set_index("metric")
        points = 100 * everyone[["mean", "lower", "upper"]]
        parts = [
            f"{share(everyone.loc['winners_interim'])} of students win, and "
            f"{share(everyone.loc['losers_interim'])} lose.",
            f"The average student {_effect(everyone.loc['utility_change'], unit, 'gains', 'loses')}.",
            *(
                f"The share {words} {_effect(points.loc[metric], 'points', 'rises by', 'falls by')}."
                for metric, words in {"favorite_change": "at their favorite", "assigned_change": "with a seat"}.items()
            ),
            *_travel(everyone, km),
            *_differences(rows, unit, comparison.settings["draws"]),
            RESPONSES.get(searches.loc[name, "status"]) or (STOPPING if stops_early else _adapting(rows)),
        ]
        if comparison.descriptions[str(name)] == UNCHANGED:
            parts.append("No rule has changed here.")
        cautions = comparison.cautions.get(str(name), ["has NOT SETTLED."] * bool(searches.loc[name, "unsettled"]))
        texts[str(name)] = {"text": " ".join(parts), "cautions": [f"This scenario {each}" for each in cautions]}
    return texts


def _effect(change: pd.Series, unit: str, rises: str, falls: str) -> str:
    if change["lower"] == change["upper"] == 0:
        return "sees no change"
    if change["lower"] <= 0 <= change["upper"]:
        return f"sees no clear change: {amount(change, unit)}"
    return f"{rises} {amount(change, unit)}" if change["mean"] > 0 else f"{falls} {amount(_negated(change), unit)}"


def _travel(everyone: pd.DataFrame, km: bool) -> list[str]:
    if "distance_change" not in everyone.index:
        return []
    effect = _effect(everyone.loc["distance_change"], "km" if km else "units", "grows by", "shrinks by")
    return [f"The mean distance to school {effect}."]


def _differences(rows: pd.DataFrame, unit: str, draws: int) -> list[str]:
    """The clearest gap between a group and all other students, if it is clear even as the best of so many tries."""
    gaps = rows[rows["metric"] == "utility_change_over_others"].set_index("group")
    if draws < LEAST_DRAWS or not gaps["mean"].any():
        return []
    sd = (gaps["upper"] - gaps["lower"]) / (2 * stats.norm.isf(0.025))
    gaps = gaps.assign(sds=(gaps["mean"].abs() / (sd + 1e-12)).round(6))
    clear = gaps[(gaps["lower"] * gaps["upper"] > 0) & (gaps["sds"] > stats.t.isf(0.025 / len(gaps), draws - 1))]
    if clear.empty:
        return ["No group clearly fares better than the others."]
    group = clear.sort_values(["sds", "mean"]).index[-1]
    gap = clear.loc[group]
    side, size = ("better", gap) if gap["mean"] > 0 else ("worse", _negated(gap))
    return [f"For those with {group}, the change is {side} than for other students by {amount(size, unit)}."]


def _adapting(rows: pd.DataFrame) -> str:
    sizes = rows[rows["metric"] == "students"].set_index("group")["mean"]
    everyone = sizes.get("type=strategic") == sizes["all"]
    return f"{'Families adapt' if everyone else 'Only the strategic families adapt'} their lists to these rules."

"""The results in plain words."""

import re

import numpy as np
import pandas as pd

from .. import tables
from ..counterfactual import Comparison
from ..counterfactual.wording import UNCHANGED
from ..demand.design import build_design
from ..errors import count
from ..mechanisms.audit import unreproduced
from ..plots.style import school_names
from ..prediction.checks import is_inside
from ..sampling import Fit
from ..sampling.summary import RULE
from ..tables.preferences import estimates_strategy

MOST_TERMS = 6
READINGS = {
    "truthful": "every family listed the schools in its true order",
    "strategic": "every family knew its chances, and submitted the list that served it best",
    "mixed": "some families listed their true order, and the others knew their chances and used them",
    "stable": "every student got the best school that they could have had",
    "grouped": "families listed the schools that they like best, in an order that may be strategic",
    "survey": "families gave their true order in the survey",
}


def _decimals(size: float) -> int:
    return int(np.clip(1 - np.floor(np.log10(max(size, 1e-9))), 0, 4))


def amount(row: pd.Series, unit: str) -> str:
    digits = _decimals(row["upper"] - row["lower"])
    return f"{row['mean']:,.{digits}f} {unit} ({row['lower']:,.{digits}f} to {row['upper']:,.{digits}f})"


def share(row: pd.Series) -> str:
    return f"{row['mean']:.0%} ({row['lower']:.0%} to {row['upper']:.0%})"


def _two_digits(size: float) -> str:
    """Never with an exponent, which metres or money would otherwise get."""
    return f"{size:,.{_decimals(size)}f}"


def _negated(row: pd.Series) -> pd.Series:
    return pd.Series({"mean": -row["mean"], "lower": -row["upper"], "upper": -row["lower"]})


def trust(fit: Fit, checks: pd.DataFrame | None) -> tuple[str, str, list[str]]:
    """A grade, an answer, and the reasons."""
    reasons = [
        "The computation settled: separate runs from different starts agree."
        if fit.converged
        else f"The computation is NOT CONVERGED: it stopped before reaching {RULE}. Run it for longer."
    ]
    misses = 0.0
    if checks is None:
        reasons.append("This kind of model cannot generate lists, so it was not checked against the real ones.")
    else:
        inside = is_inside(checks)[checks["observed"].notna()]
        misses = 1 - inside.mean()
        reasons.append(
            f"Simulated families reproduce {inside.sum():,} of {len(inside):,} features of the real lists, such as "
            "each school's share of first choices. A model that is right reproduces about 19 in 20."
            + " Features of only a few students are not counted."
            * bool(checks["observed"].isna().any())
        )
    unexplained = len(fit.unexplained) / max(fit.market.applied.sum(), 1)
    if unexplained:
        reasons.append(f"{max(unexplained, 0.001):.1%} of the lists do not fit the model's account of families.")
    students, missed = fit.market.shape[0], unreproduced(fit.market)
    if missed is not None:
        reasons.append(f"The stated rules reproduce {students - missed:,} of {students:,} official assignments.")
    reasons.append(f"Everything below assumes that {READINGS[fit.demand.behavior]}. The data cannot prove that.")
    if not fit.converged:
        return "bad", "Not yet. Do not rely on these results.", reasons
    if missed is not None and missed > 0.02 * students:
        return "fair", "With caution. The stated rules are not those by which the seats were given.", reasons
    if fit.demand.behavior == "truthful" and fit.market.rules.rewards_strategy:
        return "fair", "With caution. These rules reward strategic lists, and the model allows for none.", reasons
    if checks is None or misses > 0.2 or unexplained > 0.05:
        return "fair", "With caution. The model is not shown to match the lists well.", reasons
    return "good", "Yes, as far as its assumptions hold.", reasons


def values(fit: Fit, summary: pd.DataFrame) -> list[str]:
    design, names, unit, sentences = build_design(fit.market, fit.demand), school_names(fit.market), fit.unit, []
    worth = tables.values(fit).sort_values("mean")
    if worth["mean"].abs().max() > 1e-9:
        best, worst = worth.iloc[-1], worth.iloc[0]
        sentences.append(
            f"The most valued school, {names[best['school']]}, is worth {amount(best, unit)} more than the average "
            f"one. The least valued, {names[worst['school']]}, is worth {amount(_negated(worst), unit)} less."
            + " The data do not clearly tell the schools apart."
            * bool(best["lower"] < 0 < worst["upper"])
        )
    for _, row in summary[summary["parameter"] == "delta"].head(MOST_TERMS).iterrows():
        column = design.term(len(design.by_school) + design.common.index(row["term"]))
        term = re.sub(r"\[(?:T\.)?(.*?)\]", r" = \1", row["term"])  # a category
        subject = f"“{term}”" if np.isin(column, [0, 1]).all() else f"Each unit of “{term}”"
        effect = f"adds {amount(row, unit)} to" if row["mean"] >= 0 else f"takes {amount(_negated(row), unit)} from"
        doubt = " That may be no effect at all." * bool(row["lower"] < 0 < row["upper"])
        sentences.append(f"{subject} {effect} a school's worth.{doubt}")
    if "money" in fit.posterior:
        money = summary[summary["parameter"] == "money"].iloc[0]
        sentences.append(f"Each unit of tuition weighs as much as {amount(money, unit)}.")
    spread = summary.loc[summary["parameter"] == "sd", "mean"].median()
    return [
        *sentences,
        f"Similar families disagree: their values of a school have a spread of about {_two_digits(spread)} {unit}.",
    ]


def strategy(fit: Fit, summary: pd.DataFrame) -> list[str]:
    if not estimates_strategy(fit):
        return [f"This fit does not say. It assumes that {READINGS[fit.demand.behavior]}."]
    rows = tables.strategy(fit).set_index("measure")
    sentences = [
        f"{share(rows.loc['favorite_not_first'])} of applicants did not put their favorite school first.",
        f"Counting later choices too, {share(rows.loc['skips_or_swaps'])} skipped a school that they prefer to one "
        "that they listed, or swapped two. That counts schools at which they had no chance, about which their lists "
        "say little.",
    ]
    if fit.demand.behavior == "mixed":
        sincere = summary[summary["parameter"] == "sincere_share"].iloc[0]
        sentences.append(f"{share(sincere)} of families would list their true order whatever their chances.")
    else:
        sentences.append("These shares assume that every family is strategic. A “mixed” fit tests that.")
    return sentences


def scenarios(comparison: Comparison, unit: str) -> dict[str, str]:
    """A few sentences for each."""
    table, texts = tables.outcomes(comparison), {}
    unsettled = comparison.equilibria.set_index("scenario")["unsettled"]
    for name, rows in table[table["metric"].str.endswith(("_change", "_interim"))].groupby("scenario", sort=False):
        everyone = rows[rows["group"] == "all"].set_index("metric")
        change, favorite = everyone.loc["utility_change"], 100 * everyone.loc["favorite_change", "mean"]
        if change["lower"] < 0 < change["upper"]:
            effect = f"sees no clear change: {amount(change, unit)}"
        elif change["mean"] >= 0:
            effect = f"gains {amount(change, unit)}"
        else:
            effect = f"loses {amount(_negated(change), unit)}"
        moves = f"{'rises' if favorite > 0 else 'falls'} by {abs(favorite):.1f} points"
        parts = [
            f"{everyone.loc['winners_interim', 'mean']:.0%} of students win and "
            f"{everyone.loc['losers_interim', 'mean']:.0%} lose.",
            f"The average student {effect}.",
            f"The share at their favorite {moves if abs(favorite) >= 0.05 else 'stays the same'}.",
        ]
        groups = rows[(rows["metric"] == "utility_change") & (rows["group"] != "all")].set_index("group")
        for verb, clear in {"gain": groups["lower"] > 0, "lose": groups["upper"] < 0}.items():
            if len(found := groups[clear & (groups["mean"] != change["mean"])]):
                most = found["mean"].abs().idxmax()
                parts.append(f"Those with {most} {verb} most: {_two_digits(abs(found.loc[most, 'mean']))} {unit}.")
        if comparison.descriptions[str(name)] == UNCHANGED:
            parts.append(
                "No rule has changed here. The difference is noise, or comes from the model's families choosing other "
                "lists than the real ones did. The other scenarios include it too, so judge them against this one."
            )
        if searches := unsettled.get(name):
            parts.append(
                f"Families' responses did NOT SETTLE in {count(searches, 'search', 'searches')}, so this is rough."
            )
        texts[str(name)] = " ".join(parts)
    return texts

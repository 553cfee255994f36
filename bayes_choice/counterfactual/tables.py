"""Turn one scenario's results over all draws into long tables, with central 95% intervals."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .arms import Arm
from .draws import TYPE_GROUPS, WINNING_MARGIN, Result
from .neighborhoods import Neighborhoods

NO_SCHOOL = ""
RESAMPLES = 200
_NO_CHANGE = {"students", "winners_interim", "losers_interim"}


def summarized(arm: Arm, draws: Any, **labels: Sequence[Any]) -> pd.DataFrame:
    """A row for each cell of [draw, ...] values that is ever defined."""
    values = np.reshape(draws, (len(draws), -1)).astype(float)
    defined = ~np.isnan(values).all(axis=0)
    values = values[:, defined]
    table = pd.MultiIndex.from_product(list(labels.values()), names=list(labels)).to_frame(index=False)[defined]
    if table.empty:
        return table
    ends = [0.0, 1.0] if arm.population.is_set else [0.025, 0.975]
    lower, upper = (np.nanquantile if np.isnan(values).any() else np.quantile)(values, ends, axis=0)
    mean = np.clip(np.nanmean(values, axis=0), np.nanmin(values, axis=0), np.nanmax(values, axis=0))  # for rounding
    return table.assign(mean=mean, lower=lower, upper=upper)


def _measured(arm: Arm, levels: np.ndarray, baseline: np.ndarray) -> dict[str, np.ndarray]:
    """By the ending of their metrics. The distance of `observed` is no effect of a policy, so it has its own name."""
    if not arm.is_observed:
        return {"_change": levels - baseline}
    return {"_baseline": baseline, "_gap": levels - baseline} if arm.is_submitted else {}


def outcome_table(arm: Arm, results: list[Result], names: list[str], metrics: list[str]) -> pd.DataFrame:
    levels, baseline = np.array([result.levels for result in results]), np.array([each.baseline for each in results])
    parts = [summarized(arm, levels, group=names, metric=metrics)]
    for ending, values in _measured(arm, levels, baseline).items():
        rows = summarized(arm, values, group=names, metric=metrics)
        rows = rows[~rows["metric"].isin(_NO_CHANGE)]
        parts.append(rows.assign(metric=rows["metric"] + ending))
    if not arm.is_observed:
        students, utility = (metrics.index(name) for name in ("students", "utility"))
        ahead = _over_the_others((levels - baseline)[:, :, utility], levels[:, :, students])
        parts.append(summarized(arm, ahead, group=names, metric=["utility_change_over_others"]))
    return pd.concat(parts)


def _over_the_others(means: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """[draw, group] means less those of all other students. The first group is everyone."""
    others = sizes[:, :1] - sizes
    return (means - means[:, :1]) * sizes[:, :1] / np.where(others > 0, others, np.nan)


def ex_ante_table(
    arm: Arm, results: list[Result], baseline: list[Result], groups: np.ndarray, names: list[str], seed: int
) -> pd.DataFrame:
    """A student's prospect is their mean over all draws. So the shares' intervals show only simulation error."""
    after, before = (np.array([result.ex_ante for result in each], dtype=float) for each in (results, baseline))
    types = np.array([result.types for result in results])
    members = [
        *(np.broadcast_to(group, types.shape) for group in groups),
        *(types == index for index in range(len(TYPE_GROUPS))),
    ]
    series = {"utility_ex_ante": after} | ({} if arm.is_observed else {"utility_ex_ante_change": after - before})
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # an empty group gives NaN, and no row
        means = np.array([[values.mean(axis=1, where=member) for values in series.values()] for member in members])
    table = summarized(arm, np.moveaxis(means, 2, 0), group=names, metric=list(series))
    if arm.is_observed:
        return table

    draws, margin, rows = len(results), WINNING_MARGIN * abs(before.mean()), []
    resamples = np.random.default_rng(seed).multinomial(draws, np.full(draws, 1 / draws), RESAMPLES)
    weights = np.vstack([np.ones(draws), resamples])
    for name, member in zip(names, members, strict=True):
        if (ever := member.any(axis=0)).any():
            presence, total = weights @ member[:, ever], weights @ ((after - before) * member)[:, ever]
            for metric, sign in {"winners_ex_ante": 1, "losers_ex_ante": -1}.items():
                shares = (presence * (sign * total > margin * presence)).sum(axis=1) / presence.sum(axis=1)
                error = 1.96 * shares[1:].std()
                rows.append((name, metric, shares[0], max(shares[0] - error, 0), min(shares[0] + error, 1)))
    return pd.concat([table, pd.DataFrame(rows, columns=table.columns)])


def school_table(arm: Arm, results: list[Result], baseline: list[Result], names: list[str]) -> pd.DataFrame:
    schools = list(arm.market.school_ids)
    values = {metric: np.array([result.schools[metric] for result in results]) for metric in results[0].schools}
    actual = arm.population.market.school_ids
    if arm.market.school_ids.drop(arm.opening.ids if arm.opening else []).equals(actual):
        before = np.zeros_like(values["intake"])  # a new school had nobody
        before[:, arm.market.school_ids.get_indexer(actual)] = [result.schools["intake"] for result in baseline]
        values |= {f"intake{ending}": each for ending, each in _measured(arm, values["intake"], before).items()}
    whole = summarized(arm, np.stack(list(values.values()), axis=2), school=schools, group=["all"], metric=list(values))
    shares = [result.make_up[1:].T for result in results]
    return pd.concat([whole, summarized(arm, shares, school=schools, group=names[1:], metric=["share_of_intake"])])


def move_table(arm: Arm, results: list[Result]) -> pd.DataFrame:
    places = [*arm.market.campus_ids, NO_SCHOOL]
    table = summarized(arm, [result.moves for result in results], from_school=places, to_school=places)
    return table[(table["from_school"] != table["to_school"]) & (table["mean"] > 0)]


def neighborhood_table(arm: Arm, results: list[Result], places: Neighborhoods) -> pd.DataFrame:
    """The change in utility."""
    changes = summarized(arm, [result.by_place for result in results], neighborhood=places.table["neighborhood"])
    return places.table.join(changes.reindex(columns=["mean", "lower", "upper"]))


def search_table(arm: Arm, by_draw: Sequence[np.ndarray]) -> pd.DataFrame:
    """From each draw's searches for an equilibrium, as `searches_of` gives them."""
    gain, rounds, settled = np.concatenate(by_draw).T
    is_searched = arm.game.has_search and (arm.has_strategists or arm.game.families.stops_early)
    if is_searched:
        status = "settled" if settled.all() else "NOT SETTLED"
    elif arm.game.scores.is_strategy_proof and not arm.game.has_search:
        status = "truth is best"
    elif not arm.has_strategists:
        status = "nobody is strategic" if arm.scenario.maximin_share else "all sincere"
    else:
        status, gain = "assumed truthful", gain * np.nan
    searches = len(gain) * is_searched
    counts = {"status": status, "searches": searches, "unsettled": int((settled == 0).sum())}
    return pd.DataFrame([counts | {"mean_gain": gain.mean(), "max_gain": gain.max(), "mean_rounds": rounds.mean()}])

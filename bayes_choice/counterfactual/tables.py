"""Turn one scenario's results over all draws into long tables, with central 95% intervals."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .arms import Arm
from .draws import MARGIN, TYPE_GROUPS, Result
from .outcomes import METRICS

NO_SCHOOL = ""
RESAMPLES = 200
_NO_CHANGE = {"students", "winners_interim", "losers_interim"}


def _long(arm: Arm, draws: Any, **labels: Sequence[str]) -> pd.DataFrame:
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


def outcome_table(arm: Arm, results: list[Result], names: list[str]) -> pd.DataFrame:
    levels = np.array([result.levels for result in results])
    table = _long(arm, levels, group=names, metric=list(METRICS))
    if arm.is_observed:
        return table
    changes = _long(arm, levels - [result.baseline for result in results], group=names, metric=list(METRICS))
    changes = changes[~changes["metric"].isin(_NO_CHANGE)]
    return pd.concat([table, changes.assign(metric=changes["metric"] + "_change")])


def ex_ante_table(
    arm: Arm, results: list[Result], observed: list[Result], groups: np.ndarray, names: list[str], seed: int
) -> pd.DataFrame:
    """A student's prospect is their mean over all draws. So the shares' intervals show only simulation error."""
    after, before = (np.array([result.ex_ante for result in each], dtype=float) for each in (results, observed))
    types = np.array([result.types for result in results])
    members = [
        *(np.broadcast_to(group, types.shape) for group in groups),
        *(types == index for index in range(len(TYPE_GROUPS))),
    ]
    series = {"utility_ex_ante": after} | ({} if arm.is_observed else {"utility_ex_ante_change": after - before})
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # an empty group gives NaN, and no row
        means = np.array([[values.mean(axis=1, where=member) for values in series.values()] for member in members])
    table = _long(arm, np.moveaxis(means, 2, 0), group=names, metric=list(series))
    if arm.is_observed:
        return table

    draws, margin, rows = len(results), MARGIN * abs(before.mean()), []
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


def school_table(arm: Arm, results: list[Result], observed: list[Result], names: list[str]) -> pd.DataFrame:
    schools = list(arm.market.school_ids)
    values = {metric: np.array([result.schools[metric] for result in results]) for metric in results[0].schools}
    if not arm.is_observed and (arm.market.school_ids.equals(arm.population.market.school_ids)):
        values["intake_change"] = values["intake"] - [result.schools["intake"] for result in observed]
    whole = _long(arm, np.stack(list(values.values()), axis=2), school=schools, group=["all"], metric=list(values))
    shares = [result.make_up[1:].T for result in results]
    return pd.concat([whole, _long(arm, shares, school=schools, group=names[1:], metric=["share_of_intake"])])


def move_table(arm: Arm, results: list[Result]) -> pd.DataFrame:
    places = [*arm.market.campus_ids, NO_SCHOOL]
    table = _long(arm, [result.moves for result in results], from_school=places, to_school=places)
    return table[(table["from_school"] != table["to_school"]) & (table["mean"] > 0)]


def search_table(arm: Arm, results: list[Result]) -> pd.DataFrame:
    gain, rounds, settled = np.concatenate([result.searches for result in results]).T
    if arm.game.scores.is_strategy_proof:
        status = "truth is best"
    elif not arm.has_strategists:
        status = "nobody is strategic" if arm.scenario.maximin_share else "all sincere"
    elif not arm.game.has_search:
        status, gain = "assumed truthful", gain * np.nan
    else:
        status = "settled" if settled.all() else "NOT SETTLED"
    searches = len(gain) if arm.game.has_search and arm.has_strategists else 0
    counts = {"status": status, "searches": searches, "unsettled": int((settled == 0).sum())}
    return pd.DataFrame([counts | {"mean_gain": gain.mean(), "max_gain": gain.max(), "mean_rounds": rounds.mean()}])

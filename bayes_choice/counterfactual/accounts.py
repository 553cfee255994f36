"""Does an answer depend on the account of families? The same scenarios, under several fits of one market."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._support.anonymity import SMALLEST_GROUP
from .._support.csv_files import write_csv
from .._support.display import as_html
from .._support.files import PathLike
from .._support.verdict import NO, YES
from ..demand import Demand
from ..errors import InputError, Note, refuse, require_kind, require_whole
from ..fitting import Fit, fit
from ..market import Market
from ..prediction import assess
from ..prediction.scoring import log_scores
from .comparison import compare, require_clearable
from .scenario import Scenarios, checked_scenarios

METRICS = {"utility": "mean utility", "favorite": "the share at their favorite", "assigned": "the share with a seat"}
RISES, FALLS, UNCLEAR, SAME = "rises", "falls", "shows no clear change", "does not change"
SIZES = (0.0, 0.5, 1.0, 2.0)
SCORED_RANKS, SCORED_SWEEPS = 3, 600


@dataclass(frozen=True, repr=False, eq=False)
class Robustness:
    """Each scenario's effect on all students, under each account of families. docs/families.md has the columns."""

    accounts: pd.DataFrame
    effects: pd.DataFrame
    conclusions: pd.DataFrame
    descriptions: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        accounts = self.accounts.set_index("account")[["trust", "rejected", "score", "behind_best", "behind_error"]]
        cells = self.effects.assign(
            cell=[
                "{:+.3f} [{:+.3f}, {:+.3f}]".format(*row) for row in self.effects[["mean", "lower", "upper"]].to_numpy()
            ]
        )
        table = cells.pivot_table("cell", ["scenario", "account"], "metric", aggfunc="first", sort=False)
        return "\n\n".join([accounts.round(3).to_string(), table.to_string(), "\n".join(self._sentences)])

    def _repr_html_(self) -> str:
        return as_html("Does the answer depend on the account of families?", self._sentences + self.notes, self.effects)

    @property
    def _sentences(self) -> list[str]:
        return [f"{row.scenario}: {row.conclusion}" for row in self.conclusions.itertuples()]

    def save(self, folder: PathLike) -> None:
        """Write `accounts.csv`, `effects.csv` and `conclusions.csv`."""
        for name in ("accounts", "effects", "conclusions"):
            write_csv(Path(folder) / f"{name}.csv", getattr(self, name))


def robustness(fits: Mapping[str, Fit], scenarios: Scenarios, *, held_out: float = 0.2, **options: Any) -> Robustness:
    """Compare the scenarios under each of several fits of one market, and say which conclusions hold under all.

    An account is rejected if `assess` finds the lists clearly against it, and then it does not count. For its score,
    each model is fitted again, briefly, without the same `held_out` share of the lists; 0 skips that. The other
    `options` are those of `compare`: `draws`, `lotteries`, `seed`, `cores`, `executor` and `progress`.
    """
    _require_one_market(fits)
    _require_share(held_out, next(iter(fits.values())).market)
    effects, notes, descriptions = [], [], {}
    for name, each in fits.items():
        with warnings.catch_warnings(action="ignore", category=Note):  # they come back below, with the account's name
            try:
                comparison = compare(each, scenarios, by=[], **options)
            except InputError as error:
                raise InputError(*(f"{name}: {fault}" for fault in error.faults)) from None
        rows = comparison.outcomes.query("group == 'all'").drop(columns="group")
        rows = rows[rows["metric"].isin([f"{metric}_change" for metric in METRICS])]
        effects.append(rows.assign(account=name, metric=rows["metric"].str.removesuffix("_change")))
        notes += [f"{name}: {text}" for text in comparison.notes]
        descriptions = dict(list(comparison.descriptions.items())[1:])
    table = pd.concat(effects, ignore_index=True)[["scenario", "metric", "account", "mean", "lower", "upper"]]
    sides = [table["lower"] > 0, table["upper"] < 0, (table["lower"] == 0) & (table["upper"] == 0)]
    table["direction"] = np.select(sides, [RISES, FALLS, SAME], UNCLEAR)
    accounts = pd.DataFrame([_verdict(name, each) for name, each in fits.items()])
    accounts = accounts.join(_scores(fits, held_out, options, notes), on="account")
    notes += sorted({text for each in fits.values() for text in each.notes if "simulated" in text.lower()})
    return Robustness(accounts, table, _conclusions(accounts, table), descriptions, notes)


def _require_share(held_out: float, market: Market) -> None:
    if held_out and not SMALLEST_GROUP / market.shape[0] <= held_out < 1:
        raise InputError(
            f"held_out is {held_out}; it must be 0, or a share below 1 of {SMALLEST_GROUP} students or more"
        )


def _require_one_market(fits: Mapping[str, Fit]) -> None:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("this needs two fits or more, each under a name of its own")
    for each in fits.values():
        require_kind(Fit, fit=each)
    digests = {name: each.market.digests() for name, each in fits.items()}
    first = next(iter(digests))
    refuse(
        [
            f"{name} and {first} are fits of different markets: their {file} differs"
            for name, own in digests.items()
            for file in ("schools.csv", "students.csv", "applications.csv", "pairs.csv")
            if own[file] != digests[first][file]
        ]
        + [
            f"{name} and {first} are fits under different rules: set any change of rules in a scenario"
            for name in fits
            if fits[name].market.rules.model_dump() != fits[first].market.rules.model_dump()
        ]
        + [
            f"{name} held some students out; fit them all, and this scores it"
            for name in fits
            if fits[name].held_out.any()
        ]
        + ["the market has too few students to show this"] * (fits[first].market.shape[0] < SMALLEST_GROUP)
    )


def _verdict(name: str, each: Fit) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore", category=Note):
        assessment = assess(each)
    against = [finding for finding in assessment.findings if finding.trust != YES]
    return {
        "account": name,
        "assumes": each.demand.families.account,
        "unit": each.unit,
        "converged": each.converged,
        "trust": assessment.trust,
        "rejected": any(finding.topic == "lists" and finding.trust == NO for finding in against),
        "reasons": " ".join(finding.reason for finding in against),
    }


def _scores(fits: Mapping[str, Fit], held_out: float, options: Mapping[str, Any], notes: list[str]) -> pd.DataFrame:
    """By account, for those that say which list a student submits. All are scored on the same entries."""
    scored = {name: each for name, each in fits.items() if held_out and each.demand.generates_lists}
    scored = {name: each for name, each in scored.items() if not each.demand.families.reads_assignment}
    live = any(each.demand.families.reads_chances for each in scored.values())
    ranks = min([SCORED_RANKS, *(each.demand.trusted_ranks or SCORED_RANKS for each in scored.values())])
    ranks = ranks if all(each.demand.outside_option for each in scored.values()) else 1  # or lists' ends are given away
    where, columns = {key: options[key] for key in ("seed", "cores", "executor", "progress") if key in options}, {}
    for name, each in scored.items():
        lengths: dict[str, Any] = {
            "warmup": each.settings.warmup,
            "max_sweeps": max(min(SCORED_SWEEPS, each.sweeps), 10),
        }
        with warnings.catch_warnings(action="ignore", category=Note):
            again = fit(each.market, each.demand, chains=2, utility_draws=50, held_out=held_out, **lengths, **where)
            columns[name] = log_scores(again, ranks, live, given_a_list=True).set_index("student")["model"]
    if not columns:
        return pd.DataFrame(columns=["score", "behind_best", "behind_error"], dtype=float)
    scores = pd.DataFrame(columns).dropna()
    behind = scores.rsub(scores[scores.mean().idxmax()], axis=0)
    notes.append(
        f"A score is the mean log probability of up to {ranks} entries{' that have a chance' * live}, for "
        f"{len(scores):,} held-out students who have one. It comes from a short fit without them."
    )
    return pd.DataFrame({"score": scores.mean(), "behind_best": behind.mean(), "behind_error": behind.sem()})


def _conclusions(accounts: pd.DataFrame, effects: pd.DataFrame) -> pd.DataFrame:
    standing, rows = accounts.loc[~accounts["rejected"], "account"], []
    doubt = " A fit behind this has NOT CONVERGED." * (not accounts.loc[~accounts["rejected"], "converged"].all())
    for (scenario, metric), each in effects.groupby(["scenario", "metric"], sort=False):
        sides, subject = (
            each[each["account"].isin(standing)].groupby("direction", sort=False)["account"],
            METRICS[metric],
        )
        if standing.empty:
            text = f"Nothing can be concluded about {subject}: the lists reject every account."
        elif len(sides) == 1:
            whose = "all the accounts" if len(standing) > 1 else "the only account"
            text = f"{subject.capitalize()} {next(iter(sides.groups))} under {whose} that the lists do not reject."
        else:
            parts = [f"{side} under {', '.join(names)}" for side, names in sides]
            text = f"It depends on the account: {subject} {'; '.join(parts)}."
        rows.append({"scenario": scenario, "metric": metric, "holds": len(sides) == 1, "conclusion": text + doubt})
    return pd.DataFrame(rows)


def sensitivity(
    market: Market,
    demand: Demand,
    scenarios: Scenarios,
    *,
    sizes: Sequence[float] = SIZES,
    held_out: float = 0.0,
    draws: int | None = None,
    lotteries: int = 100,
    out: PathLike | None = None,
    resume: bool = False,
    **options: Any,
) -> Robustness:
    """How each scenario's effect moves with the size of families' errors about their chances, and where it turns.

    The model is fitted once for each of the `sizes`. They multiply its stated `belief_errors`, or else are both sds.
    With `out`, each run is kept in a folder there. `draws` and `lotteries` are for `compare`, and the other `options`
    for `fit`.
    """
    require_kind(Market, market=market)
    require_kind(Demand, demand=demand)
    require_whole(1, lotteries=lotteries, draws=1 if draws is None else draws)
    require_clearable(market)
    _require_share(held_out, market)
    faults: list[str] = []
    checked_scenarios(scenarios, faults)
    sizes = sorted(set(map(float, sizes)))
    refuse(faults + ["sizes needs two numbers or more, none below 0"] * (len(sizes) < 2 or not min(sizes) >= 0))
    unit = dict(zip(["mean", "family_sd", "school_sd"], demand.stated_errors or (0.0, 1.0, 1.0), strict=True))
    errors = {f"size {size:g}": {key: size * value for key, value in unit.items()} if size else False for size in sizes}
    demands = {
        name: Demand.from_table(dict(demand) | {"belief_errors": each}, "the model") for name, each in errors.items()
    }
    fits = {}
    for name, each in demands.items():
        folder = None if out is None else Path(out) / name.replace(" ", "-")
        fits[name] = fit(market, each, out=folder, resume=resume, **options)
    shared = {key: options[key] for key in ("seed", "cores", "executor", "progress") if key in options}
    result, size_of = (
        robustness(fits, scenarios, held_out=held_out, draws=draws, lotteries=lotteries, **shared),
        dict(zip(fits, sizes, strict=True)),
    )
    effects = result.effects.assign(size=result.effects["account"].map(size_of))
    paths = [each for _, each in effects.groupby(["scenario", "metric"], sort=False)]
    turns = [_turning_point(each) for each in paths]
    steady = [" Its mean keeps its sign at every size." * bool(each["mean"].all()) for each in paths]
    words = [
        text if np.isnan(x) else f" It turns at a size of about {x:.2g}." for x, text in zip(turns, steady, strict=True)
    ]
    conclusions = result.conclusions.assign(conclusion=result.conclusions["conclusion"] + words, turns_at=turns)
    return replace(result, effects=effects, conclusions=conclusions)


def _turning_point(effects: pd.DataFrame) -> float:
    """The least size at which the mean effect changes sign, on straight lines between the fits. NaN if it does not."""
    for (size, mean), (further, then) in pairwise(effects.loc[effects["mean"] != 0, ["size", "mean"]].to_numpy()):
        if mean * then < 0:
            return float(size + (further - size) * mean / (mean - then))
    return np.nan

"""Xu (2018) on simulated markets: the patterns of Tables 1.1 to 1.14, and Tables 2.15 to 2.23.

Her draws and her data are not public, so no figure is expected to be equal. docs/xu.md sets them side by side.
"""

import itertools
import tomllib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc
from bayes_choice.behavior.response import best_lists
from bayes_choice.behavior.truth import CLASSES
from bayes_choice.beliefs.probabilities import entry_chances
from bayes_choice.beliefs.prospects import Prospects
from bayes_choice.mechanisms.clearing import clear
from bayes_choice.mechanisms.scores import TICKETS, Scores

from .districts import MODELS

app = App(help=__doc__)
SCHOOLS = list("ABCD")
CORRELATIONS = {"high": 2.0, "mid": 1.0, "low": 0.2}  # her gamma
INFORMATION = {"know both": "lottery_and_cutoffs", "no lottery": "cutoffs", "no decimal": "lottery_and_whole_cutoffs"}
RULES = {
    "Boston": {"mechanism": "boston", "list_length": 4},
    "constrained DA": {"mechanism": "da", "list_length": 3},
    "unconstrained DA": {"mechanism": "da", "list_length": 4},
}
WAKE = ("elementary", "middle", "high")


def show(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)


def four_schools(rules: str, correlation: str, *, priority: bool = False, seed: int = 0, **changes: Any) -> bc.Truth:
    design = tomllib.loads((MODELS / "xu_four_schools" / "design.toml").read_text()) | changes
    design["delta"]["rating"] = CORRELATIONS[correlation]
    design["schools"]["capacity"] = [design["students"] // 4] * 4
    return bc.simulate(design | {"rules": RULES[rules], "priority": {"nearest": 1} if priority else {}}, seed=seed)


def realized(market: bc.Market) -> tuple[np.ndarray, np.ndarray]:
    """The assignment and the cutoffs under the market's own lottery."""
    scores, tickets = Scores(market), market.students[["lottery"]].to_numpy(dtype=np.int64)
    return clear(market.lists, scores.of_lists(market.lists), tickets, scores.released)


def on_her_scale(market: bc.Market) -> np.ndarray:
    """Cutoffs with 3 points for each round that is left, 2 for priority, and the lottery from 0 to 1."""
    level, ticket = np.divmod(realized(market)[1][0], TICKETS)
    rounds, priority = np.divmod(level, Scores(market).priority.max() + 1)
    return 3 * rounds + 2 * priority + ticket / TICKETS


def grid(seed: int) -> Iterator[dict[str, Any]]:
    for rules, correlation, priority, information in itertools.product(RULES, CORRELATIONS, (False, True), INFORMATION):
        if rules == "unconstrained DA" and information != "no lottery":
            continue  # the truth is best whatever students know
        truth = four_schools(rules, correlation, priority=priority, seed=seed, information=INFORMATION[information])
        order, lists = np.argsort(-truth.utility.to_numpy(), axis=1), truth.market.lists
        row = {"rules": rules, "correlation": correlation, "priority": priority, "information": information}
        row |= dict(zip(SCHOOLS, on_her_scale(truth.market), strict=True))
        row |= {
            f"true {name}": (lists[:, k] == order[:, k])[lists[:, k] >= 0].mean()
            for k, name in enumerate(["1st", "2nd"])
        }
        row |= {f"A as {school}": (lists[order[:, 0] == 0, 0] == index).sum() for index, school in enumerate(SCHOOLS)}
        yield row | {"settled": truth.settled}


def counting_against_cutoffs(market: bc.Market) -> dict[str, float]:
    """For the 24 full lists: how many were submitted, and how far counting is from the cutoffs' chances."""
    assigned, cutoffs = realized(market)
    lists = np.array(list(itertools.permutations(range(4))))
    chances = entry_chances(lists, Scores(market).of_lists(lists), cutoffs[None], single=True)
    submitted = [(market.lists == each).all(axis=1) for each in lists]
    errors = [
        np.abs((assigned[who, None] == each).mean(axis=0) - chance).max()
        for each, chance, who in zip(lists, chances, submitted, strict=True)
        if who.any()
    ]
    return {"lists seen": len(errors), "median error": float(np.median(errors)), "largest error": max(errors)}


@app.command
def chapter1(seed: int = 0) -> None:
    """The four-school market."""
    table = pd.DataFrame(grid(seed)).set_index(["rules", "correlation", "priority", "information"])
    show("Tables 1.1 and 1.2: cutoffs", table[[*SCHOOLS, "settled"]])
    show(
        "Tables 1.3 to 1.8: true entries, and the first choice of those who like A best",
        table.filter(regex="true|A as"),
    )
    counting = pd.DataFrame(
        {
            (rules, students): counting_against_cutoffs(
                four_schools(rules, correlation, seed=seed, students=students).market
            )
            for rules, correlation in {"Boston": "high", "unconstrained DA": "low"}.items()
            for students in (1000, 10_000, 100_000)
        }
    ).T
    show("Tables 1.9 to 1.14: chances by counting assignments, against chances from cutoffs", counting)

    truth = four_schools("Boston", "high", seed=seed)
    prospects, hers = Prospects(Scores(truth.market)), np.array([[[3.6922, 2.5941, 1.3110, 0]]])  # a level is 3 points
    beliefs = prospects.beliefs(prospects.mean_chances((hers * TICKETS).astype(np.int64)))
    first = best_lists(beliefs, truth.market.campus_of, truth.utility.to_numpy())[:, 0]
    print(f"\nBest first choices against her own Boston cutoffs (high, no lottery): {np.bincount(first, minlength=4)}")

    honest = table["true 1st"]
    by_rules, by_taste = (honest.groupby(level).mean() for level in ("rules", "correlation"))
    boston = honest["Boston"].unstack("information")
    falling = (table.xs("Boston")[SCHOOLS].diff(axis=1).iloc[:, 1:] < 0).all(axis=1).groupby("priority").all()
    guessing = boston["no lottery"].unstack("priority")
    patterns = {
        "Boston's cutoffs fall from A to D, without priority": falling[False],
        "Boston's cutoffs fall from A to D, with priority": falling[True],
        "With no lottery known, priority means less truth": (guessing[True] < guessing[False]).all(),
        "Boston is manipulated more than constrained DA": by_rules["Boston"] < by_rules["constrained DA"] < 1,
        "Unconstrained DA is not manipulated": by_rules["unconstrained DA"] == 1,
        "Correlated tastes mean less truth": by_taste["high"] < by_taste["mid"] < by_taste["low"],
        "Under Boston, full information means less truth": (boston.idxmin(axis=1) == "know both").all(),
        "Fewer lists are seen under Boston": (
            counting["lists seen"]["Boston"] < counting["lists seen"]["unconstrained DA"]
        ).all(),
        "Counting improves with size": counting["median error"]["unconstrained DA"].is_monotonic_decreasing,
    }
    show("Her patterns", pd.Series(patterns).to_frame("holds"))


def wake_outcomes(truth: bc.Truth, draws: int, seed: int, **changes: Any) -> pd.Series:
    scenarios = tomllib.loads((MODELS / "wake_scenarios.toml").read_text())
    changed = {name: table | changes for name, table in scenarios.items()}
    comparison = bc.compare(truth, changed, by=[], draws=draws, seed=seed, progress=False)
    worst = comparison.equilibria
    print(f"\nUnsettled searches: {worst['unsettled'].sum()}. Largest remaining gain: {worst['max_gain'].max():.2%}.")
    return comparison.outcomes.set_index(["group", "scenario", "metric"])["mean"]


@app.command
def chapter2(draws: int = 6, seed: int = 0) -> None:
    """The three simulated Wake districts, with their true utilities."""
    truths = {name: bc.simulate(MODELS / f"wake_{name}" / "design.toml", seed=seed) for name in WAKE}
    cases = {
        "Tables 2.16 and 2.20: elementary": ("elementary", {}),
        "Tables 2.17 and 2.21: middle, no reserved seats": ("middle", {"reserves": "none"}),
        "Tables 2.18 and 2.22: middle, reserved seats": ("middle", {}),
        "Tables 2.19 and 2.23: high": ("high", {}),
    }
    behavior = {}
    for title, (name, changes) in cases.items():
        outcomes = wake_outcomes(truths[name], draws, seed, **changes)
        behavior[name] = outcomes["all"]["observed"][list(CLASSES)]
        table = outcomes.unstack("metric").drop(index="observed", level="scenario")
        groups = ["all"] if name == "elementary" else ["all", "type=strategic", "type=sincere"]
        show(f"{title}: efficiency", table.loc[groups, ["utility", "favorite", "top3"]])
        fairness = table.loc[
            "all", ["envy_instances", "jealous_students", "envy_per_jealous_student", "envied_students"]
        ]
        shares = {
            f"% {kind}": 100 * fairness[f"{kind}_students"] / truths[name].market.shape[0]
            for kind in ("jealous", "envied")
        }
        show(f"{title}: fairness", fairness.assign(**shares), 1)
    show("Table 2.15: ranking behavior", pd.DataFrame(behavior))


@app.default
def both(seed: int = 0) -> None:
    chapter1(seed)
    chapter2(seed=seed)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.Note)  # the tables say what has not settled
    app()

"""Prepare San Francisco's 2017-18 kindergarten applications, and score a fit on children that it did not see.

    python -m scripts.san_francisco prepare TIDY MARKET [--held-out 0.2]
    python -m scripts.san_francisco score TIDY RUN

The San Francisco Unified School District supplied the data, and Lisa Pickoff-White of KQED published it.
docs/real-data.md describes the three tables in TIDY and the choices made here.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc
from bayes_choice.demand.design import build_design

app = App(help=__doc__)
RANKS = 3
SIMULATIONS = 250  # of the tastes, for each posterior draw


def build_market(tidy: Path, ranks: int, held_out: float = 0.0, seed: int = 0) -> bc.Market:
    schools, students, applications = (
        pd.read_csv(tidy / f"{name}.csv", dtype=str, keep_default_na=False)
        for name in ("schools", "students", "applications")
    )
    located = students["lat"] != ""
    print(f"Left out for lack of a location: student {', '.join(students.loc[~located, 'student'])}.")
    students = students[located]
    students = students[np.random.default_rng(seed).permutation(len(students)) >= held_out * len(students)]
    schools["capacity"] = schools["school"].map(students["assigned"].value_counts()).fillna(0).astype(int)

    # Families rank programs but only schools are recorded, so a school counts at its first mention.
    entries = applications[applications["student"].isin(students["student"])].astype({"rank": int})
    entries = entries.sort_values("rank", kind="stable").drop_duplicates(["student", "school"])
    entries["rank"] = entries.groupby("student").cumcount() + 1
    return bc.Market(
        schools[["school", "name", "capacity", "lat", "lon", "k8"]],
        students[["student", "lat", "lon", "ctip1", "assigned"]].assign(priority=students["ctip1"]),
        entries[entries["rank"] <= ranks],
        rules=bc.Rules(mechanism="da", list_length=ranks),
    )


@app.command
def prepare(tidy: Path, out: Path, *, ranks: int = RANKS, held_out: float = 0.0, seed: int = 0) -> None:
    """Write a market with each child's first `ranks` schools, leaving out a random share of the children."""
    market = build_market(tidy, ranks, held_out, seed)
    market.write(out)
    print(f"Wrote {market} to {out}.")


def first_choice_chances(fit: bc.Fit, market: bc.Market, students: np.ndarray, seed: int) -> np.ndarray:
    """[student, school] posterior chances of being the first choice of a child who applies."""
    rng, design = np.random.default_rng(seed), build_design(market, fit.demand)
    posterior, schools = fit.posterior, market.shape[1]
    counts = np.zeros((len(students), schools))
    for chain, number in zip(fit.utilities["chain"].values, fit.utilities["draw"].values, strict=True):
        draw = posterior.isel(chain=chain, draw=number)
        correlation = np.zeros((schools, schools))
        correlation[np.triu_indices(schools, 1)] = draw["correlation"].values
        root = np.linalg.cholesky(correlation + correlation.T + np.eye(schools))
        tastes = rng.standard_normal((SIMULATIONS, schools)) @ root.T * draw["sd"].values
        for row, mean in enumerate(design.mean(*fit.coefficients(chain, number)).T[students]):
            utility = mean + tastes
            counts[row] += np.bincount(utility.argmax(axis=1), utility.max(axis=1) > 0, schools)
    return smoothed_shares(counts)


def smoothed_shares(counts: np.ndarray) -> np.ndarray:
    """Half a count is added to every school, so that no choice has probability 0."""
    return (counts + 0.5) / (counts + 0.5).sum(axis=-1, keepdims=True)


@app.command
def score(tidy: Path, run: Path, *, seed: int = 0) -> None:
    """The mean log probability of the first choices of the children who are not in the run."""
    fit, everyone = bc.Fit.load(run), build_market(tidy, RANKS)
    unseen = np.flatnonzero(~everyone.student_ids.isin(fit.market.student_ids))
    if not len(unseen):
        raise SystemExit("The run saw every child. Prepare its market with --held-out.")
    first = everyone.lists[unseen, 0]
    model = np.log(first_choice_chances(fit, everyone, unseen, seed)[np.arange(len(unseen)), first])
    shares = np.log(smoothed_shares(np.bincount(fit.market.lists[:, 0], minlength=everyone.shape[1]))[first])
    print(f"Log score of {len(unseen)} held-out first choices, with standard errors:")
    for label, scores in {"model": model, "school shares": shares, "difference": model - shares}.items():
        print(f"  {label:14} {scores.mean():7.3f} ({scores.std(ddof=1) / np.sqrt(len(scores)):.3f})")


if __name__ == "__main__":
    app()

"""Prepare San Francisco's 2017-18 kindergarten applications as a market.

The San Francisco Unified School District supplied the data, and Lisa Pickoff-White of KQED published it.
docs/real-data.md describes the three tables that this reads, and the choices made here.
"""

from pathlib import Path

import pandas as pd
from cyclopts import App

import bayes_choice as bc

app = App(help=__doc__)
RANKS = 3


def build_market(tidy: Path, ranks: int | None) -> bc.Market:
    """With no `ranks`, the lists are whole."""
    schools, students, applications = (
        pd.read_csv(tidy / f"{name}.csv", dtype=str, keep_default_na=False)
        for name in ("schools", "students", "applications")
    )
    located = students["lat"] != ""
    print(f"Left out for lack of a location: student {', '.join(students.loc[~located, 'student'])}.")
    students = students[located]
    schools["capacity"] = schools["school"].map(students["assigned"].value_counts()).fillna(0).astype(int)

    # Families rank programs but only schools are recorded, so a school counts at its first mention.
    entries = applications[applications["student"].isin(students["student"])].astype({"rank": int})
    entries = entries.sort_values("rank", kind="stable").drop_duplicates(["student", "school"])
    entries["rank"] = entries.groupby("student").cumcount() + 1
    whole = bc.Market(
        schools[["school", "name", "capacity", "lat", "lon", "k8"]],
        students[["student", "lat", "lon", "ctip1", "assigned"]].assign(priority=students["ctip1"]),
        entries,
        rules=bc.Rules(mechanism="da", list_length="unlimited"),
    )
    return cut_to(whole, ranks)


def cut_to(whole: bc.Market, ranks: int | None) -> bc.Market:
    if ranks is None:
        return whole
    entries = whole.applications.query("rank <= @ranks")
    return whole.replace(applications=entries, rules=bc.Rules(mechanism="da", list_length=ranks))


@app.default
def prepare(tidy: Path, out: Path, *, ranks: int = RANKS) -> None:
    """Write a market with each child's first `ranks` schools."""
    market = build_market(tidy, ranks)
    market.write(out)
    print(f"Wrote {market} to {out}.")


if __name__ == "__main__":
    app()

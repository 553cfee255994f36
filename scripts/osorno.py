"""Prepare Osorno's university applications of 2007 as a market with published cutoffs.

docs/real-data.md says where the workbook is published, and describes the choices made here.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc

app = App(help=__doc__)
ADMITTED = 24  # a status
HOME_REGION, CAPITAL_REGION = 10, 13
FIELDS = {
    "health": "MEDICINA|ENFERMER|ODONTOLOG|KINESIOLOG|OBSTETRIC|NUTRICI|TECNOLOG.A M|FONOAUDIOLOG|TERAPIA|FARMACIA",
    "engineering": "INGENIER",
    "teaching": "PEDAGOG|EDUCACI",
    "law": "DERECHO",
}


def _priorities(scores: pd.DataFrame, programs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """[student, program] weighted scores, and whether the student took the exams that count."""
    weighted = {exam: np.outer(scores[exam], programs[exam]) for exam in ("NEM", "LYC", "MATE", "HYCS", "CIEN")}
    elective = np.maximum(weighted.pop("HYCS"), weighted.pop("CIEN"))
    needs_elective = (programs["HYCS"] + programs["CIEN"]).to_numpy() > 0
    return sum(weighted.values()) + elective, (elective > 0) | ~needs_elective


def build_market(workbook: Path, cutoff_sd: float = 0.0) -> bc.Market:
    """The applicants, and the programs that any of them lists."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about the workbook's pivot tables
        sheets = pd.read_excel(workbook, sheet_name=["Majors", "Applications", "Scores"])
    entries = sheets["Applications"].rename(columns={"MRUN": "student", "PREF": "rank", "CODIGO_CARRERA": "school"})
    described = entries.drop_duplicates("school")[["school", "MAJOR", "LOCATION", "REGION"]]
    programs = sheets["Majors"].rename(columns={"CODIGO_CARRERA": "school"}).merge(described, on="school")
    scores = sheets["Scores"][sheets["Scores"]["MRUN"].isin(entries["student"])]
    region = pd.to_numeric(programs["REGION"], errors="coerce")
    schools = programs[["school"]].assign(
        name=programs["MAJOR"] + ", " + programs["UNIVERSITY"],
        capacity=programs["SEATS"],
        cutoff=programs["CUTOFF"],
        selectivity=(programs["CUTOFF"] - 55_000) / 10_000,
        in_town=programs["LOCATION"].str.contains("OSORNO").astype(int),
        in_region=(region == HOME_REGION).astype(int),
        in_capital=(~region.between(1, CAPITAL_REGION - 1)).astype(int),
        **{field: programs["MAJOR"].str.contains(words).astype(int) for field, words in FIELDS.items()},
    )
    admitted = entries[entries["STATUS"] == ADMITTED].set_index("student")["school"].astype(str)
    students = pd.DataFrame({"student": scores["MRUN"], "female": (scores["GENDER"] == 2).astype(int)})
    students = students.assign(
        exam=((scores["LYC"] + scores["MATE"]) / 2 - 550) / 100, assigned=scores["MRUN"].map(admitted)
    )

    priority, eligible = _priorities(scores, programs)
    pairs = pd.MultiIndex.from_product([students["student"], schools["school"]]).to_frame(index=False)
    pairs = pairs.assign(priority=priority.ravel(), eligible=eligible.ravel())
    # The official score stands where there is one. An entry with none, ahead of any admission, was ruled invalid.
    last = entries["student"].map(entries[entries["STATUS"] == ADMITTED].set_index("student")["rank"]).fillna(np.inf)
    official = pairs.merge(entries[entries["rank"] <= last], how="left", on=["student", "school"])["SCORE"]
    pairs = pairs.assign(priority=official.where(official > 0, pairs["priority"]))
    pairs["eligible"] = (official > 0).where(official.notna(), pairs["eligible"])
    rules = bc.Rules(mechanism="da", list_length=8, cutoffs="published", cutoff_sd=cutoff_sd)
    return bc.Market(schools, students, entries[["student", "rank", "school"]], pairs, rules=rules)


@app.default
def prepare(workbook: Path, out: Path, *, cutoff_sd: float = 0.0) -> None:
    """Write the market. `cutoff_sd` is how unsure students were of each cutoff, in hundredths of a point."""
    market = build_market(workbook, cutoff_sd)
    market.write(out)
    print(f"Wrote {market} to {out}.")


if __name__ == "__main__":
    app()

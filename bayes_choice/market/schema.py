"""What each table of a market must hold."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ..errors import collecting, suggestion
from .lists import positions
from .priority import score_columns
from .rules import Rules
from .table import Table

REQUIRED_TABLES = ("schools", "students", "applications")
OPTIONAL_TABLES = ("pairs", "past_cutoffs")
_PLACE = ("lat", "lon", "x", "y")
KNOWN_COLUMNS = {
    "schools": ("capacity", "name", "campus", *_PLACE),
    "students": ("priority", "lottery", "assigned", "guaranteed", "type", *_PLACE),
    "pairs": ("priority", "first_choice_priority", "eligible", "distance", "lottery", "in_zone"),
}

Ids = Collection[str] | None


def check_tables(frames: Mapping[str, pd.DataFrame], rules: Rules | None, faults: list[str]) -> dict[str, pd.DataFrame]:
    """Typed copies of the tables. Checks go on past a fault, as far as the readable tables allow."""
    tables: dict[str, Table] = {}
    layouts = {
        "schools": (["school"], []),
        "students": (["student"], []),
        "applications": (["student", "school"], ["rank"]),
        "pairs": (["student", "school"], []),
        "past_cutoffs": (["school"], ["year", "cutoff"]),
    }
    for name, frame in frames.items():
        keys, required = layouts[name]
        with collecting(faults):
            known = KNOWN_COLUMNS.get(name, ())
            tables[name] = Table(name, frame, faults, keys=keys, required=required, known=known)

    schools = _check_schools(tables["schools"]) if "schools" in tables else None
    students = _check_students(tables["students"], schools) if "students" in tables else None
    if "applications" in tables:
        check_lists(tables["applications"], students, schools, rules)
    if "pairs" in tables:
        _check_pairs(tables["pairs"], students, schools)
    if "past_cutoffs" in tables:
        _check_past_cutoffs(tables["past_cutoffs"], schools)
    if rules is not None and set(REQUIRED_TABLES) <= set(tables):
        _check_lotteries(tables, rules)
        _check_first_choice_priority(tables, rules)
        faults += _unmet_needs(tables, rules)
    for table in tables.values():
        table.attributes()
    return {name: table.frame for name, table in tables.items()}


def _check_roster(table: Table, key: str) -> set[str]:
    if table.frame.empty:
        table.faults.append(f"{table.name}: there are no {key}s")
    table.require_unique([key], f"this {key} appears more than once")
    total = table.frame[key].str.lower().isin(["total", "totals", "grand total"])
    table.flag(total, f"this looks like a spreadsheet's total and not a {key}; delete the row")
    if ("lat" in table) != ("lon" in table):
        table.faults.append(f"{table.name}: the columns 'lat' and 'lon' must come together")
    table.numbers("lat", low=-90, high=90)
    table.numbers("lon", low=-180, high=180)
    table.numbers("x")
    table.numbers("y")
    return set(table.frame[key])


def _check_schools(table: Table) -> set[str]:
    table.numbers("capacity", low=0, high=1e9, counts=True)
    table.text("name")
    table.text("campus")
    return _check_roster(table, "school")


def _check_students(table: Table, schools: Ids) -> set[str]:
    table.numbers("priority")
    table.reference("assigned", schools, "the schools")
    table.reference("guaranteed", schools, "the schools")
    table.choice("type", ["sincere", "strategic"])
    return _check_roster(table, "student")


def _check_references(table: Table, students: Ids, schools: Ids) -> None:
    table.reference("student", students, "the students")
    table.reference("school", schools, "the schools")


def check_lists(table: Table, students: Ids, schools: Ids, rules: Rules | None) -> None:
    _check_references(table, students, schools)
    table.numbers("rank", low=1, high=1e9, counts=True)
    table.require_unique(["student", "rank"], "the student gives this rank more than once")
    if rules is not None and (rules.stages or rules.list_length != "unlimited"):
        longest = rules.slots(10**9)
        table.flag(positions(table.frame, rules) >= longest, f"the list is longer than list_length = {longest}")


def _check_pairs(table: Table, students: Ids, schools: Ids) -> None:
    _check_references(table, students, schools)
    table.require_unique(["student", "school"], "this pair appears more than once")
    table.numbers("priority")
    table.numbers("first_choice_priority")
    table.numbers("distance", low=0)
    table.truth("eligible", blank=True)
    table.truth("in_zone", blank=False)
    for column in score_columns(table):
        table.numbers(column)


def _check_past_cutoffs(table: Table, schools: Ids) -> None:
    table.reference("school", schools, "the schools")
    table.text("year")
    table.flag(table.frame["year"] == "", "year is blank")
    table.flag(table.numbers("cutoff"), "cutoff is blank")
    table.require_unique(["year", "school"], "this school appears more than once in the year")


def _unmet_needs(tables: Mapping[str, Table], rules: Rules) -> list[str]:
    ids = list(tables["schools"].frame["school"])
    faults = [
        f"first_preference_schools: there is no school {school!r}; {suggestion(school, ids)}"
        for school in rules.first_preference_schools
        if school not in ids
    ]
    if rules.unassigned == "guaranteed" and "guaranteed" not in tables["students"]:
        faults.append("unassigned = 'guaranteed' needs the column 'guaranteed' in students.csv")
    if rules.mechanism == "custom" and not score_columns(tables.get("pairs", ())):
        faults.append("mechanism 'custom' needs the column 'score_1' in pairs.csv")
    return faults


def _check_lotteries(tables: Mapping[str, Table], rules: Rules) -> None:
    """A lottery is given for every application or for none."""
    students, applications, pairs = tables["students"], tables["applications"], tables.get("pairs")
    blank = students.numbers("lottery")
    if rules.tie_breaking == "single" and not blank.all():
        applied = students.frame["student"].isin(applications.frame["student"])
        students.flag(blank & applied, "lottery is blank, but other students have one")
    if pairs is not None and "lottery" in pairs:
        blank = pairs.numbers("lottery")
        if rules.tie_breaking == "multiple" and not blank.all():
            given = pd.MultiIndex.from_frame(pairs.frame.loc[~blank, pairs.keys])
            listed = pd.MultiIndex.from_frame(applications.frame[pairs.keys])
            applications.flag(~listed.isin(given), f"{pairs.name} has no lottery for this application")


def _check_first_choice_priority(tables: Mapping[str, Table], rules: Rules) -> None:
    """Best responses rest on a school being no harder to get when it is listed earlier."""
    pairs, students = tables.get("pairs"), tables["students"].frame
    if pairs is None or "first_choice_priority" not in pairs:
        return
    bonus = pairs.frame["first_choice_priority"]
    harmful = bonus < 0
    if rules.priority_wins == "low":
        has_other = pairs.frame.get("priority", pd.Series(np.nan, index=bonus.index)).notna()
        if "priority" in students:
            has_other |= pairs.frame["student"].isin(students.loc[students["priority"].notna(), "student"])
        harmful = (bonus > 0) & has_other
    problem = f"would count against the first choice, since priorities add up and the {rules.priority_wins} wins"
    pairs.flag(harmful, problem, "first_choice_priority")

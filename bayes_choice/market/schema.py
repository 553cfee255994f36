"""What each table of a market must hold."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from ..errors import collecting, some, suggestion
from .cells import ANSWERS, MISSING, as_text, column_name, replaced
from .limits import MOST_ROWS, require_within
from .lists import positions
from .priority import score_columns
from .roster import Roster
from .rules import Rules
from .table import CheckedTable

REQUIRED_TABLES = ("schools", "students", "applications")
OPTIONAL_TABLES = ("pairs", "past_cutoffs", "survey", "beliefs", "past_demand")
# Each table's ids, and its other required columns
LAYOUTS: dict[str, tuple[list[str], list[str]]] = {
    "schools": (["school"], []),
    "students": (["student"], []),
    "applications": (["student", "school"], ["rank"]),
    "pairs": (["student", "school"], []),
    "past_cutoffs": (["school"], ["year", "cutoff"]),
    "survey": (["student", "school"], ["rank"]),
    "beliefs": (["student", "school"], ["rank", "chance"]),
    "past_demand": (["school"], ["year", "first_choices"]),
}
_PLACE = ("lat", "lon", "x", "y")
KNOWN_COLUMNS = {
    "schools": ("capacity", "paid_seats", "name", "campus", *_PLACE),
    "students": (
        "priority",
        "expected_priority",
        "lottery",
        "assigned",
        "paid",
        "enrolled",
        "guaranteed",
        "type",
        *_PLACE,
    ),
    "applications": ("purchase",),
    "pairs": ("priority", "first_choice_priority", "eligible", "distance", "lottery", "in_zone"),
}

Ids = Roster | None


def check_tables(
    frames: Mapping[str, pd.DataFrame], rules: Rules, faults: list[str], notes: list[str]
) -> dict[str, pd.DataFrame]:
    """Typed copies of the tables. Checks go on past a fault, as far as the readable tables allow."""
    tables: dict[str, CheckedTable] = {}
    for name, frame in frames.items():
        keys, required = LAYOUTS[name]
        with collecting(faults):
            require_within(name, len(frame) if isinstance(frame, pd.DataFrame) else 0, MOST_ROWS[name], "rows")
            known = KNOWN_COLUMNS.get(name, ())
            tables[name] = CheckedTable(name, frame, faults, keys=keys, required=required, known=known)
    for table, column in product(tables.values(), ("priority", "first_choice_priority")):
        if rules.priority_wins == "high":  # where the low wins, a yes would lose
            table.answers(column)

    schools = _check_schools(tables["schools"]) if "schools" in tables else None
    students = _check_students(tables["students"], schools) if "students" in tables else None
    if rules.cutoffs and "schools" in tables:
        _check_published(tables["schools"], rules)
    if rules.weight and "students" in tables:
        _check_weights(tables["students"], column_name(rules.weight))
    if "applications" in tables:
        check_lists(tables["applications"], students, schools, rules)
    if "survey" in tables:
        check_lists(tables["survey"], students, schools, None)
        tables["survey"].require_unique(["student", "school"], "the student names this school more than once")
    if "beliefs" in tables:
        _check_beliefs(tables["beliefs"], students, schools, rules)
    if "pairs" in tables:
        _check_pairs(tables["pairs"], students, schools)
    if "past_cutoffs" in tables:
        _check_past_cutoffs(tables["past_cutoffs"], schools)
    if "past_demand" in tables:
        _check_past_demand(tables["past_demand"], schools)
    if set(REQUIRED_TABLES) <= set(tables):
        _check_lotteries(tables, rules)
        _check_first_choice_priority(tables, rules)
        faults += _unmet_needs(tables, rules) + _sale_faults(tables, rules)
    for table in tables.values():
        table.attributes()
        notes += table.notes
    return {name: table.frame for name, table in tables.items()}


def _check_roster(table: CheckedTable, key: str) -> None:
    if table.frame.empty:
        table.faults.append(f"{table.name}: there are no {key}s")
    table.require_unique([key], f"this {key} appears more than once")
    ids = table.frame[key]
    footer, is_sentence = ids.str.lower().str.fullmatch(r"(grand |sub)?totals?:?|sum"), ids.str.contains("[ :]")
    if table.frame.shape[1] > 1 and is_sentence.any():  # a last row with only that, among ids that are not sentences
        others = table.frame.drop(columns=key).tail(5).apply(as_text)
        lone = (others == "").all(axis=1).reindex(ids.index, fill_value=False) & is_sentence
        footer |= lone & (not is_sentence[~lone].any()) & (not lone.all())
    table.flag(footer, f"this looks like a spreadsheet's total or footnote, and not a {key}; delete the row")
    if ("lat" in table) != ("lon" in table):
        table.faults.append(f"{table.name}: the columns 'lat' and 'lon' must come together")
    table.numbers("lat", low=-90, high=90)
    table.numbers("lon", low=-180, high=180)
    table.numbers("x")
    table.numbers("y")


def _check_schools(table: CheckedTable) -> Ids:
    table.numbers("capacity", low=0, high=1e9, counts=True)
    table.numbers("paid_seats", low=0, high=1e9, counts=True)
    if "paid_seats" in table and "capacity" in table:
        table.flag(
            table.frame["paid_seats"] > table.frame["capacity"],
            "exceeds the capacity, of which it is a part",
            "paid_seats",
        )
    table.text("name")
    table.text("campus")
    _check_roster(table, "school")
    return Roster.of_schools(table.frame) if len(table.frame) else None


def _check_published(table: CheckedTable, rules: Rules) -> None:
    for column in ["cutoff", *["cutoff_rank"] * (rules.mechanism != "da")]:
        if column not in table:
            table.faults.append(f"{table.name}: cutoffs = 'published' needs the column {column!r} under these rules")
    had_room = table.numbers("cutoff")
    table.numbers("cutoff_share", low=0, high=1)
    if "cutoff_share" in table:
        is_split = table.frame["cutoff_share"] < 1
        table.flag(is_split & had_room, "needs a cutoff, which is 0 where there is only a lottery", "cutoff_share")
        table.flag(
            is_split & (rules.cutoff_sd > 0), "cannot be kept with a cutoff_sd, which leaves no ties", "cutoff_share"
        )
    blank = table.numbers("cutoff_rank", low=1, high=rules.slots(10**9))
    if "cutoff_rank" in table and "cutoff" in table:
        table.flag(~blank & (table.frame["cutoff_rank"] % 1 != 0), "is not a whole number", "cutoff_rank")
        table.flag(blank & ~had_room & (rules.mechanism != "da"), "cutoff_rank is blank, but there is a cutoff")
        table.flag(~blank & had_room, "needs a cutoff, which is 0 where there is only a lottery", "cutoff_rank")


def _check_weights(table: CheckedTable, column: str) -> None:
    if column not in table:
        hint = suggestion(column, list(table.frame.columns.drop("student")))
        table.faults.append(f"weight: {table.name} has no column {column!r}; {hint}")
        return
    table.flag(table.numbers(column, high=MOST_ROWS["students"]), f"{column} is blank, and is the weight")
    table.flag(
        table.frame[column] <= 0, "a row cannot stand for nobody; give it a weight above 0, or delete it", column
    )
    if (total := table.frame[column].sum()) > MOST_ROWS["students"]:
        table.faults.append(f"{table.name}: the weights add up to {total:,.0f}, above the limit on students")
    elif (table.frame[column] > 0).all() and total < 1.5:
        table.faults.append(f"{table.name}: the weights add up to {total:.3g}, but must count students, and not shares")


def _check_students(table: CheckedTable, schools: Ids) -> Ids:
    table.points("priority")
    table.points("expected_priority")
    table.truth("paid", blank=None)
    table.reference("assigned", schools, "the schools")
    _check_enrolled(table, schools)
    table.reference("guaranteed", schools, "the schools")
    table.choice("type", ["sincere", "strategic"])
    _check_roster(table, "student")
    return Roster(table.frame["student"]) if len(table.frame) else None


def _check_enrolled(table: CheckedTable, schools: Ids) -> None:
    """Districts record either a yes or a no, or the school that the student went to."""
    if {"enrolled", "assigned"} <= set(table.frame) and "enrolled_at" not in table and schools is not None:
        cells = as_text(table.frame["enrolled"])
        cells = replaced(cells, schools.translations(cells.unique()))
        named = cells[~cells.str.lower().isin(["", "0", "1", "0.0", "1.0", *ANSWERS, *MISSING])]
        if len(named) and named.isin(schools.ids).mean() > 0.5:
            assigned = table.frame["assigned"]
            table.frame["enrolled_at"] = cells
            table.frame["enrolled"] = np.where(assigned == "", np.nan, cells == assigned)
            table.notes.append(
                f"{table.name}: enrolled names schools, so it is read as 1 where that is the assigned one, and as 0 "
                "where it is another or blank. The schools are kept as enrolled_at."
            )
    table.truth("enrolled", blank=None)


def _check_references(table: CheckedTable, students: Ids, schools: Ids) -> None:
    table.reference("student", students, "the students")
    table.reference("school", schools, "the schools")


def check_lists(table: CheckedTable, students: Ids, schools: Ids, rules: Rules | None) -> None:
    _check_references(table, students, schools)
    table.numbers("rank", low=1, high=1e9, counts=True)
    table.require_unique(["student", "rank"], "the student gives this rank more than once, and ranks cannot be tied")
    if rules is not None and rules.ranks_prices:
        table.numbers("purchase", low=0, high=len(rules.tuition), counts=True)
    else:
        table.truth("purchase", blank=None)
    if rules is not None and (rules.stages or rules.list_length != "unlimited"):
        longest = rules.slots(10**9)
        table.flag(positions(table.frame, rules) >= longest, f"the list is longer than list_length = {longest}")


def _check_beliefs(table: CheckedTable, students: Ids, schools: Ids, rules: Rules) -> None:
    _check_references(table, students, schools)
    table.numbers("rank", low=1, high=rules.slots(10**9), counts=True)
    table.flag(table.numbers("chance", low=0, high=1), "chance is blank; leave out a question that was not answered")
    table.require_unique(["student", "rank", "school"], "the student answers this question more than once")


def _check_pairs(table: CheckedTable, students: Ids, schools: Ids) -> None:
    _check_references(table, students, schools)
    table.require_unique(["student", "school"], "this pair appears more than once")
    table.points("priority")
    table.points("first_choice_priority")
    table.numbers("distance", low=0)
    table.truth("eligible", blank=True)
    table.truth("in_zone", blank=False)
    for column in score_columns(table):
        table.numbers(column)


def _check_past_cutoffs(table: CheckedTable, schools: Ids) -> None:
    table.reference("school", schools, "the schools")
    table.text("year")
    table.flag(table.frame["year"] == "", "year is blank")
    table.flag(table.numbers("cutoff"), "cutoff is blank")
    table.require_unique(["year", "school"], "this school appears more than once in the year")


def _check_past_demand(table: CheckedTable, schools: Ids) -> None:
    """A school that has since closed is in no other table, so it is kept, with a note."""
    if schools is not None:
        table.names_to_ids("school", schools)
        ids = table.frame["school"]
        if len(gone := ids[~ids.isin(schools.ids)].unique()):
            table.notes.append(f"{table.name}: school {some(gone)} is not among the schools, and is taken as closed.")
        if len(ids) and not ids.isin(schools.ids).any():
            table.faults.append(f"{table.name}: none of its schools, such as {ids.iloc[0]!r}, is among the schools")
    first_year = as_text(table.frame["year"]).str.extract("^([0-9]{4}) ?[-/\u2013] ?(?:[0-9]{2}|[0-9]{4})$")[0]
    if first_year.notna().any():  # as in 2017-18
        table.frame["year"] = first_year.fillna(as_text(table.frame["year"]))
    table.numbers("year", low=0, high=9999, counts=True)
    table.numbers("first_choices", low=0, high=1e9, counts=True)
    table.require_unique(["year", "school"], "this school appears more than once in the year")


def _unmet_needs(tables: Mapping[str, CheckedTable], rules: Rules) -> list[str]:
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
    places = product(("students", "pairs"), ("priority", "first_choice_priority"))
    is_ranked = any(column in tables.get(name, ()) for name, column in places)
    if rules.cutoffs and not is_ranked and "cutoff" in tables["schools"] and tables["schools"].frame["cutoff"].any():
        faults.append("cutoffs = 'published' needs the students' priorities, on the scale of the cutoffs")
    return faults


def _sale_faults(tables: Mapping[str, CheckedTable], rules: Rules) -> list[str]:
    schools, students, pairs = tables["schools"], tables["students"], tables.get("pairs", ())
    if not rules.tuition:
        return ["schools.csv has paid_seats, but market.toml has no tuition"] * ("paid_seats" in schools)
    applied = students.frame["student"].isin(tables["applications"].frame["student"])
    for column in ("priority", "expected_priority"):
        students.flag(students.numbers(column) & applied, f"{column} is blank, and seats for sale need every score")
    needs = {
        "the column 'paid_seats' in schools.csv": "paid_seats" not in schools,
        "the exam score as the column 'priority' in students.csv": "priority" not in students,
        "one order of students, so pairs.csv cannot have priorities": "priority" in pairs
        or "first_choice_priority" in pairs,
    }
    return [f"tuition needs {need}" for need, unmet in needs.items() if unmet]


def _check_lotteries(tables: Mapping[str, CheckedTable], rules: Rules) -> None:
    """A lottery is given for every application or for none."""
    students, applications, pairs = tables["students"], tables["applications"], tables.get("pairs")
    blank = students.numbers("lottery")
    if rules.tie_breaking == "single" and not blank.all():
        applied = students.frame["student"].isin(applications.frame["student"].unique())
        students.flag(blank & applied, "lottery is blank, but other students have one")
    if pairs is not None and "lottery" in pairs:
        blank = pairs.numbers("lottery")
        if rules.tie_breaking == "multiple" and not blank.all():
            given = pd.MultiIndex.from_frame(pairs.frame.loc[~blank, pairs.keys])
            listed = pd.MultiIndex.from_frame(applications.frame[pairs.keys])
            applications.flag(~listed.isin(given), f"{pairs.name} has no lottery for this application")


def _check_first_choice_priority(tables: Mapping[str, CheckedTable], rules: Rules) -> None:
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

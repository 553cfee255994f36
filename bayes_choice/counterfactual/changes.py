"""The market that a scenario describes."""

import numpy as np
import pandas as pd

from ..errors import InputError, collecting, refuse, suggestion
from ..market import Market
from ..market.cells import column_name
from ..market.conditions import amounts, holds_for
from ..market.pooling import cohort_prefixes
from ..market.priority import priority_points
from ..mechanisms.scores import seats_for
from .reserving import merged, with_reserves
from .sale import refuse_a_new_sale, with_paid_share
from .scenario import Scenario, Weights


def changed_market(market: Market, scenario: Scenario) -> Market:
    """With no lists, and with the same students. Its campuses are the same too, but for any that open."""
    faults: list[str] = []
    market = without_records(market, scenario)
    refuse_a_new_sale(market, scenario)
    with collecting(faults):
        market = with_attributes(market, scenario.attributes)
    with collecting(faults, "open"):
        market = with_opened(market, scenario.open)
    if (scenario.mechanism or market.rules.mechanism) == "custom" and scenario.open:
        faults.append("open: the stored scores of a custom rule do not cover a new school; give the rule again")
    if scenario.priority is not None or scenario.first_choice_priority is not None:
        if (scenario.mechanism or market.rules.mechanism) == "custom":
            faults.append("the stored scores of a custom rule cannot follow new priorities; give the rule again")
        with collecting(faults):
            closed = market.named(scenario.close)
            market = with_priorities(market, scenario.priority, scenario.first_choice_priority, closed)
    if scenario.reserves == "none":
        market = merged(market)
    with collecting(faults):
        rules = scenario.rules(market.rules)
        market = market if rules == market.rules else market.replace(rules=rules)
    with collecting(faults):
        market = _with_seats(market, scenario)
    if scenario.eligible is not None:
        with collecting(faults, "eligible"):
            market = _narrowed(market, holds_for(market, scenario.eligible))
    market = with_paid_share(market, scenario.paid_share)
    with collecting(faults):
        market = with_reserves(market, scenario.new_reserves)
    refuse(faults)
    return market.with_score_rule(scenario.mechanism) if callable(scenario.mechanism) else market


def without_records(market: Market, scenario: Scenario) -> Market:
    """Nor any reserves that the scenario replaces."""
    rules = market.rules.model_copy(update={"reserves": []}) if scenario.replaces_reserves else market.rules
    records = dict.fromkeys(["past_cutoffs", "past_demand", "survey", "beliefs"])
    return market.replace(applications=market.applications.iloc[:0], rules=rules, **records)


def with_opened(market: Market, new: dict[str, dict[str, float | str]]) -> Market:
    """Everyone is eligible at a new school, and nobody has a priority that belongs to that school alone."""
    if not new:
        return market
    if cohort_prefixes(market).all():
        raise InputError("a pooled market has seats for each cohort, so a school cannot be added to it")
    old, rows = market.schools, []
    faults = [
        f"there is already a school {name!r}" for name in new if name.strip() in {*old["school"], *market.campus_ids}
    ]
    sites = (axes for axes in (["lat", "lon"], ["x", "y"]) if {*axes} <= {*old} & {*market.students})
    needed = ["capacity", *next(sites, [])]
    if len(needed) == 1 and "distance" in market.pairs:
        faults.append("distances are stated in pairs.csv, and there are no coordinates from which to find new ones")
    columns = list(dict.fromkeys([*old.columns.drop(["school", "campus"], errors="ignore"), "name"]))
    for school, stated in new.items():
        values = {column_name(heading): value for heading, value in stated.items()}
        faults += [f"{school} needs {key}" for key in needed if key not in values]
        faults += [f"{school}: {fault}" for fault in _misfits(old.reindex(columns=columns, fill_value=""), values)]
        rows.append({"school": school} | values)
    refuse(faults)
    schools = pd.concat([old, pd.DataFrame(rows)], ignore_index=True)
    opened = market.replace(schools=schools.fillna({"paid_seats": 0}))
    refuse([fault for fault in opened.misplaced if fault not in market.misplaced])
    return opened


def _misfits(schools: pd.DataFrame, values: dict[str, float | str]) -> list[str]:
    faults = []
    for column, value in values.items():
        if column not in schools:
            faults.append(f"the schools have no column {column!r}; {suggestion(column, schools.columns)}")
        elif pd.api.types.is_numeric_dtype(schools[column]) == isinstance(value, str):
            faults.append(f"{value!r} is not the kind of value that {column} holds")
    return faults


def with_attributes(market: Market, attributes: dict[str, dict[str, float | str]]) -> Market:
    if not attributes:
        return market
    faults, schools = market.unknown_schools("attributes", attributes, campuses=True), market.schools.copy()
    changeable = market.schools.drop(columns=["school", "campus", "name"], errors="ignore")
    for school, stated in attributes.items():
        values = {column_name(heading): value for heading, value in stated.items()}
        faults += [f"attributes: {fault}" for fault in _misfits(changeable, values)]
        for column, value in {} if faults else values.items():
            schools[column] = np.where(market.named([school]), value, schools[column])
    refuse(faults)
    return market.replace(schools=schools)


def with_priorities(
    market: Market, priority: Weights | None, first_choice_priority: Weights | None, closed: np.ndarray | None = None
) -> Market:
    """Each is replaced by a weighted sum of columns and conditions, among which are the present priorities."""
    first, later = priority_points(market)
    present = {"priority": later, "first_choice_priority": first - later}
    faults: list[str] = []
    totals = {key: np.zeros(market.shape) for key in present}
    for key, weights in zip(present, (priority, first_choice_priority), strict=True):
        for name, weight in ({key: 1.0} if weights is None else weights).items():
            with collecting(faults, key):
                totals[key] += weight * (present[name] if name in present else amounts(market, name, closed))
    if (totals["first_choice_priority"] < 0).any():
        faults.append("first_choice_priority: it cannot be negative")
    refuse(faults)
    # What a student has at every school goes with the student, so that few pairs need a row.
    own, students = totals["priority"].min(axis=1), market.students.drop(columns="priority", errors="ignore")
    totals["priority"] -= own[:, None]
    return market.replace(
        students=students.assign(priority=own) if own.any() else students,
        pairs=market.pairs_with(sparse=True, **totals),
        rules=market.rules.stated() | {"priority_wins": "high"},
    )


def _with_seats(market: Market, scenario: Scenario) -> Market:
    if not (scenario.seats or scenario.close or scenario.seat_factor != 1):
        return market
    unknown = market.unknown_schools("close", scenario.close, campuses=True)
    alone = np.bincount(market.campus_of)[market.campus_of] == 1  # such a school can go by its campus's id
    own = dict(zip(market.campus_ids[market.campus_of[alone]], market.school_ids[alone], strict=True))
    seats = {name if name in market.school_ids else own.get(name, name): x for name, x in scenario.seats.items()}
    refuse(market.unknown_schools("seats", seats) + unknown)
    capacity = pd.Series(seats_for(scenario.seat_factor, market.capacity), index=market.school_ids)
    capacity.update(pd.Series(seats, dtype=int))
    closed = market.named(scenario.close)
    schools = market.schools.assign(capacity=np.where(closed, 0, capacity))
    if "paid_seats" in schools:  # they keep their share
        schools["paid_seats"] = (schools["paid_seats"] * schools["capacity"] / market.capacity.clip(1)).round()
    return _narrowed(market.replace(schools=schools), ~closed[None])


def _narrowed(market: Market, allowed: np.ndarray) -> Market:
    """To the [student, school] pairs that are `allowed`. A guarantee elsewhere is lost."""
    if allowed.all():
        return market
    students, allowed = market.students, np.broadcast_to(allowed, market.shape)
    if "guaranteed" in students:
        school = market.school_ids.get_indexer(students["guaranteed"])
        students = students.assign(guaranteed=students["guaranteed"].where(allowed[np.arange(len(school)), school], ""))
    return market.replace(students=students, pairs=market.pairs_with(sparse=True, eligible=market.eligible & allowed))

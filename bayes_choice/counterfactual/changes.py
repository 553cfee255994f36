"""The market that a scenario describes."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import InputError, collecting, refuse, some, suggestion
from ..market import Market
from ..market.cells import column_name
from ..market.pooling import cohort_prefixes
from ..market.priority import priority_points, score_columns
from ..mechanisms.scores import seats_for
from .sale import refuse_a_new_sale, with_paid_share
from .scenario import Reserve, Scenario, Weights


def changed_market(market: Market, scenario: Scenario) -> Market:
    """With no lists, and with the same students and campuses."""
    faults: list[str] = []
    market = market.replace(applications=market.applications.iloc[:0], past_cutoffs=None, survey=None, beliefs=None)
    refuse_a_new_sale(market, scenario)
    with collecting(faults):
        market = with_attributes(market, scenario.attributes)
    if scenario.priority is not None or scenario.first_choice_priority is not None:
        if (scenario.mechanism or market.rules.mechanism) == "custom":
            faults.append("the stored scores of a custom rule cannot follow new priorities; give the rule again")
        with collecting(faults):
            market = with_priorities(market, scenario.priority, scenario.first_choice_priority)
    if scenario.reserves == "none":
        market = _merged(market)
    with collecting(faults):
        rules = scenario.rules(market.rules)
        market = market if rules == market.rules else market.replace(rules=rules)
    with collecting(faults):
        market = _with_seats(market, scenario)
    market = with_paid_share(market, scenario.paid_share)
    with collecting(faults):
        market = with_reserves(market, [] if scenario.reserves == "none" else scenario.reserves)
    refuse(faults)
    return market.with_score_rule(scenario.mechanism) if callable(scenario.mechanism) else market


def _unknown_schools(market: Market, key: str, ids: Iterable[str], *, campuses: bool = False) -> list[str]:
    known = list(dict.fromkeys([*market.school_ids, *(market.campus_ids if campuses else [])]))
    return [f"{key}: there is no school {name!r}; {suggestion(name, known)}" for name in ids if name not in known]


def _rows(market: Market, ids: Iterable[str]) -> np.ndarray:
    """[school]: is it named, or is its campus?"""
    return market.school_ids.isin(list(ids)) | market.campus_ids[market.campus_of].isin(list(ids))


def with_attributes(market: Market, attributes: dict[str, dict[str, float | str]]) -> Market:
    if not attributes:
        return market
    faults, schools = _unknown_schools(market, "attributes", attributes, campuses=True), market.schools.copy()
    columns = list(schools.columns.drop(["school", "campus", "name"], errors="ignore"))
    for school, values in attributes.items():
        for heading, value in values.items():
            if (column := column_name(heading)) not in columns:
                faults.append(f"attributes: the schools have no column {column!r}; {suggestion(column, columns)}")
            elif pd.api.types.is_numeric_dtype(schools[column]) == isinstance(value, str):
                faults.append(f"attributes: {value!r} is not the kind of value that {column} holds")
            else:
                schools[column] = np.where(_rows(market, [school]), value, schools[column])
    refuse(faults)
    return market.replace(schools=schools)


def _numbers(market: Market, name: str) -> np.ndarray:
    """[student, school] values of a numeric column of the students or the pairs, or of the distance."""
    tables = {"students": market.students, "pairs": market.pairs}
    names = ["distance", *(column for table in tables.values() for column in table.select_dtypes(["number", "bool"]))]
    if (name := column_name(name)) not in names:
        raise InputError(
            f"the students and pairs have no numeric column {name!r}; {suggestion(name, dict.fromkeys(names))}"
        )
    if name in market.students and name in market.pairs:
        raise InputError(f"{name!r} is a column of both students.csv and pairs.csv; rename one")
    if name in market.students:
        values = np.broadcast_to(market.students[[name]].to_numpy(dtype=float), market.shape)
    else:
        values = market.distance if name == "distance" else market.pair_values(name, 0.0)
    if (blank := (np.isnan(values) & market.eligible).any(axis=1)).any():
        raise InputError(f"{name} is blank for student {some(market.student_ids[blank])}")
    return np.nan_to_num(values)


def with_priorities(market: Market, priority: Weights | None, first_choice_priority: Weights | None) -> Market:
    """Each is replaced by a weighted sum of columns, among which are the present priorities themselves."""
    first, later = priority_points(market)
    present = {"priority": later, "first_choice_priority": first - later}
    faults: list[str] = []
    totals = {key: np.zeros(market.shape) for key in present}
    for key, weights in zip(present, (priority, first_choice_priority), strict=True):
        for name, weight in ({key: 1.0} if weights is None else weights).items():
            with collecting(faults, key):
                totals[key] += weight * (present[name] if name in present else _numbers(market, name))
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
    unknown = _unknown_schools(market, "close", scenario.close, campuses=True)
    alone = np.bincount(market.campus_of)[market.campus_of] == 1  # such a school can go by its campus's id
    own = dict(zip(market.campus_ids[market.campus_of[alone]], market.school_ids[alone], strict=True))
    seats = {name if name in market.school_ids else own.get(name, name): x for name, x in scenario.seats.items()}
    refuse(_unknown_schools(market, "seats", seats) + unknown)
    capacity = pd.Series(seats_for(scenario.seat_factor, market.capacity), index=market.school_ids)
    capacity.update(pd.Series(seats, dtype=int))
    closed, students = _rows(market, scenario.close), market.students
    if "guaranteed" in students:
        students = students.assign(guaranteed=students["guaranteed"].replace(list(market.school_ids[closed]), ""))
    schools = market.schools.assign(capacity=np.where(closed, 0, capacity))
    if "paid_seats" in schools:  # they keep their share
        schools["paid_seats"] = (schools["paid_seats"] * schools["capacity"] / market.capacity.clip(1)).round()
    return market.replace(
        schools=schools,
        students=students,
        pairs=market.pairs_with(sparse=True, eligible=market.eligible & ~closed) if closed.any() else market.pairs,
    )


def with_reserves(market: Market, reserves: list[Reserve]) -> Market:
    """Each reserve takes its share of a school's seats to a new program, `school/group`, on the same campus."""
    if not reserves:
        return market
    schools = market.schools.assign(campus=market.campus_ids[market.campus_of])
    faults, pairs, left = [], market.pairs_with(eligible=market.eligible), market.capacity
    shares, programs, program_pairs = np.zeros(len(left)), [], []
    for reserve in reserves:
        faults += _unknown_schools(market, "reserves", reserve.schools or [], campuses=True)
        with collecting(faults, "reserves"):
            qualifies = _numbers(market, reserve.group)
            if not np.isin(qualifies, [0, 1]).all():
                raise InputError(f"{reserve.group} must be 1 or 0 for every student")
            chosen = _rows(market, market.school_ids if reserve.schools is None else reserve.schools)
            seats = np.minimum(seats_for(reserve.share, market.capacity), left) * chosen
            left, shares = left - seats, shares + reserve.share * chosen
            chosen &= seats > 0  # an empty program would only waste slots
            programs.append(schools.assign(school=schools["school"] + f"/{reserve.group}", capacity=seats)[chosen])
            renamed = pairs.assign(
                school=pairs["school"] + f"/{reserve.group}", eligible=pairs["eligible"] & (qualifies.ravel() == 1)
            )
            program_pairs.append(renamed[np.tile(chosen, market.shape[0])])
    every = pd.concat([schools.assign(capacity=left), *programs], ignore_index=True)
    if (repeated := every["school"].duplicated()).any():
        faults.append(f"reserves: the program {some(every['school'][repeated])} would exist twice")
    if (shares > 1 + 1e-9).any():
        faults.append(f"reserves: the shares add up to more than 1 at {some(market.school_ids[shares > 1 + 1e-9])}")
    refuse(faults)
    by_rank = market.rules.first_preference_schools
    heirs = [name for program in programs for name in program["school"] if name.rpartition("/")[0] in by_rank]
    rules = market.rules.stated() | {"first_preference_schools": by_rank + heirs}
    return market.replace(schools=every, pairs=pd.concat([pairs, *program_pairs], ignore_index=True), rules=rules)


def merged_ids(market: Market) -> pd.Index:
    """[school] -> its id once the programs of each campus are one. Cohorts share no seats, so they stay apart."""
    joined = pd.Index(cohort_prefixes(market) + market.campus_ids[market.campus_of].to_numpy(dtype=object))
    return joined.where(joined.duplicated(keep=False), market.school_ids)


def _merged(market: Market) -> Market:
    """A merged school is open to anyone who was eligible for one of its programs, at their best priority."""
    names = merged_ids(market)
    if names.is_unique:
        return market
    campus = dict(zip(market.school_ids, names, strict=True))
    schools = market.schools.assign(school=names, campus=market.campus_ids[market.campus_of])
    schools = schools.groupby("school", as_index=False)
    first, later = priority_points(market)
    pairs = market.pairs_with(priority=later, first_choice_priority=first, eligible=market.eligible)
    claims = ["priority", "first_choice_priority", *score_columns(pairs)]
    pairs.loc[~pairs["eligible"], claims] = np.nan
    best = dict.fromkeys([*claims, "eligible", *pairs.columns.intersection(["in_zone"])], "max")
    how = dict.fromkeys(pairs.columns.drop(["student", "school"]), "first") | best
    pairs = pairs.assign(school=pairs["school"].map(campus)).groupby(["student", "school"], as_index=False).agg(how)
    pairs["first_choice_priority"] -= pairs["priority"]
    students = market.students.drop(columns=["priority", "assigned"], errors="ignore")
    if "guaranteed" in students:
        students["guaranteed"] = students["guaranteed"].map(campus)
    rules = market.rules.stated() | {"priority_wins": "high"}
    if market.rules.first_preference_schools:
        rules["first_preference_schools"] = [campus[school] for school in market.rules.first_preference_schools]
    merged, seats = schools.first(), list(market.schools.columns.intersection(["capacity", "paid_seats"]))
    merged[seats] = schools[seats].sum()[seats]
    return market.replace(schools=merged, students=students, pairs=pairs, rules=rules)

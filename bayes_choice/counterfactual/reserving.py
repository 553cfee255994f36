"""Add reserves to a market, or merge the programs that it has."""

import numpy as np
import pandas as pd

from ..errors import collecting, refuse, some
from ..market import Market
from ..market.conditions import members
from ..market.pooling import cohort_prefixes
from ..market.priority import priority_points, score_columns
from ..market.rules import Reserve
from ..mechanisms.scores import seats_for

NO_KIND = (
    "has a reserve with no kind, which makes it a separate program: it takes a slot of the list and keeps its unused "
    "seats, which can harm its own group. Districts mostly mean kind = 'minimum' or 'on_top'."
)


def with_reserves(market: Market, reserves: list[Reserve]) -> Market:
    """Programs are split off first. The other kinds join the market's rules."""
    market = _with_programs(market, [reserve for reserve in reserves if reserve.is_program])
    if within := [reserve for reserve in reserves if not reserve.is_program]:
        return market.replace(rules=market.rules.stated() | {"reserves": [*market.rules.reserves, *within]})
    return market


def _with_programs(market: Market, reserves: list[Reserve]) -> Market:
    """Each reserve takes its share of a school's seats to a new program, `school/group`, on the same campus."""
    if not reserves:
        return market
    schools = market.schools.assign(campus=market.campus_ids[market.campus_of])
    faults, pairs, left = [], market.pairs_with(eligible=market.eligible), market.capacity
    shares, programs, program_pairs = np.zeros(len(left)), [], []
    for reserve in reserves:
        faults += market.unknown_schools("reserves", reserve.schools or [], campuses=True)
        with collecting(faults, "reserves"):
            qualifies = members(market, reserve.group)
            chosen = market.named(market.school_ids if reserve.schools is None else reserve.schools)
            seats = np.minimum(seats_for(reserve.share, market.capacity), left) * chosen
            left, shares = left - seats, shares + reserve.share * chosen
            chosen &= seats > 0  # an empty program would only waste slots
            programs.append(schools.assign(school=schools["school"] + f"/{reserve.group}", capacity=seats)[chosen])
            renamed = pairs.assign(
                school=pairs["school"] + f"/{reserve.group}", eligible=pairs["eligible"] & qualifies.ravel()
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


def merged(market: Market) -> Market:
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
    joined, seats = schools.first(), list(market.schools.columns.intersection(["capacity", "paid_seats"]))
    joined[seats] = schools[seats].sum()[seats]
    return market.replace(schools=joined, students=students, pairs=pairs, rules=rules)

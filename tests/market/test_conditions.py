import sys

import numpy as np
import pytest

from bayes_choice.market.conditions import amounts, holds_for, members
from tests.helpers import faults_of, small_market

MARKET = small_market(
    {"A": 1, "B": 1, "C": 1},
    {"p": ["A"], "q": ["B"]},
    students={
        "x": [0.0, 4],
        "y": 0.0,
        "zone": ["north", "south"],
        "zip": [1, 2],
        "Low income": ["yes", "no"],
        "born": ["13/02/2019", "01/09/2019"],
        "score": [1.0, np.nan],
    },
    schools={"x": [1.0, 3, 5], "y": 0.0, "school_zone": ["north", "south", "south"], "zip": ["2", "1", "far"]},
    pairs={"student": ["p"], "school": ["C"], "sibling": [1]},
)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("distance <= 1", "100 011"),
        ("1 < distance <= 3", "010 100"),
        ("zone == school_zone", "100 011"),
        ("zone == school_zone or sibling", "101 011"),
        ("(zone == school_zone) | (sibling == 1)", "101 011"),
        ("I(zone == school_zone) + (distance <= 1) + sibling", "101 011"),
        ("(distance <= 3) * low_income", "110 000"),
        ("distance <= 3 and not low_income", "000 111"),
        ("distance <= 1 + 2 * low_income", "110 011"),
        ("Low income", "111 000"),
        ("distance_rank <= 1", "100 011"),
        ("distance_rank <= 2", "110 011"),
        ("students.zip == schools.zip", "010 100"),
        ("school not in ['A', 'B']", "001 001"),
        ("born < '2019-03-01'", "111 000"),
        ("log(distance) > 1", "011 100"),
    ],
)
def test_a_condition_holds_where_it_should(condition, expected):
    assert " ".join("".join(map(str, row)) for row in holds_for(MARKET, condition).astype(int)) == expected


def test_a_closed_school_is_nobodys_nearest():
    closed = np.array([True, False, False])
    assert holds_for(MARKET, "distance_rank <= 1", closed)[0].tolist() == [False, True, False]


def test_a_group_or_a_priority_is_the_students_where_schools_have_that_column_too():
    market = MARKET.replace(schools=MARKET.schools.assign(low_income=[1, 0, 1], distance=9.0))
    assert members(market, "Low income").tolist() == [[True] * 3, [False] * 3]
    assert amounts(market, "low_income").tolist() == [[1] * 3, [0] * 3]
    assert amounts(market, "distance").tolist() == MARKET.distance.tolist()
    assert "students.low_income or schools.low_income" in faults_of(holds_for, market, "low_income")
    assert "schools.distance or pairs.distance" in faults_of(holds_for, market, "distance <= 1")


def test_a_condition_counts_as_one():
    assert amounts(MARKET, "2 * (distance <= 1) + sibling").tolist() == [[2, 0, 1], [0, 2, 2]]


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("distanse <= 1", "did you mean 'distance'"),
        ("distance", "must be 1 or 0"),
        ("distance <= 1 | sibling", "put each comparison in brackets"),
        ("zone = school_zone", "write =="),
        ("zone == 'nrth'", "never the same"),
        ("zone > 1", "zone is text"),
        ("zip == zip", "write students.zip or schools.zip"),
        ("score > 0", "score is blank for student q"),
        ("log(distance - 1) > 0", "not finite for student p"),
        ("", "not a valid condition"),
        ("__import__('os').getcwd()", "is not allowed"),
        ("distance.__class__ == 1", "is not allowed"),
        ("[x for x in zone]", "is not allowed"),
        ("9 ** 9 ** 9 > distance", "not finite"),
        ("-" * 6000 + "1 > 0", "can have 5,000 letters"),
        ("(" * 2000 + "sibling" + ")" * 2000, "not a valid condition"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_condition_is_refused_by_name(condition, words):
    assert words in faults_of(holds_for, MARKET, condition)


def test_a_condition_that_is_nested_too_deeply_is_refused():
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(1000)  # Python's own; importing PyMC raises it
    try:
        message = faults_of(holds_for, MARKET, "-" * 800 + "1 > 0")
    finally:
        sys.setrecursionlimit(limit)
    assert "too long or too large" in message

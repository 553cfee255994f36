import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_choice as bc
from tests.helpers import faults_of, generators, placed, random_market, small_market


def by_the_book(market):
    """Boston and deferred acceptance in rounds, from the tables and with no scores."""
    pairs = market.pairs.set_index(["student", "school"]).to_dict("index")
    lottery = dict(market.students[["student", "lottery"]].to_numpy())
    seats = dict(market.schools[["school", "capacity"]].to_numpy())
    lists = {student: list(rows) for student, rows in market.applications.groupby("student")["school"]}
    held, tried = {school: [] for school in seats}, dict.fromkeys(lists, 0)

    def claim(student, school):
        pair = pairs[student, school]
        priority = pair["priority"] + pair["first_choice_priority"] * (lists[student][0] == school)
        return priority, lottery[student] if market.rules.tie_breaking == "single" else pair["lottery"]

    while waiting := [s for s in lists if tried[s] < len(lists[s]) and not any(s in h for h in held.values())]:
        for school in seats:
            new = [s for s in waiting if lists[s][tried[s]] == school and pairs[s, school]["eligible"]]
            final = held[school] if market.rules.mechanism == "boston" else []
            rivals = [s for s in held[school] + new if s not in final]
            held[school] = (final + sorted(rivals, key=lambda s: claim(s, school), reverse=True))[: seats[school]]
        for student in waiting:
            tried[student] += 1
    return dict.fromkeys(lottery, "") | {student: school for school in held for student in held[school]}


@given(generators, st.sampled_from(["boston", "da"]), st.sampled_from(["single", "multiple"]), st.integers(1, 5))
def test_scores_give_the_textbook_assignment(rng, mechanism, tie_breaking, length):
    market = random_market(rng, mechanism=mechanism, tie_breaking=tie_breaking, list_length=length)
    assert placed(market) == by_the_book(market)


def test_rules_reverse_either_order():
    lists, priority = {"a": "A", "b": "A", "c": "A"}, {"priority": [1, 2, None]}
    assert placed(small_market({"A": 1}, lists))["a"] == "A"
    assert placed(small_market({"A": 1}, lists, lottery_wins="low"))["c"] == "A"
    assert placed(small_market({"A": 1}, lists, students=priority))["b"] == "A"
    assert placed(small_market({"A": 1}, lists, students=priority, priority_wins="low", lottery_wins="low"))["a"] == "A"


def test_a_missing_lottery_is_drawn_from_the_seed_and_said():
    market = small_market({"A": 5}, {f"s{i}": "A" for i in range(20)}, students={"lottery": np.nan})
    with pytest.warns(bc.Note, match="No lottery"):
        assert placed(market, seed=1) == placed(market, seed=1) != placed(market, seed=2)


def test_check_counts_reproduced_assignments():
    market = small_market(
        {"A": 1, "B": 0, "C": 1}, {"a": "A", "b": "AB", "c": ""}, students={"assigned": ["A", "B", None]}
    )
    result = bc.check(market)
    assert result.reproduced == 2
    assert result.mismatches.to_numpy().tolist() == [["b", "B", ""]]
    for line in ["no list: 1 (c)", "nobody lists: 1 (C)", "no seats: 1 (B)", "2 of 3"]:
        assert line in repr(result)


def test_assigning_needs_capacity(market):
    seatless = bc.Market(market.schools.drop(columns="capacity"), market.students, market.applications)
    assert "'capacity' is missing" in faults_of(bc.assign, seatless)

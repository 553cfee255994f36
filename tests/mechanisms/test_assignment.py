from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import bayes_choice as bc
from tests.helpers import every_cutoff_rule, faults_of, generators, placed, random_market, small_market
from tests.sizes import examples


def by_the_book(market):
    """Each rule as its district would describe it: in rounds, from the tables, and with no scores."""
    rules, pairs = market.rules, market.pairs.set_index(["student", "school"]).to_dict("index")
    numbers = dict(market.students[["student", "lottery"]].to_numpy())
    seats = dict(market.schools[["school", "capacity"]].to_numpy())
    lists = {student: list(rows) for student, rows in market.applications.groupby("student")["school"]}
    result = {}

    def lottery(student, school):
        return numbers[student] if rules.tie_breaking == "single" else pairs[student, school]["lottery"]

    def claim(student, school):
        rank = lists[student].index(school)
        counted = lists[student][0] if rules.mechanism == "barcelona" else school
        pair = pairs[student, counted]
        priority = pair["priority"] + pair["first_choice_priority"] * (counted == lists[student][0])
        return -rank * (school in rules.first_preference_schools), priority, lottery(student, school)

    def defer(ranks, share, order, zoned=False):
        """Deferred acceptance on some ranks of the lists, whose result is final."""
        left = {school: int(share * seats[school] + 0.5) - list(result.values()).count(school) for school in seats}
        options = {student: lists[student][ranks] for student in lists if student not in result}
        held = {school: [] for school in seats}
        while free := [s for s in options if options[s] and not any(s in each for each in held.values())]:
            school = options[free[0]].pop(0)
            if pairs[free[0], school]["eligible"] and (pairs[free[0], school]["in_zone"] or not zoned):
                rivals = sorted([*held[school], free[0]], key=lambda student: order(student, school), reverse=True)
                held[school] = rivals[: left[school]]
        result.update({student: school for school in held for student in held[school]})

    defer(slice(1), rules.lottery_share, lottery)
    edges = {"parallel": [0, 1, 3, 5], "da": [0, 9], "first_preference_first": [0, 9]}.get(rules.mechanism, range(5))
    for start, end in pairwise(edges):
        seoul = rules.mechanism == "seoul"
        defer(slice(start, end), rules.stage_seats[start // 2] if seoul else 1, claim, zoned=seoul and start >= 2)
    return dict.fromkeys(numbers, "") | result


@every_cutoff_rule
@examples(12)
@given(rng=generators)
def test_scores_give_the_textbook_assignment(rng, rules):
    market = random_market(rng, students=20, **rules)
    assert placed(market) == by_the_book(market)


def test_a_seoul_form_can_have_blanks_and_name_a_school_again():
    entries = pd.DataFrame({"student": list("abbcd"), "rank": [1, 1, 3, 4, 2], "school": "A"})
    market = small_market({"A": 5}, dict.fromkeys("abcd", ""), mechanism="seoul").replace(applications=entries)
    assert placed(market) == {"a": "A", "b": "A", "c": "A", "d": ""}
    assert bc.chances(market, draws=5)["rank"].tolist() == [1, 1, 3, 4, 2]


def test_the_unassigned_are_placed():
    lists, seats = {"a": "A", "b": "A", "c": "A", "d": ""}, {"A": 1, "B": 1, "C": 5}
    students = {"x": 0, "y": 0, "guaranteed": ["B", "A", None, "C"]}
    market = partial(small_market, seats, lists, students=students, schools={"x": [0, 1, 2], "y": 0})
    assert placed(market(unassigned="leftover")) == {"a": "A", "b": "B", "c": "C", "d": ""}
    assert placed(market(unassigned="guaranteed")) == {"a": "A", "b": "A", "c": "", "d": "C"}


def test_a_rule_of_ones_own_is_stored_as_data(tmp_path):
    market = small_market({"A": 1, "B": 1}, {"x": "A", "y": "AB", "z": "B"})
    custom = market.with_score_rule(lambda market, rank, priority: priority - 100 * rank)
    custom.write(tmp_path)
    assert placed(bc.Market.read(tmp_path)) == placed(market.replace(rules={"mechanism": "boston"})) != placed(market)
    assert "must return numbers of the shape (3, 2)" in faults_of(market.with_score_rule, lambda *_: [1, 2, 3])


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"mechanism": "parallel"}, "needs bands"),
        ({"bands": [2]}, "bands does not apply to mechanism 'da'"),
        ({"mechanism": "ttc", "lottery_share": 0.1}, "cannot have a lottery_share"),
        ({"mechanism": "seoul", "tie_breaking": "multiple"}, "needs tie_breaking = 'single'"),
        ({"mechanism": "first_preference_first", "first_preference_schools": ["AA"]}, "did you mean 'A'?"),
        ({"mechanism": "barcelone"}, "did you mean 'barcelona'?"),
        ({"mechanism": "custom"}, "needs the column 'score_1'"),
        ({"unassigned": "guaranteed"}, "needs the column 'guaranteed'"),
    ],
)
def test_impossible_rules_are_refused_by_name(rules, expected):
    assert expected in faults_of(small_market, {"A": 1}, {"x": "A"}, **rules)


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


@pytest.mark.parametrize("keys", [["lottery_wins"], ["priority_wins"], ["priority_wins", "lottery_wins"]])
def test_check_points_out_a_reversed_order(keys):
    students = {"priority": [2, 2, 1, 1], "assigned": ["A", None, None, None]}
    market = small_market({"A": 1}, dict.fromkeys("abcd", "A"), students=students, **dict.fromkeys(keys, "low"))
    settings = " and ".join(f'{key} = "high"' for key in keys)
    assert bc.check(market).lines[-1] == f"With {settings} in market.toml, they would reproduce 4."


def test_check_blames_no_order_for_a_wrong_mechanism(market):
    result = bc.check(market.replace(rules=market.rules.stated() | {"mechanism": "da"}))
    assert result.reproduced < 400
    assert "would reproduce" not in repr(result)


def test_check_points_out_a_misspelt_column():
    account = repr(bc.check(small_market({"A": 1}, {"a": "A"}, students={"priorty": 1, "low_income": 1})))
    assert "priorty in students is only an attribute. If it is the priority" in account
    assert "No priorities are given" in account
    assert "low_income in students" not in account


def test_a_path_is_not_taken_for_a_market():
    assert faults_of(bc.assign, "district") == "market must be a Market, not a str; Market.read opens one"


def test_assigning_needs_capacity(market):
    seatless = bc.Market(market.schools.drop(columns="capacity"), market.students, market.applications)
    assert "'capacity' is missing" in faults_of(bc.assign, seatless)

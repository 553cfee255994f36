import numpy as np
import pytest

import bayes_choice as bc
from bayes_choice.counterfactual import comparison
from bayes_choice.counterfactual.arms import Arm
from bayes_choice.counterfactual.changes import changed_market
from bayes_choice.counterfactual.population import population_of
from bayes_choice.counterfactual.wording import describe
from bayes_choice.market.priority import priority_points
from scripts.districts import random_design
from tests.counterfactual.test_comparison import QUICK, known, means
from tests.helpers import faults_of, small_market


def changed(market, **changes):
    return changed_market(market, bc.Scenario(**changes))


def test_seats_change_and_schools_close(market):
    after = changed(market, seat_factor=2, seats={"S2": 7}, close=["S3"])
    assert after.capacity.tolist() == [2 * market.capacity[0], 7, 0, 2 * market.capacity[3]]
    assert after.eligible.all(axis=0).tolist() == after.eligible.any(axis=0).tolist() == [True, True, False, True]


def test_priorities_are_weighted_sums(market):
    after = changed(market, priority={"priority": 1, "gifted": 10}, first_choice_priority={"sibling": 5})
    later = priority_points(market)[1] + 10 * market.students[["gifted"]].to_numpy()
    assert np.array_equal(priority_points(after), [later + 5 * market.pair_values("sibling", 0.0), later])
    assert not priority_points(changed(market, priority={})).any()


def test_reserves_split_a_campus_and_can_be_undone(market):
    reserved = changed(market, reserves=[{"group": "gifted", "share": 0.25, "schools": ["S2"]}])
    assert list(reserved.school_ids) == ["S1", "S2", "S2/gifted", "S3", "S4"]
    assert reserved.campus_ids.equals(market.campus_ids)
    assert reserved.capacity[2] == pytest.approx(market.capacity[1] / 4, abs=0.5)
    assert np.array_equal(reserved.eligible[:, 2], market.students["gifted"])
    merged = changed(reserved, reserves="none")
    assert np.array_equal(merged.capacity, market.capacity)
    assert np.array_equal(priority_points(merged), priority_points(market))
    assert merged.eligible.all()


def test_reserves_keep_their_schools_rule_and_need_seats(market):
    rules = {"mechanism": "first_preference_first", "first_preference_schools": ["S1"]}
    assert changed(market, **rules, reserves=[{"group": "gifted", "share": 0.5}]).rules.first_preference_schools == [
        "S1",
        "S1/gifted",
    ]
    assert changed(market, reserves=[{"group": "gifted", "share": 0}]).shape == market.shape


def test_merging_ignores_a_priority_that_could_not_be_used():
    pairs = {"student": ["x", "y"], "school": ["A", "B"], "priority": [1, 5], "eligible": [1, 0]}
    market = small_market({"A": 1, "B": 0}, {"x": "A", "y": "A"}, schools={"campus": "K"}, pairs=pairs)
    merged = changed(market, reserves="none", seats={"K": 3})
    assert (priority_points(merged)[0].ravel().tolist(), merged.capacity.tolist()) == ([1, 0], [3])


@pytest.mark.parametrize("values", [[37183052101, 37183052102, None, None] * 100, [0] * 380 + list(range(1, 21))])
def test_groups_lose_nobody(district, values):
    market = district.market.replace(students=district.market.students.assign(code=values))
    _, *groups = population_of(bc.Truth(market, district.utility), 1)[0].groups(["code"]).values()
    assert len(groups) > 1
    assert (np.sum(groups, axis=0) == 1).all()


def test_an_attribute_moves_only_its_own_school():
    """Even under a transform that depends on all schools."""
    design = random_design(50, 3) | {"delta": {"center(rating)": 2.0}}
    design["schools"]["rating"] = [1, 2, 4]
    population, draws = population_of(bc.simulate(design), 1)
    arm = Arm(population, bc.Scenario(attributes={"S2": {"rating": 5}}))
    assert np.allclose(arm.shifted(np.zeros((50, 3)), draws[0], 0), [0, 6, 0])


def test_a_guarantee_is_a_fallback_and_can_be_declined():
    market = small_market({"A": 5, "B": 0}, {"x": "A", "y": "A", "z": ""}, students={"guaranteed": "B"})
    truth = known(market, [[1, 2], [3, 2], [-1, -2]])
    found = means(bc.compare(truth, {"base": {"unassigned": "guaranteed"}}, **QUICK), "base")
    assert found[["utility", "assigned"]].tolist() == pytest.approx([5 / 3, 2 / 3])


def test_a_scenario_can_be_a_rule_of_ones_own(district):
    own = bc.Scenario(mechanism=lambda market, rank, priority: priority, list_length=2)
    result = bc.compare(district, {"own": own, "da": {"mechanism": "da", "list_length": 2}}, **QUICK)
    assert means(result, "own").equals(means(result, "da"))


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ({"mechanisn": "da"}, "unknown key 'mechanisn'; did you mean 'mechanism'?"),
        ({"close": ["S11"]}, "close: there is no school 'S11'; did you mean 'S1'?"),
        ({"seats": {"s2": 5}}, "seats: there is no school 's2'"),
        ({"priority": {"giftde": 1}}, "no column 'giftde'; did you mean 'gifted'?"),
        ({"reserves": [{"group": "gifted", "shar": 1}]}, "reserves: unknown key 'shar'; did you mean 'share'?"),
        ({"reserves": [{"group": "x", "share": 1}]}, "x must be 1 or 0"),
        ({"reserves": [{"group": "gifted", "share": 0.6}, {"group": "sibling", "share": 0.6}]}, "more than 1"),
        ({"attributes": {"S1": {"xx": 1}}}, "no column 'xx'; did you mean 'x'?"),
        ({"attributes": {"S1": {"capacity": 1}}}, "utility does not depend on capacity"),
        ({"mechanism": "parallel"}, "needs bands"),
        ({"mechanism": lambda market, rank, priority: rank}, "higher score at a later rank"),
        ("da", "is not a scenario"),
    ],
)
def test_a_bad_scenario_is_refused_before_any_work(district, monkeypatch, scenario, expected):
    monkeypatch.delattr(comparison, "play_draw")
    message = faults_of(bc.compare, district, {"fine": {}, "bad": scenario, "observed": {}}, by=["giftd"])
    for part in (expected, "'observed' is the submitted lists", "by: the students have no column 'giftd'"):
        assert part in message


def test_a_scenario_is_described_in_words():
    market = small_market({"A": 1, "B": 1}, {"a": "A"}, schools={"name": ["Alder", ""]})
    reserves = [{"group": "gifted", "share": 0.3, "schools": ["A"]}]
    scenario = bc.Scenario(sincere_share=0.07, priority={"sibling": 2}, reserves=reserves, close=["B"])
    assert describe(scenario, market, market.rules).split("; ")[1:] == [
        "7% of families sincere",
        "priority points: 2 for sibling",
        "30% of seats at Alder reserved for gifted",
        "B closed",
    ]
    assert describe(bc.Scenario(mechanism="da"), market, market.rules) == "the present rules"

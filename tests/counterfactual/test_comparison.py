import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import stats

import bayes_choice as bc
from bayes_choice.counterfactual.lotteries import spread_lotteries
from bayes_choice.mechanisms.scores import TICKETS
from scripts.districts import random_design
from tests.helpers import faults_of, generators, placed, random_market, small_market
from tests.sizes import examples

DA = {"da": bc.Scenario(mechanism="da", list_length="unlimited")}
QUICK = {"draws": 2, "lotteries": 10, "progress": False}


def known(market, utility):
    return bc.Truth(market, pd.DataFrame(utility, market.student_ids, market.campus_ids))


def means(comparison, scenario, group="all"):
    return comparison.outcomes.set_index(["scenario", "group", "metric"])["mean"].sort_index()[scenario, group]


def test_outcomes_of_a_market_worked_by_hand():
    """Priorities are strict, so lotteries play no part. Boston gives B to y, and deferred acceptance to x."""
    lists, students = {"w": "A", "x": "AB", "y": "B", "z": ""}, {"priority": [4, 3, 2, 1], "poor": [0, 0, 1, 1]}
    market = small_market({"A": 1, "B": 1}, lists, students=students | {"type": "sincere"}, mechanism="boston")
    comparison = bc.compare(known(market, [[4, -1], [3, 2], [-1, 1], [-1, -2]]), DA, by=["poor"], **QUICK)
    observed, da = means(comparison, "observed"), means(comparison, "da")
    assert observed[["utility", "favorite", "top3", "assigned", "truthful"]].tolist() == [1.25, 0.5, 0.5, 0.5, 1]
    assert observed[["envy_instances", "jealous_students", "envied_students"]].tolist() == pytest.approx([1, 1, 1])
    assert da[["utility", "favorite", "utility_change", "envy_instances"]].tolist() == [1.5, 0.25, 0.25, 0]
    assert da[["winners_interim", "losers_interim"]].tolist() == [0.25, 0.25]
    assert means(comparison, "da", "poor=1")[["utility_change", "losers_interim", "students"]].tolist() == [
        -0.5,
        0.5,
        2,
    ]
    assert comparison.moves[["from_school", "to_school", "mean"]].to_numpy().tolist() == [["B", "", 1], ["", "B", 1]]
    schools = comparison.schools.set_index(["scenario", "school", "group", "metric"])["mean"]
    assert [schools[name, "B", "poor=1", "share_of_intake"] for name in ("observed", "da")] == [1, 0]
    assert int(schools["da", "B", "all", "cutoff"]) == 2  # x has the third of four levels


@examples(15)
@given(generators)
def test_envy_is_counted_as_by_trying_every_pair(rng):
    market = random_market(rng, mechanism="ttc")
    market = market.replace(pairs=market.pairs.assign(priority=3 * rng.permutation(48)))  # no ties for the lottery
    utility, assigned = rng.normal(1, 1, market.shape), market.school_ids.get_indexer(list(placed(market).values()))
    points = market.pair_values("priority", 0.0) + market.pair_values("first_choice_priority", 0.0)
    envy = np.zeros((12, 12))
    for student, other in np.ndindex(12, 12):
        school, held = assigned[other], utility[student, assigned[student]] * (assigned[student] >= 0)
        wants = school >= 0 and market.eligible[student, school] and utility[student, school] > max(held, 0)
        envy[student, other] = wants and points[student, school] > points[other, school]
    found = means(bc.compare(known(market, utility), DA, **QUICK), "observed")
    expected = [envy.sum(), envy.any(axis=1).sum(), envy.any(axis=0).sum()]
    assert found[["envy_instances", "jealous_students", "envied_students"]].tolist() == pytest.approx(expected)


def test_winners_before_the_lottery_and_before_tastes():
    """All students look alike. Closing a school hurts only those who like it, but each of them in prospect."""
    design = {"students": 300, "side": 0.001, "rules": {"mechanism": "da"}, "schools": {"capacity": [300, 300]}}
    truth = bc.simulate(design | {"beta": {"Intercept": [10.0, 10.0]}, "sd": 3.0})
    found = means(bc.compare(truth, {"close": {"close": ["S1"]}}, draws=20, lotteries=1), "close")
    gap = truth.utility["S1"] - truth.utility["S2"].clip(0)
    assert found["losers_interim"] == pytest.approx((gap > 0.05 * truth.utility.max(axis=1).mean()).mean())
    assert found["utility_ex_ante_change"] == pytest.approx(-3 / np.sqrt(np.pi), abs=4 * gap.clip(0).sem())
    assert found[["losers_ex_ante", "winners_ex_ante", "winners_interim"]].tolist() == [1, 0, 0]


def test_sincere_students_lose_under_boston_and_gain_from_leaving_it():
    truth = bc.simulate(random_design(600, 5) | {"sincere_share": 0.4})
    comparison = bc.compare(truth, DA | {"naive": {"sincere_share": 1}}, **QUICK | {"lotteries": 50})
    sincere, strategic = (means(comparison, "observed", f"type={name}") for name in ("sincere", "strategic"))
    assert (sincere["students"], sincere["truthful"]) == (240, 1)
    assert sincere["best_response_gain"] == sincere["truth_telling_loss"] > 10 * strategic["best_response_gain"]
    assert (
        means(comparison, "da", "type=sincere")["utility_change"]
        > 0
        > means(comparison, "da", "type=strategic")["utility_change"]
    )
    assert comparison.equilibria["status"].tolist() == ["truth is best", "all sincere"]


def test_scenarios_share_random_numbers_and_cores_do_not_matter(fitted, tmp_path):
    scenarios = {"one": {"list_length": 2}, "007": {"list_length": 2}}
    with pytest.warns(bc.Note, match="has not converged"):
        comparison = bc.compare(fitted, scenarios, cores=1, **QUICK | {"draws": 4})
    assert means(comparison, "one").equals(means(comparison, "007"))
    comparison.save(tmp_path)
    loaded, again = bc.Comparison.load(tmp_path), bc.compare(fitted, scenarios, cores=2, **QUICK | {"draws": 4})
    for name in ("outcomes", "schools", "moves", "equilibria"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(again, name))
    assert {"gifted=0", "gifted=1"} < set(loaded.outcomes["group"])


def test_lotteries_are_fair_and_evenly_spread(market):
    tickets = np.array(list(spread_lotteries(market, 10, [0])))[:, :, 0] / TICKETS
    assert min(stats.kstest(each, "uniform").pvalue for each in tickets) > 1e-4
    assert np.allclose(np.diff(np.sort(tickets, axis=0), axis=0), 0.1, atol=1e-5)


def test_known_utilities_are_checked(market):
    utility = pd.DataFrame(0.0, market.student_ids, market.campus_ids)
    assert "see S4" in faults_of(bc.Truth, market, utility.drop(columns="S4"))
    assert "for student 001" in faults_of(bc.Truth, market, utility.assign(S1="x"))

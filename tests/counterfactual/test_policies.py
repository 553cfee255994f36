"""Zones, reserves and the outcomes that boards ask for, on markets small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

import bayes_choice as bc
from bayes_choice.counterfactual.changes import changed_market
from bayes_choice.counterfactual.neighborhoods import neighborhoods
from scripts.districts import random_design
from tests.helpers import assert_no_effect, assert_same_tables, faults_of, small_market

QUICK = {"draws": 2, "lotteries": 40, "progress": False}


def street(**rules):
    """20 families, 1 apart, of whom the first 8 are poor. All like the far school best, and both schools have room."""
    ids = [f"p{number}" for number in range(20)]
    students = {"x": np.arange(20.0), "y": 0.0, "poor": np.arange(20) < 8, "guaranteed": "E"}
    schools = {"x": [19.0, 0], "y": 0.0, "rating": [9, 3]}
    market = small_market(
        {"E": 20, "W": 20}, dict.fromkeys(ids, ("E", "W")), students=students, schools=schools, **rules
    )
    return bc.Truth(market, pd.DataFrame({"E": 2.0, "W": 1.0}, ids))


def means(comparison, scenario, group="all"):
    return comparison.outcomes.query("scenario == @scenario and group == @group").set_index("metric")["mean"]


def test_the_boards_outcomes_by_hand(tmp_path):
    scenarios = {"nearest": {"eligible": "distance_rank <= 1"}, "same": {"eligible": "distance >= 0"}}
    found = bc.compare(street(), scenarios, by=["poor"], access=["rating >= 8"], threshold=0.7, out=tmp_path, **QUICK)
    everyone, poor = means(found, "nearest"), means(found, "nearest", "poor=1")
    assert everyone[["distance", "distance_change", "distance_p90"]].tolist() == pytest.approx([4.5, -5, 8])
    assert poor[["dissimilarity", "dissimilarity_change"]].tolist() == pytest.approx([10 / 12, 10 / 12])
    assert poor[["concentration", "concentration_change"]].tolist() == [0.5, 0.5]  # W is 80% poor
    assert poor[["access[rating >= 8]", "access[rating >= 8]_change"]].tolist() == [0, -1]
    assert everyone["access[rating >= 8]"] == 0.5
    assert "dissimilarity" not in everyone
    assert_no_effect(found, "same")
    assert_same_tables(found, bc.Comparison.load(tmp_path))


def test_segregation_is_taken_lottery_by_lottery():
    """Two seats and two students are always apart, although each has an even chance at each school."""
    market = small_market({"A": 1, "B": 1}, dict.fromkeys("pq", ("A", "B")), students={"poor": [1, 0]})
    found = bc.compare(bc.Truth(market, pd.DataFrame({"A": 2.0, "B": 1.0}, [*"pq"])), {"s": {}}, by="poor", **QUICK)
    assert means(found, "s", "poor=1")["dissimilarity"] == 1
    assert "distance" not in means(found, "s")


def test_students_with_no_school_are_counted():
    scenarios = {"few": {"eligible": "distance <= 7"}, "many": {"eligible": "distance <= 2"}}
    with pytest.warns(bc.Note, match="'few' leaves 4 students with no school"):
        found = bc.compare(street(unassigned="guaranteed"), scenarios, **QUICK)
    assert means(found, "many")[["no_option", "assigned"]].tolist() == pytest.approx([0.7, 0.3])
    assert "leaves 14 students with no school" in found.cautions["many"][0]
    assert "takes the guaranteed school from 17 students" in found.cautions["many"][1]
    assert "fewer than 10 students" in found.cautions["few"][0]


def test_a_walk_zone_gives_priority():
    found = bc.compare(street(), {"walk": {"seats": {"E": 5}, "priority": {"distance <= 4": 1}}}, **QUICK)
    assert means(found, "walk")["distance"] == pytest.approx((sum(range(5)) + sum(range(15))) / 20)


def test_a_scenarios_reserves_replace_the_markets():
    minimum = {"group": "poor", "share": 0.5, "kind": "minimum"}
    market = street(reserves=[minimum]).market

    def kinds(**keys):
        changed = changed_market(market, *bc.Scenario(**keys).swept("").values())
        return [reserve.kind for reserve in changed.rules.reserves], changed.shape[1]

    assert kinds() == (["minimum"], 2)
    assert kinds(reserves=[minimum | {"kind": "on_top"}]) == (["on_top"], 2)
    assert kinds(reserves=[minimum | {"kind": "program"}]) == ([], 4)
    assert kinds(reserves=[]) == kinds(reserves="none", mechanism="ttc") == ([], 2)


@pytest.mark.parametrize("mechanism", ["boston", "da"])
def test_a_reserve_helps_its_group_and_settles(mechanism):
    truth = bc.simulate(random_design(500, 5, mechanism=mechanism))
    reserve = {"group": "low_income", "share": 0.5}
    scenarios = {kind: {"reserves": [reserve | {"kind": kind}]} for kind in ("minimum", "on_top")}
    found = bc.compare(truth, scenarios | {"old": {"reserves": [reserve]}}, by=["low_income"], **QUICK)
    minimum, on_top = (means(found, kind, "low_income=1")["assigned_change"] for kind in scenarios)
    assert 0 < minimum <= on_top
    assert set(found.equilibria.query("scenario != 'old'")["status"]) == {"settled"}
    cutoffs = found.schools.query("scenario == 'on_top'").set_index(["metric", "school"])["mean"]
    assert (cutoffs["cutoff[low_income]"] <= cutoffs["cutoff"]).all()
    assert [name for name, texts in found.cautions.items() if "no kind" in "".join(texts)] == ["old"]


def test_informed_families_under_boston_reach_deferred_acceptance_with_the_same_reserves():
    """Ergin and Sönmez (2006). The two outcomes share no search."""
    reserves = [
        {"group": "low_income", "share": 0.6, "kind": "minimum"},
        {"group": "gifted", "share": 0.25, "kind": "on_top"},
    ]
    truth = bc.simulate(random_design(200, 4, reserves=reserves))
    scenarios = {
        "boston": {"information": "lottery_and_cutoffs", "tolerance": 1e-9},
        "da": {"mechanism": "da", "list_length": "unlimited"},
        "no reserves": {"mechanism": "da", "list_length": "unlimited", "reserves": []},
    }
    found = bc.compare(truth, scenarios, by=["low_income"], draws=1, lotteries=3, progress=False)
    boston, da, plain = (means(found, name, "low_income=1")["utility"] for name in scenarios)
    assert boston == pytest.approx(da)
    assert da > plain


def test_a_map_hides_small_neighborhoods_and_any_that_would_give_them_away():
    truth = bc.simulate(random_design(100, 4, mechanism="da", list_length="unlimited"))
    names = np.repeat(["tiny", "small", "east", "west"], [3, 12, 40, 45])
    market = truth.market.replace(students=truth.market.students.assign(neighborhood=names))
    found = bc.compare(bc.Truth(market, truth.utility), {"close": {"close": ["S1"]}}, by="neighborhood", **QUICK)
    shown = bc.tables.neighborhoods(found).set_index("neighborhood")["mean"]
    assert shown.to_dict() == pytest.approx(
        {name: means(found, "close", f"neighborhood={name}")["utility_change"] for name in ("east", "west")}
    )
    assert len(bc.plots.neighborhoods(found, "close", market).collections[0].get_offsets()) == 2


def test_each_home_is_in_its_cell():
    market = bc.simulate(random_design(400, 4, mechanism="da", list_length="unlimited")).market
    of_student, cells = neighborhoods(market)
    own = cells.iloc[of_student]
    assert (abs(own[["east", "north"]].to_numpy() - market.students[["x", "y"]]) <= own[["width"]].to_numpy() / 2).all(
        axis=None
    )
    assert cells["students"].sum() == 400


def test_bad_conditions_are_refused_together_before_any_work():
    scenarios = {"a": {"eligible": "distanc < 1"}, "b": {"priority": {"rating >": 1}}}
    faults = faults_of(bc.compare, street(), scenarios, **QUICK)
    assert "scenario 'a': eligible: the market has no column 'distanc'" in faults
    assert "scenario 'b': priority: 'rating >' is not a valid condition" in faults
    assert "access: rating must be 1 or 0" in faults_of(bc.compare, street(), {"a": {}}, access=["rating"])
    assert "threshold is 60" in faults_of(bc.compare, street(), {"a": {}}, threshold=60)

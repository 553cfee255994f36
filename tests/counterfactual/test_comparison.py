from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_choice as bc
from tests.helpers import faults_of, small_market

DA = {"da": bc.Scenario(mechanism="da", list_length="unlimited")}


def test_outcomes_of_a_market_worked_by_hand(fitted):
    """Priorities are strict, so lotteries play no part. Boston gives B to y, and deferred acceptance to x."""
    lists = {"w": "A", "x": "AB", "y": "B", "z": ""}
    market = small_market({"A": 1, "B": 1}, lists, students={"priority": [4, 3, 2, 1]}, mechanism="boston")
    utility = xr.DataArray(np.array([[[4.0, -1], [3, 2], [-1, 1], [-1, -2]]]))
    table = bc.compare(replace(fitted, market=market, utilities=utility), DA).outcomes
    mean = table.set_index(["scenario", "metric"])["mean"]
    assert mean["observed"].to_dict() == {"utility": 1.25, "favorite": 0.5, "top3": 0.5, "assigned": 0.5}
    assert mean["da"][["utility", "favorite", "top3", "utility_change"]].tolist() == [1.5, 0.25, 0.5, 0.25]


def test_a_comparison_repeats_and_loads_back(fitted, tmp_path):
    with pytest.warns(bc.Note, match="has not converged"):
        comparison = bc.compare(fitted, DA, lotteries=2)
    comparison.save(tmp_path)
    pd.testing.assert_frame_equal(bc.Comparison.load(tmp_path).outcomes, bc.compare(fitted, DA, lotteries=2).outcomes)
    assert comparison.outcomes.eval("lower <= mean <= upper").all()


@pytest.mark.parametrize(
    ("scenarios", "expected"),
    [
        ({"short": {"mechanism": "da", "list_length": 2}}, "'short' (deferred acceptance, lists of up to 2"),
        ({"observed": {}}, "'observed' is the baseline"),
        ({"x": {"mechanisn": "da"}}, "did you mean 'mechanism'?"),
        ({"mechanism": "da"}, "mechanism is not a scenario"),
        ({}, "there are no scenarios"),
    ],
)
def test_bad_scenarios_are_refused(fitted, scenarios, expected):
    assert expected in faults_of(bc.compare, fitted, scenarios)

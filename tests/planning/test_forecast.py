import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_choice as bc
from bayes_choice.cli import main
from bayes_choice.planning.drift import Drift
from scripts.forecasts import first_choices, pair_of_years
from tests.helpers import faults_of

QUICK = {"draws": 60, "progress": False}


def rows_of(table, metric="first_choices"):
    return table.query("metric == @metric").set_index("school")


@pytest.mark.parametrize("drift", [0.05, 0.25])
def test_drift_is_learned_and_its_intervals_cover(drift):
    rng = np.random.default_rng(0)
    means = rng.uniform(30, 200, 300) * np.exp(rng.normal(-(drift**2) / 2, drift, (7, 300)).cumsum(axis=0))
    counts = pd.DataFrame(rng.poisson(means), range(2011, 2018), dtype=float)
    counts.iloc[:2, :20] = np.nan  # these opened later
    history = Drift.of(counts.iloc[:-1].drop(2014))
    assert history.drift @ history.chance == pytest.approx(drift, abs=0.025)
    lower, upper = np.quantile(rng.poisson(history.next_year(rng, 2000)), [0.025, 0.975], axis=0)
    assert counts.iloc[-1].between(lower, upper).sum() >= stats.binom.ppf(0.001, 300, 0.95)


def test_with_no_past_it_carries_this_year_forward_and_says_what_it_assumes(fit):
    with pytest.warns(bc.Note, match="assumed to drift by 13%"):
        table = bc.forecast(fit, draws=200, progress=False)
    counts, rows = first_choices(fit.market), rows_of(table)
    assert list(table) == ["school", "metric", "mean", "lower", "upper"]
    assert {"first_choices", "intake", "cutoff"} <= set(table["metric"])
    assert (abs(rows["mean"] - counts) < 4 * np.sqrt(3 * counts / 200) + 1).all()
    assert (rows_of(table, "intake")["upper"] <= fit.market.capacity).all()
    # This year's luck, next year's and the drift. Shares add up to 1, which takes some of each away.
    widest = 2 * 1.96 * np.sqrt(2 * counts + (0.13 * counts) ** 2)
    assert 0.75 < ((rows["upper"] - rows["lower"]) / widest).mean() < 1.1


def test_it_follows_past_demand_through_the_commands(fit, tmp_path, capsys):
    counts = first_choices(fit.market)
    swapped = counts.set_axis(np.roll(counts.index, 1)).sort_index()
    past = pd.concat({"2022-23": swapped, "2023-24": swapped}, names=["year", "school"]).reset_index(
        name="first_choices"
    )
    past.loc[len(past)] = ["2022-23", "gone", 7]
    fit.save(tmp_path / "run")
    past.to_csv(tmp_path / "run/market/past_demand.csv", index=False)
    assert main(["forecast", str(tmp_path / "run"), "--out", str(tmp_path / "next.csv"), "--draws", "60"]) == 0
    assert "2023, is taken to be the market's own, but it differs" in capsys.readouterr().err
    found = rows_of(pd.read_csv(tmp_path / "next.csv"))["mean"]
    assert (abs(found - swapped) < 4 * np.sqrt(2 * swapped / 60) + 1).all()
    assert main(["forecast", str(tmp_path / "run"), "--out", str(tmp_path / "run/summary.csv")]) == 2


def test_this_years_roster_gives_the_same_forecast_on_any_number_of_cores(fit):
    with pytest.warns(bc.Note, match="nearest neighbor"):
        listed = bc.forecast(fit, students=fit.market.students, draws=6, cores=1, progress=False)
    pd.testing.assert_frame_equal(listed, bc.forecast(fit, draws=6, cores=2, progress=False))


def test_a_closure_and_a_shifted_roster_are_foreseen():
    this_year, scenario, next_year = pair_of_years(0, students=800, schools=6, mechanism="da", drift=0.0)
    fit = bc.fit(this_year.market, this_year.demand, chains=1, warmup=100, max_sweeps=200, progress=False)
    found = rows_of(bc.forecast(fit, scenario, students=next_year.students, drift=0.0, **QUICK))
    true, last = first_choices(next_year), first_choices(this_year.market)
    assert found.loc[scenario["close"][0], "upper"] == 0
    assert abs(found["mean"] - true).dropna().mean() < abs(last - true).dropna().mean() / 2


def test_bad_input_is_refused_by_name(fit):
    students = fit.market.students
    assert "gifted" in faults_of(bc.forecast, fit, students=students.drop(columns="gifted"))
    assert "give it among the pairs" in faults_of(bc.forecast, fit, students=students.assign(sibling=1))
    assert "drift must be a share" in faults_of(bc.forecast, fit, drift=13)
    assert "there is no school 'S9'" in faults_of(bc.forecast, fit, {"close": ["S9"]})
    past = pd.DataFrame({"year": 2020, "school": ["S1", "S1", "S2"], "first_choices": [3, 4, -1]})
    faults = faults_of(bc.forecast, fit, past_demand=past)
    assert "more than once in the year" in faults
    assert "is below 0" in faults

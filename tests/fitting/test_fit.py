import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_choice as bc
from bayes_choice._support.compat import arviz
from bayes_choice.behavior.intervals import contains
from bayes_choice.probit.problem import build_probit
from tests.helpers import faults_of, small_market

SHORT = {"warmup": 10, "max_sweeps": 20, "progress": False}


@pytest.mark.slow
def test_a_default_fit_converges_and_recovers_the_truth(market, district):
    fit = bc.fit(market, district.demand, progress=False)
    table = fit.summary().merge(district.parameters).query("parameter != 'correlation'")
    assert fit.converged
    assert fit.verdict.startswith("Converged")
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= 400
    assert len(table) == 13
    assert (abs(table["mean"] - table["value"]) / table["sd"]).max() < stats.norm.isf(0.001 / 2 / len(table))


def test_stopping_at_the_cap_is_said(market, district):
    with pytest.warns(bc.Note) as notes:
        fit = bc.fit(market, district.demand, **SHORT)
    messages = "\n".join(str(note.message) for note in notes)
    assert not fit.converged
    assert "NOT CONVERGED at the cap of 20 sweeps in 4 chains" in messages
    assert "correlation falls short" in messages


def test_the_seed_decides_the_result_and_the_cores_do_not(market, district):
    one, two, other = (
        bc.fit(market, district.demand, **SHORT, **options).posterior["beta"]
        for options in ({"cores": 1}, {"cores": 2}, {"seed": 1})
    )
    assert np.array_equal(one, two)
    assert not np.allclose(one, other)
    assert not np.allclose(one[0], one[1])


def test_kept_utilities_explain_the_lists(fitted):
    regions = build_probit(fitted.market, fitted.demand, 0).evidence.regions
    assert fitted.utilities.shape == (20, 400, 4)
    assert all(contains(regions, utility).all() for utility in fitted.utilities.to_numpy())


@pytest.mark.parametrize("formulas", [{"by_school": "0"}, {"by_school": "0", "common": "trait"}, {}])
@pytest.mark.parametrize("behavior", ["truthful", "strategic"])
def test_odd_markets_and_models_run(behavior, formulas):
    """No seats at C, no applicant for D, two programs on one campus, an empty list and one chain."""
    lists = {f"s{i}": ["AB", "BAC", "", "EA", "CB"][i % 5] for i in range(20)}
    students = {"x": np.arange(20) / 5, "y": 0, "trait": np.arange(20) % 2}
    schools = {"x": [0, 1, 2, 3, 0], "y": 0, "campus": ["A", "B", "C", "D", "A"]}
    market = small_market(
        {"A": 3, "B": 5, "C": 0, "D": 2, "E": 2}, lists, students=students, schools=schools, tie_breaking="multiple"
    )
    fit = bc.fit(market, bc.Demand(behavior=behavior, numeraire="distance", **formulas), chains=1, **SHORT)
    summary = fit.summary()
    assert summary.query("parameter == 'sd'")["school"].tolist() == ["A", "B", "C", "D"]
    assert np.isfinite(summary.select_dtypes(float)).all(axis=None)


def test_a_run_loads_back_whole(fitted, tmp_path):
    fitted.save(tmp_path / "run")
    loaded = bc.Fit.load(tmp_path / "run")
    xr.testing.assert_identical(loaded.posterior, fitted.posterior)
    xr.testing.assert_identical(loaded.utilities, fitted.utilities)
    pd.testing.assert_frame_equal(loaded.summary(), fitted.summary())
    assert (loaded.demand, loaded.settings, repr(loaded)) == (fitted.demand, fitted.settings, repr(fitted))


@pytest.mark.both_generations
def test_plain_arviz_opens_the_posterior(fitted, tmp_path):
    fitted.save(tmp_path)
    ours = fitted.summary().set_index(["parameter", "school", "term"]).loc["beta", "S2", "gifted"]
    for idata in (arviz().from_netcdf(tmp_path / "posterior.nc"), fitted.idata):
        theirs = arviz().summary(idata, var_names=["beta"], round_to="none").loc["beta[S2, gifted]"]
        for column in ("mean", "sd", "ess_bulk", "r_hat"):
            assert float(theirs[column]) == pytest.approx(ours[column])


def test_nothing_is_overwritten_unasked(fitted, tmp_path):
    fitted.save(tmp_path / "run")
    assert "already holds a run" in faults_of(fitted.save, tmp_path / "run")
    fitted.save(tmp_path / "run", overwrite=True)
    assert "is not a run" in faults_of(fitted.save, tmp_path, overwrite=True)


def test_a_failed_save_leaves_the_old_run(fitted, tmp_path, monkeypatch):
    def full_disk(*arguments, **options):
        raise OSError("No space left on device")

    fitted.save(tmp_path / "run")
    monkeypatch.setattr(xr.DataArray, "to_netcdf", full_disk)
    with pytest.raises(OSError, match="No space"):
        fitted.save(tmp_path / "run", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert bc.Fit.load(tmp_path / "run").sweeps == fitted.sweeps


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("posterior.nc", "", "posterior.nc is damaged"),
        ("run.json", "{", "run.json is damaged"),
        ("run.json", json.dumps({"format_version": 99}), "format version 99"),
    ],
)
def test_a_damaged_or_newer_run_is_refused(fitted, tmp_path, name, text, expected):
    fitted.save(tmp_path)
    (tmp_path / name).write_text(text)
    assert expected in faults_of(bc.Fit.load, tmp_path)


@pytest.mark.both_generations
def test_idata_has_the_samplers_statistics_and_the_lists(fitted, tmp_path):
    fitted.save(tmp_path)
    for idata in (fitted.idata, bc.Fit.load(tmp_path).idata):
        rate = idata.sample_stats["acceptance_rate"]
        assert rate.shape == fitted.posterior["sd"].shape[:2]
        assert 0.5 < rate.mean() < 1
        np.testing.assert_array_equal(idata.observed_data["lists"], fitted.market.lists)
    assert "observed_data" not in xr.open_datatree(
        tmp_path / "posterior.nc", engine="h5netcdf"
    )  # that file is not private

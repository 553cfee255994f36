"""What a release stored must open whole in every later one. The market is simulated."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import bayes_choice as bc
from bayes_choice import cli
from bayes_choice._support.checkpoint import is_first_format
from bayes_choice.demand.formula import evaluate
from tests.helpers import assert_no_effect, faults_of

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(STORED.glob("run-*")), ids=lambda path: path.name)
def run(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "run"))


@pytest.mark.both_generations
def test_a_run_opens_whole(run):
    fit, comparison = bc.Fit.load(run), bc.Comparison.load(run)
    written = pd.read_csv(run / "summary.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(fit.summary()[written.columns], written, check_dtype=False)
    assert fit.sincere_probability()["probability"].tolist() == pytest.approx(
        pd.read_csv(run / "sincere.csv")["probability"]
    )
    assert (fit.demand.behavior, fit.utilities.shape[1:], fit.sweeps) == ("mixed", (60, 3), 20)
    assert bc.check(fit.market).reproduced == 60
    assert comparison.source == fit.digest
    assert len(comparison.outcomes) == len(pd.read_csv(run / "comparison.csv"))


@pytest.mark.usefixtures("no_pictures")
def test_a_run_can_be_reported_compared_and_extended(run):
    assert cli.main(["report", str(run)]) == 0
    fit = bc.Fit.load(run)
    assert list(bc.compare(fit, {"ttc": {"mechanism": "ttc"}}, lotteries=1).descriptions) == ["observed", "ttc"]
    settings = fit.settings.model_dump() | {"max_sweeps": 30}
    extended = bc.fit(fit.market, fit.demand, out=run, resume=True, **settings)
    assert extended.sweeps == 30
    assert any("sampler took other steps" in note for note in extended.notes) == is_first_format(run / "checkpoint")


@pytest.mark.parametrize(
    ("resaved", "expected"),
    [
        (lambda text: text.replace(",", ";"), "its first row lacks scenario, group"),
        (lambda text: "Results,,,,,\n" + text, "its first row lacks scenario, group"),
        (lambda text: text + "da,all,utility,#REF!,0,0\n", "mean has '#REF!' where numbers belong"),
        (lambda text: text + "Total,,,1,1,1\n", "disagree on the scenario 'Total'"),
    ],
)
def test_a_comparison_that_a_spreadsheet_changed_is_refused(run, resaved, expected):
    (run / "comparison.csv").write_text(resaved((run / "comparison.csv").read_text()))
    assert expected in faults_of(bc.Comparison.load, run)


def test_a_table_with_no_rows_keeps_its_numbers(run):
    path = run / "comparison_moves.csv"
    path.write_text(path.read_text().splitlines()[0] + "\n")
    assert bc.Comparison.load(run).moves["mean"].dtype == float


@pytest.mark.parametrize("folder", sorted(STORED.glob("market-*")), ids=lambda path: path.name)
def test_a_simulated_market_opens_whole(folder):
    truth = bc.Truth.load(folder)
    assert truth.values("delta") == (2.0,)
    assert (len(truth.market.survey), len(truth.market.past_cutoffs), truth.utility.shape) == (120, 3, (60, 3))
    assert bc.check(truth.market).reproduced == 60


@pytest.mark.usefixtures("no_pictures")
def test_a_first_format_run_keeps_its_prior_and_its_comparison_is_marked(tmp_path):
    run = Path(shutil.copytree(STORED / "run-1", tmp_path / "run"))
    fit = bc.Fit.load(run)
    assert fit.demand.sd_spread is False
    with pytest.warns(bc.Note, match="measured its changes against the submitted lists"):
        bc.write_report(fit, run / "report.html", bc.Comparison.load(run))
    assert "measured its changes against the submitted lists" in (run / "report.html").read_text()

    as_written = bc.Demand.read(run / "model.toml")  # the user's file, which knows nothing of the spread
    for sweeps in (30, 40):
        with pytest.warns(bc.Note, match="keeps the model that it began with"):
            bc.fit(fit.market, as_written, out=run, resume=True, **fit.settings.model_dump() | {"max_sweeps": sweeps})
        extended = bc.Fit.load(run)
        assert (extended.sweeps, extended.demand, "sd_spread" in extended.posterior) == (sweeps, fit.demand, False)
    assert (extended.posterior["sd"][:, :20] == fit.posterior["sd"]).all()
    today = as_written.model_copy(update={"sd_spread": True})
    assert "the model has changed" in faults_of(bc.fit, fit.market, today, out=run, resume=True)


def test_an_unfinished_comparison_of_the_first_format_is_played_again(tmp_path):
    fit, folder = bc.Fit.load(STORED / "run-1"), tmp_path / "unfinished-comparison"
    folder.mkdir()
    shutil.copy(STORED / "run-1" / "checkpoint" / "inputs.json", folder)
    with pytest.warns(bc.Note, match="its draws are played again"):
        assert_no_effect(bc.compare(fit, {"same": {}}, lotteries=1, out=tmp_path, resume=True), "same")


def test_a_run_opens_with_the_rows_and_the_dates_that_a_release_misread(tmp_path):
    run = Path(shutil.copytree(STORED / "run-1", tmp_path / "run"))
    before = bc.Fit.load(run)
    trait = before.demand.by_school.split()[-1]
    students = pd.read_csv(run / "market" / "students.csv", dtype=str)
    students["dob"] = students[trait].astype(float).map({1: "10/1/2018", 0: "9/1/2018"})
    students.to_csv(run / "market" / "students.csv", index=False)
    (run / "model.toml").write_text((run / "model.toml").read_text().replace(trait, "I(dob < '3/1/2019')"))
    fit = bc.Fit.load(run)
    (term,) = evaluate(fit.market, "I(dob < '3/1/2019')", intercept=False).values()
    assert term[:, 0].tolist() == before.market.students[trait].tolist()  # as text, and so as it was fitted
    assert "read dates or numbers as text" in fit.cautions[-1]

    schools = pd.DataFrame({"school": ["A", "B", "All"], "capacity": [1, 1, 2]})
    students = pd.DataFrame({"student": ["Student ID", "x1"], "lunch": ["Free?", "1"]})
    market = bc.Market(schools, students, pd.DataFrame({"student": ["x1"], "choices": ["A"]}))
    bc.Truth(market, pd.DataFrame(0.0, market.student_ids, market.campus_ids)).save(tmp_path / "truth")
    (tmp_path / "truth" / "market.toml").write_text('mechanism = "da"')  # as a release wrote it
    assert "looks like a total" in faults_of(bc.Market.read, tmp_path / "truth")
    assert bc.Truth.load(tmp_path / "truth").market.shape == (2, 3)

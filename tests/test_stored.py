"""What a release stored must open whole in every later one. The market is simulated."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import bayes_choice as bc
from bayes_choice import cli
from tests.helpers import faults_of

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(STORED.glob("run-*")), ids=lambda path: path.name)
def run(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "run"))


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


def test_a_run_can_be_reported_compared_and_extended(run):
    assert cli.main(["report", str(run)]) == 0
    fit = bc.Fit.load(run)
    assert list(bc.compare(fit, {"ttc": {"mechanism": "ttc"}}, lotteries=1).descriptions) == ["observed", "ttc"]
    settings = fit.settings.model_dump() | {"max_sweeps": 30}
    assert bc.fit(fit.market, fit.demand, out=run, resume=True, **settings).sweeps == 30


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


@pytest.mark.parametrize("folder", sorted(STORED.glob("market-*")), ids=lambda path: path.name)
def test_a_simulated_market_opens_whole(folder):
    truth = bc.Truth.load(folder)
    assert truth.values("delta") == (2.0,)
    assert (len(truth.market.survey), len(truth.market.past_cutoffs), truth.utility.shape) == (120, 3, (60, 3))
    assert bc.check(truth.market).reproduced == 60

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_choice as bc
from bayes_choice import cli
from bayes_choice.sets import estimation
from bayes_choice.sets.moments import BINS
from bayes_choice.sets.search import SetSearch
from scripts.families import CASES, FAMILIES, TRUTH, market_of
from scripts.families import tested as membership
from tests.helpers import assert_no_effect, faults_of

pytestmark = pytest.mark.xdist_group("bounds")


@pytest.fixture(scope="module")
def capped():
    return market_of("undominated, DA", "best-responding", 0, students=600)


@pytest.fixture(scope="module")
def found(capped):
    return bc.bounds(*capped, "undominated", progress=False)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.long
def test_the_truth_passes_and_wrong_values_do_not(case):
    inside = pd.concat([membership(case, FAMILIES[seed % 3], seed) for seed in range(6)])
    assert inside["truth"].sum() >= stats.binom.ppf(0.01, len(inside), 0.95)
    assert not inside[["quality -0.5", "arts -1"]].any(axis=None)


def test_both_tails_are_instruments_and_one_withdrawal_changes_little(capped):
    market, demand = capped
    students = market.students[market.applied]
    applicants = market.replace(
        students=students, pairs=market.pairs[market.pairs["student"].isin(students["student"])]
    )
    withdrawn = applicants.replace(
        applications=market.applications[market.applications["student"] != students["student"].iloc[0]]
    )
    before, after = (estimation.Test(each, demand, "undominated", False, 0) for each in (applicants, withdrawn))
    assert after(TRUTH) == pytest.approx(before(TRUTH), abs=0.5)
    by_distance = estimation.Test(market, demand, "undominated", False, 0).moments.used[:, -1]
    assert by_distance[:, 1:BINS].any()
    assert by_distance[:, BINS:].any()


def test_the_search_finds_the_ends_of_a_known_set():
    shape = np.array([[1.0, 0.9, 0.0], [0.9, 1.0, 0.2], [0.0, 0.2, 0.5]])
    inverse, box = np.linalg.inv(shape), np.tile([-20.0, 20.0], (3, 1))
    search = SetSearch(lambda point: (point - 3) @ inverse @ (point - 3) - 1, box, np.random.default_rng(0))
    assert search.enter()
    search.explore(np.eye(3), lambda done: None)
    reach = np.sqrt(shape.diagonal())
    assert np.max(search.members, axis=0) - 3 == pytest.approx(reach, rel=0.06)  # it stops within 3% of a range
    assert 3 - np.min(search.members, axis=0) == pytest.approx(reach, rel=0.06)


@pytest.mark.slow
def test_the_ranges_hold_the_truth(found):
    table = found.summary().drop_duplicates(["parameter", "term"])
    assert list(table.columns) == ["parameter", "school", "term", "lower", "upper"]
    assert ((table["lower"] < TRUTH) & (table["upper"] > TRUTH)).all()
    assert "inside the limits" in found.verdict
    assert bc.plots.bounds(found, "delta[arts]", "sd").get_xlabel() == "delta[arts]"


@pytest.mark.slow
def test_a_scenario_gets_a_range(found):
    result = bc.compare(found, {"long": {"list_length": "unlimited"}, "same": {}}, draws=6, lotteries=3, progress=False)
    assert_no_effect(result, "same")
    row = result.outcomes.query("scenario == 'long' and group == 'all' and metric == 'utility'").iloc[0]
    assert 0 < row["lower"] < row["mean"] < row["upper"]


@pytest.mark.long
def test_it_says_when_the_set_is_empty_or_reaches_the_edge(capped):
    market, demand = capped

    def within(**limits):
        return bc.bounds(market, demand.model_copy(update={"limits": limits}), "undominated", progress=False)

    empty = within(quality=[-3.0, -2.0])
    assert "EMPTY" in empty.verdict
    assert empty.summary()["lower"].isna().all()
    assert "empty" in faults_of(bc.compare, empty, {"same": {}})
    assert within(quality=[0.0, 0.5]).at_edge == ["delta[quality]"]


def test_what_a_rule_cannot_serve_is_refused(capped):
    market, demand = capped
    short = market.replace(rules={"mechanism": "boston", "list_length": 2})
    assert "Boston with unlimited lists" in faults_of(bc.bounds, short, demand, "undominated")
    assert "needs past_cutoffs.csv" in faults_of(bc.bounds, short, demand, "simple", past_cutoffs=True)
    assert "'undominated' or 'simple'" in faults_of(bc.bounds, market, demand, "naive")
    uneven = market.replace(rules={"mechanism": "boston", "tie_breaking": "multiple", "lottery_share": 0.1})
    assert "holds only under" in faults_of(bc.bounds, uneven, demand, "simple")
    sure = market.replace(
        students=market.students.assign(guaranteed="S1"), rules={"mechanism": "da", "unassigned": "guaranteed"}
    )
    assert "guarantee shapes the lists" in faults_of(bc.bounds, sure, demand, "undominated")


@pytest.mark.long
def test_the_command(tmp_path):
    market_of("simple, past cutoffs", "truthful", 0, students=500)[0].write(tmp_path / "market")
    (tmp_path / "model.toml").write_text(
        '[utility]\nnumeraire = "distance"\ncommon = "quality + arts"\nby_school = "0"\n'
    )
    files = ["--model", tmp_path / "model.toml", "--out", tmp_path / "set.csv", "--plot", tmp_path / "set.png"]
    assert cli.main(map(str, ["bounds", tmp_path / "market", "--rule", "simple", "--past-cutoffs", *files])) == 0
    assert pd.read_csv(tmp_path / "set.csv").eval("lower < upper").all()
    assert (tmp_path / "set.png").read_bytes().startswith(b"\x89PNG")

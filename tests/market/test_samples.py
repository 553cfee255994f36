"""Samples of a market: weighted rows, and published cutoffs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_choice as bc
from bayes_choice.behavior.intervals import contains
from bayes_choice.demand.reading import read_lists
from bayes_choice.demand.thinning import thinned_out
from bayes_choice.market.weights import expanded
from bayes_choice.mechanisms.scores import TICKETS, Scores
from bayes_choice.simulation.records import only_students
from scripts.districts import random_design
from tests.helpers import assert_no_effect, assert_recovers, assert_same_draws, faults_of, placed, small_market
from tests.sizes import slow

SHORT = {"chains": 1, "warmup": 20, "max_sweeps": 20, "utility_draws": 4, "progress": False}
QUICK = {"draws": 4, "lotteries": 10, "cores": 1, "progress": False}
DA = {"da": {"mechanism": "da", "list_length": "unlimited"}}


def sampled(truth, favored, rate):
    """All the `favored` students, and one in `rate` of the others."""
    market = truth.market
    kept = favored | (np.cumsum(~favored) % rate == 0)
    sample = only_students(market, kept)
    students = sample.students.assign(stands_for=np.where(favored[kept], 1, rate))
    sample = sample.replace(students=students, rules=market.rules.stated() | {"weight": "stands_for"})
    return bc.Truth(sample, truth.utility[kept], truth.demand, truth.parameters)


@pytest.fixture(scope="module")
def district():
    return bc.simulate(random_design(600, 4, traits=1) | {"max_rounds": 20})


def everyone(comparison):
    return comparison.outcomes.query("group == 'all'").set_index(["scenario", "metric"])["mean"]


def test_a_weight_is_as_good_as_copies(district):
    sample = sampled(district, district.market.lists[:, 0] == 0, 3)
    whole, rows = expanded(sample.market)
    assert np.array_equal(np.bincount(rows), sample.market.weights)
    assert np.array_equal(whole.lists, sample.market.lists[rows])
    ours, theirs = bc.chances(sample.market), bc.chances(whole)
    theirs = theirs[theirs["student"].str.endswith("#1")]
    np.testing.assert_allclose(ours["probability"], theirs["probability"], atol=0.02)

    copies = bc.Truth(whole, sample.utility.iloc[rows].set_axis(whole.student_ids), sample.demand, sample.parameters)
    ours, theirs = (bc.compare(each, DA, **QUICK) for each in (sample, copies))
    pd.testing.assert_frame_equal(ours.outcomes, theirs.outcomes)
    unweighted = sample.market.replace(rules={"mechanism": "boston", "list_length": 3})
    assert (
        bc.chances(unweighted).query("rank == 1")["probability"].min()
        == 1
        > bc.chances(sample.market)["probability"].iloc[0]
    )


def test_weighted_rows_get_their_seats_from_the_whole_market():
    lists = {"x": "AB", "y": "AB", "z": "AB"}
    market = small_market({"A": 4, "B": 2}, lists, students={"n": [4, 2, 3]}, weight="n")
    assert placed(market) == {"x": "A", "y": "B", "z": ""}


def test_a_weighted_group_is_shown_only_with_enough_rows(district):
    sample = sampled(district, np.zeros(600, dtype=bool), 6)
    market = sample.market.replace(students=sample.market.students.assign(rare=np.arange(100) < 4))
    comparison = bc.compare(bc.Truth(market, sample.utility), DA, by="rare", **QUICK)
    assert "rare=1" in set(comparison.outcomes["group"]) - set(bc.tables.outcomes(comparison)["group"])


def test_only_weights_that_the_terms_do_not_explain_leave_lists_out(district):
    market, notes = district.market, []
    by_trait = sampled(district, market.students["gifted"].to_numpy() == 1, 4).market
    assert not thinned_out(by_trait, district.demand, 0, notes).any()
    by_choice = sampled(district, market.lists[:, 0] == 0, 4).market
    counts = ~thinned_out(by_choice, district.demand, 0, notes)
    assert (by_choice.lists[counts, 0] == 0).mean() == pytest.approx((market.lists[:, 0] == 0).mean(), abs=0.01)
    assert f"{counts.sum()} lists of {len(counts)} count" in notes[-1]


def test_many_traits_do_not_hide_a_sample_that_favors_one_school(district):
    market, rng = district.market, np.random.default_rng(0)
    sample = sampled(district, market.lists[:, 0] == 0, 4).market
    traits = {name: rng.integers(values, size=sample.shape[0]) for name, values in {"a": 10, "b": 10, "c": 30}.items()}
    sample = sample.replace(students=sample.students.assign(**traits))
    demand = district.demand.model_copy(update={"by_school": "1 + a + b + c"})
    counts = ~thinned_out(sample, demand, 0, [])
    assert (sample.lists[counts, 0] == 0).mean() == pytest.approx((market.lists[:, 0] == 0).mean(), abs=0.01)
    by_trait = sample.replace(students=sample.students.assign(stands_for=1 + traits["c"]))
    assert not thinned_out(by_trait, demand, 0, []).any()


def test_small_weights_are_named_and_follow_no_pattern(district):
    market = district.market
    with pytest.warns(bc.Note) as notes:
        fifth = market.replace(students=market.students.assign(n=0.2), rules=market.rules.stated() | {"weight": "n"})
    assert all(text in " ".join(str(each.message) for each in notes) for text in ("seats for each", "below 1"))
    assert np.bincount(expanded(fifth)[1] % 5).tolist() == pytest.approx([24] * 5, abs=14)
    assert "and not shares" in faults_of(fifth.replace, students=market.students.assign(n=1 / 600))


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("model", [{}, slow({"behavior": "mixed", "belief_errors": 0.5, "sample": "applicants"})])
def test_every_weighted_student_gets_utilities_that_explain_their_list(district, model, tmp_path):
    market, demand = (
        sampled(district, district.market.lists[:, 0] == 0, 4).market,
        district.demand.model_copy(update=model),
    )
    bc.fit(market, demand, out=tmp_path / "run", **SHORT)
    fit = bc.fit(market, demand, out=tmp_path / "run", resume=True, **SHORT | {"max_sweeps": 40})
    assert_same_draws(fit, bc.fit(market, demand, **SHORT | {"max_sweeps": 40}))
    if not model:
        assert contains(read_lists(market, demand, 0).regions, fit.utilities.values[-1]).all()
    comparison = bc.compare(fit, {"same": {"max_rounds": 10}}, **QUICK)
    assert_no_effect(comparison, "same")
    assert any("luck of who was sampled" in reason for reason in bc.assess(fit).reasons)
    assert everyone(comparison)["observed", "students"] == market.weights.sum()
    bc.write_report(fit, tmp_path / "report.html", comparison)


@pytest.mark.long
def test_a_sample_that_favors_one_school_recovers_the_truth():
    """The families are sincere. Strategic ones also need the whole market's chances, and get a caution."""
    truth = bc.simulate(random_design(8000, 5, traits=0) | {"sincere_share": 1})
    sample = sampled(truth, truth.market.lists[:, 0] == 0, 5)
    options = {"chains": 2, "warmup": 300, "max_sweeps": 1000, "progress": False}
    fit = bc.fit(sample.market, truth.demand, **options)
    assert_recovers(fit, truth.parameters, detects=0.3)
    ours, known = (everyone(bc.compare(each, DA, **QUICK)) for each in (fit, truth))
    for metric in ("assigned_change", "favorite_change"):
        assert ours["da", metric] == pytest.approx(known["da", metric], abs=0.015)
    with pytest.raises(AssertionError):
        unweighted = sample.market.replace(rules=truth.market.rules)
        assert_recovers(bc.fit(unweighted, truth.demand, **options), truth.parameters, detects=0.3)


def published(**rules):
    lists = {"x": "ABC", "y": "ABC", "z": "BAC", "w": "A"}
    schools = {"cutoff": [70, 55.5, None], "cutoff_rank": [1, 2, None]}
    students = {"priority": [80, 70, 55, 60], "assigned": ["A", "A", "C", ""]}
    market = small_market(dict.fromkeys("ABC", 0), lists, students=students, schools=schools)
    return market.replace(
        schools=market.schools.drop(columns="capacity"), rules={"mechanism": "da", "cutoffs": "published"} | rules
    )


def test_published_cutoffs_assign_and_give_chances():
    assert bc.check(published()).reproduced == 4
    assert placed(published(mechanism="boston")) == {"x": "A", "y": "A", "z": "B", "w": ""}
    assert placed(published(priority_wins="low")) == {"x": "C", "y": "A", "z": "B", "w": "A"}
    chance = bc.chances(published(cutoff_sd=10.0), draws=20_000).set_index(["student", "school"])["probability"]
    clears = stats.norm.cdf([1.0, 2.45])
    np.testing.assert_allclose(chance["x"], [clears[0], (1 - clears[0]) * clears[1], (1 - clears).prod()], atol=0.012)
    shared = published().replace(schools=published().schools.assign(cutoff_share=[0.25, 0.25, None]))
    assert bc.chances(shared).query("student == 'y'")["probability"].tolist() == [0.25, 0.75, 0]
    assert "leaves no ties" in faults_of(shared.replace, rules=shared.rules.stated() | {"cutoff_sd": 1.0})
    assert "needs a cutoff" in faults_of(shared.replace, schools=shared.schools.assign(cutoff_share=0.5))
    assert "needs the students' priorities" in faults_of(shared.replace, students=shared.students[["student"]])
    low = published(priority_wins="low")
    unranked = low.replace(students=low.students.assign(priority=[2, None, 3, 4]))
    assert placed(unranked)["x"] == "C"


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("behavior", ["strategic", "mixed", "truthful"])
def test_a_markets_own_cutoffs_give_a_part_of_it_the_same_seats(district, behavior, tmp_path):
    market, scores = district.market, Scores(district.market)
    assigned = market.school_ids.get_indexer(market.students["assigned"])
    position = (market.lists == assigned[:, None]).argmax(axis=1)
    points = market.pair_values("priority", 0.0)[np.arange(600), assigned] + market.students["lottery"] / TICKETS
    last = pd.DataFrame({"school": assigned, "cutoff_rank": position + 1, "cutoff": np.nan_to_num(points)})
    last = last.sort_values(["cutoff_rank", "cutoff"], ascending=[True, False]).groupby("school").last().drop(-1)
    last[np.bincount(assigned + 1)[1:] < scores.capacity] = np.nan
    students = market.students.assign(priority=market.students["lottery"] / TICKETS)
    whole = market.replace(
        students=students, schools=market.schools.join(last), rules=market.rules.stated() | {"cutoffs": "published"}
    )
    part = only_students(whole, np.arange(600) < 150)
    assert bc.check(part).reproduced == 150
    part = part.replace(rules=part.rules.stated() | {"cutoff_sd": 0.3})
    fit = bc.fit(part, district.demand.model_copy(update={"behavior": behavior}), **SHORT)
    bc.write_report(fit, tmp_path / "report.html")
    assert "cannot be cleared" in faults_of(bc.compare, fit, DA)


def test_what_is_refused():
    market = small_market({"A": 1}, {"x": "A", "y": "A"}, students={"n": [0, None]})
    assert "no column 'm'" in faults_of(market.replace, rules={"mechanism": "da", "weight": "m"})
    faults = faults_of(market.replace, rules={"mechanism": "da", "weight": "n"})
    assert "cannot stand for nobody" in faults
    assert "n is blank" in faults
    assert "'cutoff_rank'" in faults_of(market.replace, rules={"mechanism": "boston", "cutoffs": "published"})
    assert "cutoff_sd needs" in faults_of(bc.Rules, mechanism="da", cutoff_sd=1.0)
    assert "one cutoff for each school" in faults_of(bc.Rules, mechanism="ttc", cutoffs="published")

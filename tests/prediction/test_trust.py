"""The verdict, on simulated families whom the model does and does not describe."""

import html
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayes_choice as bc
from bayes_choice import cli
from bayes_choice.fitting.summary import has_converged
from bayes_choice.logit.estimator import LogitEstimator
from bayes_choice.prediction import findings
from scripts.districts import random_design
from scripts.studies import short_fit
from scripts.worlds import WORLDS
from tests.helpers import small_market
from tests.sizes import long

pytestmark = [pytest.mark.xdist_group("trust"), pytest.mark.usefixtures("no_pictures")]


@pytest.fixture
def converged(monkeypatch):
    """These chains are too short for the rule, and long enough for the checks."""
    monkeypatch.setattr(bc.Fit, "converged", True)


@cache
def fit_of(world, behavior):
    truth, market = WORLDS[world].draw(0)
    return short_fit(market, truth.demand, 200, 0, behavior=behavior)


@pytest.mark.usefixtures("converged")
@pytest.mark.parametrize(
    ("world", "behavior", "trusts", "words"),
    [
        ("Boston, all sincere", "truthful", {"yes"}, "None of"),
        ("Boston, all sincere", "strategic", {"no"}, "Try behavior = 'mixed'"),
        long("Boston, all sincere", "stable", {"no"}, "ranked a school within their reach above"),
        long("Boston, all strategic", "strategic", {"yes"}, "None of"),
        long("Boston, all strategic", "truthful", {"no"}, "Try behavior = 'mixed'"),
        long(
            "Boston, 30% sincere", "mixed", {"yes"}, "can hardly tell sincere families from strategic ones who misjudge"
        ),
        long("Boston, mistaken", "strategic", {"with caution", "no"}, "the model expects"),
        long("Boston, mistaken", "mixed", {"with caution", "no"}, "than the model explains"),
        ("Unlimited DA, sincere", "truthful", {"yes"}, "cannot tell sincere families from strategic ones"),
        long("Unlimited DA, stop early", "truthful", {"no"}, "Families may stop early"),
    ],
)
def test_the_verdict_tells_right_models_from_wrong_ones(world, behavior, trusts, words):
    assessment = bc.assess(fit_of(world, behavior))
    assert assessment.trust in trusts, assessment
    assert words in repr(assessment)
    assert " ".join(assessment.advice).count("Try behavior = 'mixed'") <= 1
    assert bool(assessment.advice) == (assessment.trust != "yes")


@pytest.mark.usefixtures("converged")
@pytest.mark.slow
def test_the_command_and_the_report_agree_and_true_lists_are_not_called_strategic(tmp_path, capsys):
    fit = fit_of("Boston, all sincere", "strategic")
    fit.save(tmp_path)
    assert cli.main(["report", str(tmp_path)]) == cli.main(["assess", str(tmp_path), "--seed", "5"]) == 0
    line, page = capsys.readouterr().out.splitlines()[-1], html.unescape((tmp_path / "report.html").read_text())
    assert line.startswith("Trust: no.")
    assert "No. Do not rely on these results." in page
    assert all(reason in line and reason in page for reason in bc.assess(fit).reasons)
    assert "The lists cannot say under this model" in page
    assert "gained by" not in page


@pytest.mark.usefixtures("converged")
@pytest.mark.slow
def test_it_claims_only_what_the_computation_tested(fitted):
    one = fit_of("Boston, all sincere", "truthful")
    assert "separate runs" in repr(bc.assess(fitted))
    assert "separate runs" not in repr(bc.assess(one))
    logit = bc.Demand(behavior="truthful", errors="logit", numeraire="distance")
    for trouble in ("divergences", "off_grid"):
        state = {"divergences": 0, "off_grid": 0, trouble: 3}
        (note,) = LogitEstimator(one.market, logit, 0).cautions([state], first_format=False)
        troubled = bc.assess(replace(one, notes=[note]))
        assert (troubled.trust, troubled.reasons[0]) == ("with caution", note)


@pytest.mark.parametrize("parameter", ["money_coef", "random_sd"])
def test_every_reported_estimate_must_converge(parameter):
    summary = pd.DataFrame({"parameter": ["beta", parameter], "mean": 2.0, "sd": 1.0, "r_hat": 1.0, "ess_bulk": 900.0})
    assert has_converged(summary)
    assert not has_converged(summary.assign(ess_bulk=[900.0, 90.0]))


@pytest.mark.usefixtures("converged")
def test_rules_that_miss_the_official_seats_lower_the_trust(fitted):
    assert bc.assess(fitted).trust == "yes"
    wrong = fitted.market.replace(students=fitted.market.students.assign(assigned="S1"))
    assessment = bc.assess(replace(fitted, market=wrong))
    assert assessment.trust == "no"
    assert "The stated rules miss the official seat" in assessment.reasons[0]
    brief = bc.fit(wrong, fitted.demand, warmup=2, max_sweeps=10, utility_draws=4, progress=False)
    assert any("The stated rules miss" in line for line in brief.notes)


@pytest.mark.usefixtures("converged")
def test_priorities_known_only_where_students_applied_lower_the_trust():
    fit = fit_of("Unlimited DA, sincere", "truthful")
    listed = fit.market.applications[["student", "school"]].assign(priority=1)
    pairs = fit.market.pairs.drop(columns="priority").merge(listed, how="outer").fillna({"sibling": 0, "nearest": 0})
    market = fit.market.replace(pairs=pairs, students=fit.market.students.drop(columns="assigned"))
    assessment = bc.assess(replace(fit, market=market))
    assert (assessment.trust, assessment.reasons[0][:25]) == ("with caution", "Priorities are known only")


@pytest.mark.usefixtures("converged")
def test_a_model_that_generates_no_lists_is_not_called_checked():
    truth = bc.simulate(random_design(60, 3, traits=0) | {"survey": 3, "outside_option": False})
    assessment = bc.assess(short_fit(truth.market, truth.demand, 10, 0))
    assert (assessment.trust, len(assessment.checks)) == ("with caution", 0)


@pytest.mark.usefixtures("converged")
@pytest.mark.parametrize(
    ("worth", "bound"), [(500.0, "only a lower bound"), (-500.0, "only an upper bound"), (1.0, None)]
)
def test_a_term_that_no_list_goes_against_is_only_bounded(worth, bound, tmp_path):
    design = random_design(300, 4, traits=0, mechanism="da", list_length="unlimited") | {"delta": {"sibling": worth}}
    truth = bc.simulate(design)
    fit = short_fit(truth.market, truth.demand, 100, 0, behavior="truthful")
    assessment = bc.assess(fit)
    assert assessment.one_sided == ({"sibling": bound} if bound else {})
    assert any("the prior sets" in line for line in fit.notes) == (assessment.trust == "with caution") == bool(bound)
    if worth > 1:
        bc.write_report(fit, tmp_path / "report.html")
        assert "“sibling”: the lists give only a lower bound" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_one_sided_values_at_one_school_are_noted_and_a_few_students_are_not_exposed():
    lists = {f"s{n}": ["AB", "BA", "", "CA"][n % 4] for n in range(60)}
    students = {"group": [n % 4 != 3 and n < 30 for n in range(60)]}  # none of them lists C
    pairs = {"student": ["s0", "s4"], "school": "A", "foster": 1}
    market = small_market(dict.fromkeys("ABC", 20), lists, students=students, pairs=pairs)
    fit = short_fit(market, bc.Demand(behavior="truthful", by_school="1 + group", common="foster"), 10, 0)
    text = " ".join([*fit.notes, repr(bc.assess(fit))])
    assert "For 1 value of beta the lists give a bound on one side" in text
    assert "Some terms describe fewer than 10 students" in text
    assert "foster" not in text


@pytest.mark.usefixtures("converged")
def test_a_model_that_tests_less_does_not_earn_more_trust():
    fit = fit_of("Boston, all sincere", "truthful")
    assert bc.assess(short_fit(fit.market, fit.demand, 50, 0, outside_option=False)).trust != "yes"


@pytest.mark.parametrize(
    ("behavior", "safe_sds", "trust"),
    [("mixed", 1.0, "with caution"), ("mixed", 0.5, "yes"), ("strategic", 1.0, "yes")],
)
def test_two_faint_signs_of_misjudged_chances_add_up(behavior, safe_sds, trust):
    checks = pd.DataFrame(findings.MISJUDGED, columns=["statistic", "key"]).assign(mean=0.2, sd=0.02)
    checks["observed"] = 0.2 + 0.02 * np.array([1.5, safe_sds])
    fit = fit_of("Boston, all sincere", "truthful")
    fit = replace(fit, demand=fit.demand.model_copy(update={"behavior": behavior}))
    assert findings.of_checks(fit, checks)[0].trust == trust

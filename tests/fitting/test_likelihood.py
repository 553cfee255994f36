"""Each student's likelihood, against the share of fresh tastes that give their list."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayes_choice as bc
from bayes_choice._support.compat import arviz
from bayes_choice.behavior.kinds.stable import feasible_schools
from bayes_choice.demand.design import build_design
from bayes_choice.prediction.replicates import Submitter, _for_students
from bayes_choice.probit.enrollment import chance_to_enroll
from bayes_choice.probit.problem import build_probit
from scripts.districts import random_design
from tests.helpers import faults_of
from tests.sizes import slow

SHORT = {"chains": 1, "warmup": 30, "max_sweeps": 40, "utility_draws": 20, "progress": False}
QUIET = {"draws": 10, "progress": False, "cores": 1}
STUDENTS, COUNTED = 40, 6000
COSTS = {"listing_cost": {"median": 0.3, "sd": 0.7, "doubt": 0.2, "no_backup": 0.1}, "sincere_share": 1}
CASES = {
    "truthful": ({}, {"behavior": "truthful"}),
    "the first two ranks, no outside option": (
        {},
        {"behavior": "truthful", "trusted_ranks": 2, "outside_option": False},
    ),
    "strategic": ({}, {}),
    "many lotteries": ({"tie_breaking": "multiple"}, {"covariance": "factor"}),
    "barcelona": ({"mechanism": "barcelona"}, {}),
    "stable, no numeraire": ({"mechanism": "da"}, {"behavior": "stable", "numeraire": None}),
    "guarantees": ({"unassigned": "guaranteed"}, {}),
    "leftover seats": ({"unassigned": "leftover"}, {}),
    "costs": ({"mechanism": "da"}, {}, COSTS),
    "costs, guarantees, two entries forced": ({"unassigned": "guaranteed", "min_list_length": 2}, {}, COSTS),
    "applicants with guarantees": ({"unassigned": "guaranteed"}, {"sample": "applicants"}),
}


def short_fit(rules, model, design=None, **options):
    truth = bc.simulate(random_design(STUDENTS, 4, traits=0, **rules) | {"max_rounds": 10} | (design or {}))
    market = truth.market.replace(students=truth.market.students.drop(columns="type", errors="ignore"))
    return bc.fit(market, truth.demand.model_copy(update=model), **SHORT | options)


def fresh_utilities(fit, draw, rng):
    """[student * COUNTED, campus]"""
    mean = build_design(fit.market, fit.demand).mean(*fit.coefficients(0, draw)).T
    tastes = fit.demand.tastes.draw(rng, fit.covariance(0, draw), STUDENTS * COUNTED, fit.demand.outside_option)
    return np.repeat(mean, COUNTED, axis=0) + tastes


def assert_agrees(fit, chance_of_list):
    """With the mean of a [student * COUNTED] function of utilities, at the last draw. A bias of 3% would show."""
    terms = bc.log_likelihood(fit, simulations=4000, **QUIET).log_likelihood["lists"].isel(chain=0, draw=-1)
    draw = int(terms["draw"])
    chances = chance_of_list(fresh_utilities(fit, draw, np.random.default_rng(1)), draw).reshape(STUDENTS, -1)
    ours = np.exp(terms.values)
    errors = np.hypot(chances.std(axis=1) / COUNTED**0.5 + 1 / COUNTED, ours * terms["simulation_error"].values)
    assert (abs(chances.mean(axis=1) - ours) < stats.norm.isf(0.001 / STUDENTS) * errors).all()
    weights = ours / errors**2
    scale, error = weights @ chances.mean(axis=1) / (weights @ ours), (weights @ ours) ** -0.5
    assert abs(scale - 1) < 3.3 * error < 0.03


@pytest.mark.parametrize("case", [slow(case) if index in (2, 3, 7, 8) else case for index, case in enumerate(CASES)])
def test_it_is_the_share_of_tastes_that_give_the_list(case):
    fit = short_fit(*CASES[case])
    submit, rows = Submitter(fit.market, fit.demand, 0), np.repeat(np.arange(STUDENTS), COUNTED)
    assert fit.unexplained.empty

    def gives_the_list(utility, draw):
        parameters = next(_for_students([fit.draw(0, draw)], fit.market, fit.demand))
        lists = submit(np.random.default_rng(2), rows, utility, parameters)
        observed = np.pad(submit.observed, [(0, 0), (0, 3)], constant_values=-1)[rows, : lists.shape[1]]
        gives = 1.0 * (lists == observed).all(axis=1)
        if fit.market.rules.unassigned == "leftover":  # a family with no better hope applies if it wants that seat
            campus, chance = submit.fallbacks.of_students(rows)
            wants = utility[np.arange(len(rows)), campus[:, 0]] > 0
            gives *= (observed[:, 0] >= 0) | (chance[:, 0] < 1) | (wants == fit.market.applied[rows])
        if fit.demand.only_applicants:
            applies = (lists[:, 0] >= 0).reshape(STUDENTS, -1).mean(axis=1)[rows]
            assert applies[observed[:, 0] >= 0].min() > 0.03
            return np.where(observed[:, 0] >= 0, gives / applies.clip(1e-9), 1.0)
        return gives

    assert_agrees(fit, gives_the_list)


@pytest.mark.parametrize(
    ("rules", "model", "design"),
    [
        ({}, {"behavior": "mixed"}, {"sincere_share": 0.5, "spare_slots": "filled"}),
        ({"mechanism": "seoul", "bands": [1, 2], "stage_seats": [0.5, 1.0], "list_length": "unlimited"}, {}, {}),
        ({}, {}, {"late_offer": {"mean": 1.0, "sd": 2.0}}),
    ],
    ids=["mixed", "seoul", "enrollment"],
)
def test_it_is_the_mean_of_the_potential_where_that_is_not_a_list_alone(rules, model, design):
    fit = short_fit(rules, model, design)
    problem, rows = build_probit(fit.market, fit.demand, 0), np.repeat(np.arange(STUDENTS), COUNTED)

    def potential(utility, draw):
        values = fit.draw(0, draw)
        habits = np.broadcast_to(
            problem.own.habit_chances(values).T, (STUDENTS, 4 if fit.demand.behavior == "mixed" else 1)
        )
        chance = (problem.evidence.of_students(rows).probability(utility).T * habits[rows]).sum(axis=1)
        for student, campus, sign in zip(*vars(problem.enrollment).values(), strict=True) if problem.enrollment else ():
            enrolls = chance_to_enroll(utility[rows == student, campus], values["offer_mean"][0], values["offer_sd"][0])
            chance[rows == student] *= enrolls if sign > 0 else 1 - enrolls
        return chance

    assert_agrees(fit, potential)


def test_the_stated_error_is_the_spread_over_seeds(fitted):
    runs = [bc.log_likelihood(fitted, seed=seed, simulations=100, **QUIET).log_likelihood for seed in range(6)]
    stated = np.mean([run.attrs["simulation_error"] ** 2 for run in runs])
    assert np.var([run["lists"] for run in runs], axis=0, ddof=1).sum(axis=2).mean() == pytest.approx(stated, rel=0.25)


def test_the_cores_do_not_matter_and_held_out_students_have_no_term():
    fit = short_fit({}, {}, held_out=0.25)
    one, two = (bc.log_likelihood(fit, simulations=5000, **QUIET | {"cores": cores}) for cores in (1, 2))
    xr.testing.assert_identical(one.log_likelihood["lists"], two.log_likelihood["lists"])
    assert list(one.log_likelihood["student"]) == list(fit.market.student_ids[~fit.held_out])


@pytest.mark.both_generations
@pytest.mark.filterwarnings("ignore")
def test_arviz_prefers_the_model_with_the_term_that_matters(fitted):
    poorer = bc.fit(
        fitted.market, fitted.demand.model_copy(update={"by_school": "0", "common": "0"}), **SHORT | {"chains": 2}
    )
    scores = bc.log_likelihood({"poorer": poorer, "right": fitted}, draws=80, simulations=160, progress=False)
    assert list(arviz().compare(scores).index) == ["right", "poorer"]
    assert arviz().loo(scores["right"]).n_data_points == 400


def test_models_that_read_different_things_are_not_compared():
    fit = short_fit({}, {"behavior": "truthful"})
    for change, expected in [
        (
            {"behavior": "strategic"},
            "reads the first 3 entries, and where a list ends, but 'b' reads the entries that have",
        ),
        ({"trusted_ranks": 1}, "'b' reads the first 1 entry"),
        ({"outside_option": False}, "'b' reads the first 3 entries. Those"),
    ]:
        other = replace(fit, demand=fit.demand.model_copy(update=change))
        assert expected in faults_of(bc.log_likelihood, {"a": fit, "b": other})
    fewer = replace(fit, settings=fit.settings.model_copy(update={"held_out": 0.1}))
    assert "did not read the same lists" in faults_of(bc.log_likelihood, {"a": fit, "b": fewer})

    bc.log_likelihood(fit, simulations=10, **QUIET)
    with pytest.warns(bc.Note, match="Do not give the two to az.compare"):
        bc.log_likelihood(fewer, simulations=10, **QUIET)


def test_fits_that_read_different_choices_to_enroll_are_not_compared():
    fit = short_fit({}, {}, {"late_offer": {"mean": 1.0, "sd": 2.0}})
    students = fit.market.students
    halved = fit.market.replace(students=students.assign(enrolled=students["enrolled"].where(students.index % 2 == 0)))
    assert "did not read the same" in faults_of(bc.log_likelihood, {"a": fit, "b": replace(fit, market=halved)})


def test_draws_alone_are_refused(fitted):
    assert "not only draws" in faults_of(bc.log_likelihood, fitted.idata)


@pytest.mark.both_generations
@pytest.mark.filterwarnings("ignore")
def test_a_record_that_says_nothing_is_certain_and_a_logit_has_its_closed_form():
    """With one seat a school, most students have none within reach."""
    design = {"schools": {"capacity": [1] * 4}}
    fit = short_fit({"mechanism": "da"}, {"behavior": "stable"}, design, chains=2, max_sweeps=100)
    assigned, feasible = feasible_schools(fit.market)
    is_silent = ~feasible.any(axis=1)
    assert 10 < is_silent.sum() < STUDENTS

    # A logit's likelihood needs no fit of its own.
    logit = replace(fit, demand=fit.demand.model_copy(update={"errors": "logit"}))
    scores = bc.log_likelihood({"probit": fit, "logit": logit}, draws=200, simulations=400, progress=False)
    for each in scores.values():
        terms, loo = each.log_likelihood["lists"], arviz().loo(each, pointwise=True)
        assert abs(terms[..., is_silent]).max() < 1e-8
        assert not terms["simulation_error"][is_silent].any()
        assert (loo.pareto_k[is_silent] < 0.5).all()

    mean = build_design(fit.market, fit.demand).mean(*fit.coefficients(0, 0)).T
    rates = np.exp(mean * np.pi / 6**0.5 / fit.draw(0, 0)["sd"][0]) * feasible
    shares = np.column_stack([rates, np.ones(STUDENTS)]) / (1 + rates.sum(axis=1, keepdims=True))
    ours = np.exp(scores["logit"].log_likelihood["lists"][0, 0])
    np.testing.assert_allclose(ours, shares[np.arange(STUDENTS), assigned], rtol=1e-7)

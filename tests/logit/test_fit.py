import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_choice as bc
from scripts.companions import he_replication, model_of
from scripts.districts import design_of
from tests.helpers import assert_no_effect, assert_recovers, assert_same_draws, faults_of

pytestmark = pytest.mark.xdist_group("logit")
SHORT = {"chains": 2, "warmup": 60, "max_sweeps": 200, "utility_draws": 10, "progress": False}
DESIGN = {
    "students": 700,
    "errors": "logit",
    "sd": 2.0,
    "sincere_share": 1,
    "rules": {"mechanism": "da"},
    "schools": {"capacity": [100, 140, 160, 180]},
    "links": {"sibling": 0.3},
    "beta": {"Intercept": [5.0, 4.0, 3.0, 2.5]},
    "delta": {"sibling": 2.0},
}


@pytest.fixture(scope="module")
def truth():
    return bc.simulate(DESIGN)


@pytest.fixture(scope="module")
def logit(truth):
    return bc.fit(truth.market, truth.demand, **SHORT)


@pytest.mark.both_generations
def test_true_lists_give_the_parameters(logit, truth):
    assert_recovers(logit, truth.parameters, detects=0.15)


@pytest.mark.long
def test_stable_assignments_without_an_outside_option_give_them_too():
    design = DESIGN | {"outside_option": False, "beta": {"Intercept": [1.5, 0.5, -0.5, -1.5]}}
    truth = bc.simulate(design | {"schools": {"capacity": [120, 180, 300, 300]}})
    fit = bc.fit(truth.market, truth.demand.model_copy(update={"behavior": "stable"}), **SHORT)
    assert_recovers(fit, truth.parameters, detects=0.25)


def test_drawn_utilities_explain_the_lists_and_serve_a_comparison(logit, truth):
    utility, lists = logit.utilities.values[-1], truth.market.lists
    order = np.argsort(-utility, axis=1)
    np.testing.assert_array_equal(np.where(np.take_along_axis(utility, order, axis=1) > 0, order, -1), lists)
    ours, known = (
        bc.compare(source, {"boston": {"mechanism": "boston"}}, draws=10, lotteries=5, progress=False)
        .outcomes.query("group == 'all' and metric == 'utility'")
        .set_index("scenario")
        for source in (logit, truth)
    )
    assert (abs(ours["mean"] - known["mean"]) < ours["upper"] - ours["lower"]).all()


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.slow
def test_a_run_is_stored_extended_checked_and_reported(logit, truth, tmp_path):
    bc.fit(truth.market, truth.demand, out=tmp_path, **SHORT | {"max_sweeps": 50})
    bc.fit(truth.market, truth.demand, out=tmp_path, resume=True, **SHORT)
    assert_same_draws(stored := bc.Fit.load(tmp_path), logit)
    assert bc.predictive_check(stored).eval("lower <= observed <= upper").mean() > 0.7
    bc.write_report(stored, tmp_path / "report.html")
    assert "sibling" in (tmp_path / "report.html").read_text()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.long
@pytest.mark.both_generations
def test_pymc_finds_the_same_posterior(logit, truth):
    with bc.build_model(truth.market, truth.demand):
        drawn = pm.sample(200, tune=200, chains=1, random_seed=0, progressbar=False, compute_convergence_checks=False)
    ours = logit.summary().query("parameter == 'delta'").iloc[0]
    assert float(drawn.posterior["delta"].mean()) == pytest.approx(ours["mean"], abs=0.5 * ours["sd"])


@pytest.mark.long
@pytest.mark.both_generations
def test_equilibrium_lists_bias_the_truthful_estimator_and_not_the_grouped_one():
    names = ("truthful", "grouped, none hopeless")
    estimates = [he_replication("equilibrium", seed, names).set_index("estimator")["estimate"] for seed in range(8)]
    truthful, grouped = (np.array([each[name] for each in estimates]) for name in names)
    assert grouped.mean() == pytest.approx(-1, abs=3 * 0.072 / np.sqrt(len(grouped)))  # its sd over 30 markets
    assert truthful.mean() > -1
    assert stats.ttest_rel(truthful, grouped, alternative="greater").pvalue < 0.05


@pytest.mark.parametrize(
    ("rules", "changes", "expected"),
    [
        ({"mechanism": "da"}, {}, "needs Boston with unlimited lists"),
        ({"mechanism": "boston"}, {"behavior": "strategic"}, "needs a seat for every applicant"),
        ({"mechanism": "boston"}, {"errors": "probit"}, "needs errors = 'logit'"),
        ({"mechanism": "boston"}, {"behavior": "mixed"}, "needs errors = 'probit'"),
    ],
)
def test_unmet_assumptions_are_refused(truth, rules, changes, expected):
    crowded = truth.market.replace(rules=rules, schools=truth.market.schools.assign(capacity=50))
    assert expected in faults_of(bc.fit, crowded, model_of("he_beijing", **changes))


@pytest.mark.long
@pytest.mark.both_generations
def test_a_change_of_nothing_does_nothing_after_a_grouped_fit():
    fit = bc.fit(bc.simulate(design_of("he_beijing")).market, model_of("he_beijing"), **SHORT | {"max_sweeps": 10})
    assert_no_effect(bc.compare(fit, {"same": {}}, draws=2, lotteries=2, progress=False), "same")

import subprocess
import sys
from contextlib import contextmanager

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_choice as bc
from bayes_choice._support.compat import arviz
from bayes_choice.probit.declared import probits_in
from bayes_choice.probit.distributions import pack, unpack
from scripts.districts import random_design
from tests.helpers import faults_of, small_market
from tests.sizes import long

pytestmark = [pytest.mark.both_generations, pytest.mark.filterwarnings("ignore")]
QUIET = {"progressbar": False, "compute_convergence_checks": False, "cores": 1}
PRIORS = {"beta_mean_mu": 1.0, "beta_mean_sigma": 1.0, "beta_sd_sigma": 1.0, "taste_sd_sigma": 1.0, "Sigma_nu": 8}
DEMAND = bc.Demand(behavior="truthful", numeraire="distance", priors=PRIORS)
REPORTED = ("beta", "beta_mean", "beta_sd", "sd", "correlation", "taste_sd")
MARKET = small_market(
    {"A": 1, "B": 2},
    {"w": "AB", "x": "A", "y": "", "z": "A"},
    students={"x": [0, 1, 2, 2], "y": 0},
    schools={"x": [0, 2], "y": 0},
)


@pytest.fixture
def model():
    return bc.build_model(MARKET, DEMAND)


def sample(model, draws=20, picked=False, **options):
    """PyMC takes seconds over picking a step, since it first tries the gradient of every variable."""
    with model:
        options |= {} if picked else {"step": bc.ChoiceGibbs()}
        return pm.sample(draws, **QUIET | {"tune": 20, "chains": 2, "random_seed": 1} | options).posterior


def test_logp_is_the_stated_density(model):
    sigma, beta, utility = (
        np.array([[2.0, 0.5], [0.5, 1.0]]),
        np.array([[0.3], [1.1]]),
        np.array([[2, 1], [1, -1], [-1, -2], [0.5, -3]]),
    )
    point = {"beta_mean": [0.4], "beta_sd_log__": np.log([0.7]), "beta": beta, "taste_sd_log__": np.log([1.2, 0.6])}
    ratio = np.array([0.8, 1.3])
    point |= {"remainder_cholesky__": pack(sigma), "utility": utility}
    point |= {"sd_spread_log__": np.log([0.4]), "sd_ratio_log__": np.log(ratio)}
    steps = [unpack(pack(sigma) + 1e-6 * axis) - unpack(pack(sigma) - 1e-6 * axis) for axis in np.eye(3)]
    jacobian = np.linalg.det([step[np.tril_indices(2)] / 2e-6 for step in steps]) * 0.7 * 1.2 * 0.6 * 0.4
    expected = (
        stats.norm.logpdf(0.4, 1, 1)
        + stats.halfnorm.logpdf([0.7, 1.2, 0.6]).sum()
        + stats.norm.logpdf(beta, 0.4, 0.7).sum()
        + stats.invwishart.logpdf(sigma, 8, 5 * (1.2**2 * np.eye(2) + 0.6**2) * np.outer(ratio, ratio))
        + stats.halfnorm.logpdf(0.4, scale=0.5)
        + stats.norm.logpdf(np.log(ratio), 0, 0.4).sum()
        + stats.multivariate_normal.logpdf(utility - beta.T + MARKET.distance, cov=sigma).sum()
    )
    logp = model.compile_logp()
    assert logp(point) == pytest.approx(expected + np.log(jacobian), abs=1e-6)
    assert logp(point | {"utility": utility[:, ::-1]}) == -np.inf


def assert_same_means(first, second, names):
    """Right samplers fail 1 in 100, and a gap of half a posterior sd shows."""
    limit = stats.norm.isf(0.005 / sum(first[name][0, 0].size for name in names))

    def mean_and_error(posterior, name):
        draws = posterior[name].astype(float)
        return draws.mean(["chain", "draw"]).values, arviz().mcse(draws.to_dataset(name=name))[name].values

    for name in names:
        (ours, our_error), (theirs, their_error) = mean_and_error(first, name), mean_and_error(second, name)
        allowed = limit * np.hypot(our_error, their_error)
        assert (abs(ours - theirs) < allowed).all(), name
        assert (their_error < 0.15).all(), name  # the priors' sds are about 1
        assert (allowed < 0.5 * first[name].std(["chain", "draw"]).values).all(), name


@pytest.mark.long
def test_a_generic_sampler_and_the_step_agree():
    """A generic sampler seldom visits sds near 0 and crawls with uneven ones, so those are left to the Geweke test."""
    with (model := bc.build_model(MARKET, DEMAND.model_copy(update={"sd_spread": False}))):
        step = pm.Slice(model.value_vars, blocked=True)
        generic = pm.sample(2500, tune=200, chains=2, step=step, random_seed=1, **QUIET).posterior
    assert_same_means(sample(model, 5000, tune=200), generic, REPORTED)


@pytest.mark.long
def test_the_step_and_fit_agree(model):
    """A fit of four students would stop too soon to know its own Monte Carlo error."""
    fitted = bc.fit(MARKET, DEMAND, chains=2, min_sweeps=5000, progress=False).posterior
    assert_same_means(sample(model, 5000, tune=200), fitted, [*REPORTED, "sd_spread"])


@pytest.mark.parametrize("options", [{}, long({"cores": 2, "mp_ctx": "spawn"})])
def test_chains_differ_and_a_seed_repeats(model, options):
    first = sample(model, picked=True, **options)["beta"]
    assert list(first["school"].values) == ["A", "B"]
    assert not np.allclose(first[0], first[1])
    assert np.array_equal(first, sample(model)["beta"])
    assert not np.allclose(first, sample(model, random_seed=2)["beta"])


VARIANTS = {
    "lasso": {"covariance": "lasso", "numeraire": None},
    "adaptive_lasso": {"covariance": "adaptive_lasso", "common_factor": False},
    "factor": {"covariance": "factor", "random": "x", "behavior": "mixed"},
}


@pytest.mark.parametrize("name", VARIANTS)
def test_other_models_declare_the_prior_that_their_blocks_use(name):
    market = MARKET.replace(
        students=MARKET.students.drop(columns=["x", "y"]), pairs=MARKET.pairs_with(distance=MARKET.distance)
    )
    model = bc.build_model(market, bc.Demand(**{"behavior": "truthful", "numeraire": "distance"} | VARIANTS[name]))
    with model:
        step = bc.ChoiceGibbs()
    (declared,), point = probits_in(model), model.initial_point()
    logp = model.compile_fn(
        model.logp([model["remainder"], model["lists"]], jacobian=False, sum=False),
        inputs=model.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )
    gaps = []
    for _ in range(6):
        point, _ = step.step(point)
        state, priors, covariance = declared.read(point)[0], declared.priors(point), declared.problem.covariance
        own, shape, size = covariance.scales(state.taste_sd)[0], priors["precision_shape"], 2
        standard = own**2 * state.precision
        if name == "factor":
            expected = stats.invgamma.logpdf(1 / state.precision.diagonal(), shape, scale=shape * own**2).sum()
        else:  # with two schools the forms agree, and inversion has the Jacobian det(W) ** 3 / own ** 6
            penalty = -(priors["penalty_shape"] + 1) * np.log(priors["penalty_rate"] + abs(standard[0, 1]))
            expected = (
                (shape + size) * np.log(np.linalg.det(standard)) - shape * standard.trace() + penalty - 6 * np.log(own)
            )
        remainder, lists = logp(point)
        assert np.isfinite(lists).all()
        gaps.append(remainder.sum() - expected)
    assert np.ptp(gaps) < 1e-5


def test_changed_constants_are_honored(model):
    pm.set_data({"beta_mean_mu": [7.0], "beta_mean_sigma": [0.01]}, model=model)
    assert np.allclose(sample(model)["beta_mean"], 7, atol=0.06)


def test_added_terms_are_refused_by_name(model):
    with model:
        pm.Potential("tilt", -model["beta"].sum())
        pm.Normal("survey", model["sd"], observed=[1, 2])
        pm.Normal("unrelated")
        message = faults_of(bc.ChoiceGibbs)
    assert "'tilt' was added" in message
    assert "'survey' was added" in message
    assert "unrelated" not in message


def test_a_fixed_variable_is_refused_by_name(model):
    assert "'beta_sd' is no longer a free" in faults_of(sample, pm.do(model, {"beta_sd": [1.0]}), picked=True)


def test_a_replaced_prior_is_refused_by_name(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pm, "HalfNormal", lambda name, sigma, dims: pm.HalfCauchy(name, sigma, dims=dims))
        model = bc.build_model(MARKET, DEMAND)
    assert "the distribution of 'beta_sd' was changed" in faults_of(bc.ChoiceGibbs, model=model)


def test_another_model_is_refused():
    with pm.Model():
        pm.Normal("x")
        assert "needs a probit from build_model" in faults_of(bc.ChoiceGibbs)


def test_the_step_makes_the_very_draws_of_fit(model):
    fitted = bc.fit(MARKET, DEMAND, chains=1, warmup=25, max_sweeps=10, progress=False).posterior
    step, point, draws = bc.ChoiceGibbs(model=model), model.initial_point(), []
    step.rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=[0]))
    for sweep in range(35):
        step.tune = sweep < 25
        point, _ = step.step(point)
        draws.append(point["beta"])
    np.testing.assert_array_equal(draws[25:], fitted["beta"][0])


@pytest.mark.parametrize("covariance", ["wishart", "factor", "lasso", "diagonal"])
def test_a_start_that_is_given_in_part_is_left(covariance):
    """The rest of it is PyMC's default, at which all schools have the same coefficients."""
    truth = bc.simulate(random_design(1500, 3, traits=0))
    model = bc.build_model(truth.market, truth.demand.model_copy(update={"covariance": covariance}))
    start = model.initial_point()
    start["taste_sd_log__"] *= 0
    for seed in range(4):
        step, point = bc.ChoiceGibbs(model=model), start
        step.rng = np.random.default_rng(seed)
        for _ in range(3):
            point, _ = step.step(point)
        assert all(np.isfinite(values).all() for values in point.values())
        assert np.ptp(point["beta"]) > 0


def test_prior_predictive_draws_follow_the_priors(model):
    with model:
        prior = pm.sample_prior_predictive(400, random_seed=0).prior
    assert prior["utility"].shape == (1, 400, 4, 2)
    assert stats.kstest(prior["beta_mean"].values.ravel(), stats.norm(1, 1).cdf).pvalue > 0.001


@contextmanager
def with_a_level():
    """Its location and its scale are the user's, so `beta_mean` has heavy tails."""
    with pm.Model() as model:
        level, scale = pm.StudentT("level", nu=8, mu=1, sigma=0.7, shape=1), pm.LogNormal("scale", -0.5, 0.3)
        priors = {"beta_mean_mu": level, "beta_mean_sigma": {"Intercept": scale}, "beta_sd_sigma": [1.0]}
        assert bc.build_model(MARKET, DEMAND.model_copy(update={"sd_spread": False}), priors=priors) is model
        yield model


@pytest.mark.long
def test_with_a_users_variables_a_generic_sampler_agrees_too():
    """With four students the step can linger where `own` is near 0, so the test needs many draws."""
    with with_a_level() as model:
        step = pm.Slice(model.value_vars, blocked=True)
        generic = pm.sample(1500, tune=200, chains=2, step=step, random_seed=1, **QUIET).posterior
    assert_same_means(sample(model, 12_000, picked=True, tune=300), generic, [*REPORTED, "level", "scale"])


@pytest.mark.slow
def test_districts_share_a_users_variable_and_the_step_follows_it():
    """The level is held to 7, far from where it starts. The districts differ in their schools and students."""
    other = small_market(
        {"C": 1, "D": 1, "E": 1},
        {"u": "CD", "v": "E"},
        students={"x": [0, 1], "y": 0},
        schools={"x": [0, 1, 3], "y": 0},
    )
    with pm.Model() as model:
        level = pm.Normal("level", 7, 0.01, initval=0.0)
        for name, market in {"north": MARKET, "south": other}.items():
            with pm.Model(name):
                bc.build_model(market, DEMAND, priors={"beta_mean_mu": level, "beta_mean_sigma": 0.01})
    posterior = sample(model, picked=True, tune=100)
    assert list(posterior["south::beta"]["south::school"].values) == ["C", "D", "E"]
    for name in ("level", "north::beta_mean", "south::beta_mean"):
        assert np.allclose(posterior[name], 7, atol=0.1)
        assert (posterior[name].std("draw") > 0.002).all()


def test_constants_that_cannot_be_honored_are_refused_by_name_and_add_nothing():
    with pm.Model():
        foreign = pm.Normal("foreign")
    with pm.Model() as model:
        three, lasso = (
            pm.HalfNormal("three", shape=3),
            bc.Demand(behavior="truthful", numeraire="distance", covariance="lasso"),
        )
        for demand, priors, expected in [
            (DEMAND, {"beta_mean_mu": three}, "beta_mean_mu: it has the shape (3,), and must have one number"),
            (DEMAND, {"taste_sd_sigma": [1, 2, 3]}, "one for each of own, shared"),
            (DEMAND, {"beta_mean_mu": foreign}, "not in the open model"),
            (DEMAND, {"beta_mean_mu": "high"}, "beta_mean_mu is 'high'"),
            (DEMAND, {"beta_mean_mean": three[0]}, "did you mean 'beta_mean_mu'"),
            (DEMAND, {"beta_mean_mu": {"gifted": three[0]}}, "has no term 'gifted'"),
            (DEMAND, {"beta_sd_sigma": -1}, "beta_sd_sigma must be finite and above 0"),
            (DEMAND, {"taste_sd_sigma": [three[0], "a"]}, "'a' is neither a number nor a variable"),
            (lasso, {"penalty_rate": three[0]}, "penalty_rate must be a number: the lasso's normalizing constant"),
        ]:
            assert expected in faults_of(bc.build_model, MARKET, demand, priors=priors)
        pm.HalfNormal("sd")
        assert "already has 'sd'" in faults_of(bc.build_model, MARKET, DEMAND)
    assert (set(model.named_vars), model.coords) == ({"three", "sd"}, {})


def test_a_model_of_our_own_takes_no_second_market(model):
    with model:
        assert bc.build_model(MARKET, DEMAND) is not model


def test_a_users_variable_cannot_move_to_where_no_sweep_could_run():
    demand = bc.Demand(behavior="truthful", numeraire="distance", covariance="diagonal")
    with pm.Model() as model, pytest.warns(bc.Note, match="precision_shape must be above 1, and"):
        shape = pm.Gamma("shape", mu=3, sigma=2)
        priors = {"precision_shape": shape, "taste_sd_sigma": np.array([shape, 1.0], dtype=object)}
        bc.build_model(MARKET, demand, priors=priors)
    logp, point = model.compile_fn(model.logp(), mode="FAST_COMPILE"), model.initial_point()
    assert np.isfinite([logp(point | {"shape_log__": np.log(value)}) for value in (0.9, 1.1)]).tolist() == [False, True]

    with pm.Model():
        bc.build_model(MARKET, DEMAND, priors={"Sigma_nu": pm.Uniform("nu", 1, 2)})
        assert "Sigma_nu must be finite and above 3" in faults_of(pm.sample_prior_predictive, 2)


def test_a_constant_from_another_probit_is_refused_by_name():
    with pm.Model():
        with pm.Model("north") as north:
            bc.build_model(MARKET, DEMAND)
        with pm.Model("south"):
            bc.build_model(MARKET, DEMAND, priors={"beta_mean_mu": north["beta_mean"]})
        assert "'south::beta_mean' has a constant from another probit" in faults_of(bc.ChoiceGibbs)


@pytest.mark.slow
def test_a_model_that_is_sent_to_another_process_brings_its_step(model):
    code = "import pickle, sys, pymc as pm; pickle.load(sys.stdin.buffer); print(pm.step_methods.STEP_METHODS[-1].name)"
    assert subprocess.check_output([sys.executable, "-c", code], input=cloudpickle.dumps(model)) == b"choice_gibbs\n"

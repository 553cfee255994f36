import numpy as np
import pytest
from scipy import stats

import bayes_choice as bc
from bayes_choice.counterfactual.appeal import Appeal
from bayes_choice.demand.tastes import TASTES_OF, centred
from scripts.opening import MODELS, reopened, scored, simulated_market, without
from tests.helpers import faults_of

NEW = {"capacity": 60, "x": 5.0, "y": 5.0, "rating": 0.0}
QUICK = {"lotteries": 3, "by": [], "progress": False}


@pytest.fixture(scope="module")
def truth():
    return simulated_market(0, students=400, schools=8)


@pytest.mark.parametrize("outside", [True, False])
@pytest.mark.parametrize("errors", ["probit", "logit"])
def test_a_new_taste_is_like_one_of_the_others(errors, outside):
    """With exchangeable tastes, it must compare with the others as the one that it takes after does."""
    rng, kind, size = np.random.default_rng(0), TASTES_OF[errors], 40_000
    covariance = 4 * np.eye(4) + 2 * kind.is_correlated
    covariance = covariance if outside or not kind.is_correlated else centred(covariance)
    tastes = kind.draw(rng, covariance, 2 * size, outside) + rng.normal(size=(2 * size, 1)) * (not outside)
    new, old = kind.another(rng, tastes[:size], covariance, 0, outside), tastes[size:, 0]
    best = tastes[:, 1:].max(axis=1).clip(0 if outside else -np.inf)
    assert stats.ks_2samp(new - best[:size], old - best[size:]).pvalue > 0.001


def test_the_interval_of_appeal_covers_and_learns_from_neighbors():
    """Appeal rises to the east, which the model's expected counts know nothing of."""
    rng, inside, widths = np.random.default_rng(0), [], []
    for _ in range(60):
        east = rng.uniform(0, 10, 25)
        expected = rng.uniform(50, 150, 25)
        favorites = rng.poisson(expected * np.exp(0.25 * (east - 5) + rng.normal(0, 0.2, 25)))
        appeal = Appeal(abs(east[:, None] - east))
        lower, upper = np.quantile(
            [appeal.draw(rng, favorites[:-1], expected, 4000)[0] for _ in range(150)], [0.025, 0.975]
        )
        inside.append(lower <= favorites[-1] <= upper)
        widths.append((upper - lower) / np.ptp(np.quantile(favorites[:-1], [0.025, 0.975])))
    assert sum(inside) >= stats.binom.ppf(0.005, 60, 0.95)
    assert np.mean(widths) < 1


def test_an_opened_school_has_the_rows_of_any_other_and_hurts_nobody(truth):
    found = bc.compare(
        truth, {"open": {"open": {"S0": NEW}}, "shut": {"open": {"S0": NEW}, "close": ["S0"]}}, draws=6, **QUICK
    )
    rows = found.schools.query("scenario == 'open' and group == 'all'").set_index(["school", "metric"])["mean"]
    assert list(rows["S0"].index) == list(rows["S1"].index)
    assert 0 < rows["S0", "intake"] == rows["S0", "intake_change"] <= 60
    assert found.moves.query("scenario == 'open' and to_school == 'S0'")["mean"].sum() == pytest.approx(
        rows["S0", "intake"]
    )
    outcomes = found.outcomes.query("group == 'all'").set_index(["scenario", "metric"])["upper"]
    assert outcomes["open", "losers_interim"] == 0  # as more seats must under deferred acceptance
    assert outcomes["shut", "utility_change"] == 0


def test_a_better_school_draws_more_families(truth):
    scenarios = {str(rating): {"open": {"S9": NEW | {"rating": rating}}} for rating in (-1.0, 1.0, 9.0)}
    found = bc.compare(truth, scenarios, draws=20, **QUICK)
    assert found.schools.query("school == 'S9' and metric == 'first_choices'")["mean"].is_monotonic_increasing
    assert [name for name, texts in found.cautions.items() if "extrapolation" in "".join(texts)] == ["9.0"]


@pytest.mark.parametrize(
    ("schools", "words"),
    [
        ({"S1": NEW}, "there is already a school 'S1'"),
        ({"S9": {"capacity": 5, "x": 1.0, "rating": 1}}, "S9 needs y"),
        ({"S9": NEW | {"ratting": 1}}, "did you mean 'rating'"),
        ({"S9": {"capacity": 5, "x": 1.0, "y": 1.0}}, "rating is blank"),
        ({"S9": NEW | {"capacity": 1.5}}, "is not a whole number"),
        ({"S9": NEW | {"x": 5000.0}}, "from any home"),
    ],
)
def test_a_bad_school_is_refused_by_name(truth, schools, words):
    assert words in faults_of(bc.compare, truth, {"open": {"open": schools}})


def test_known_utilities_with_no_model_cannot_value_a_new_school(truth):
    assert "needs a fit" in faults_of(bc.compare, bc.Truth(truth.market, truth.utility), {"a": {"open": {"S9": NEW}}})


@pytest.mark.long
@pytest.mark.parametrize("model", MODELS)
def test_schools_that_are_left_out_are_covered(truth, model):
    demand = bc.Demand(behavior="truthful", numeraire="distance", common="rating", **MODELS[model])
    short, whole = {"chains": 1, "warmup": 150, "max_sweeps": 200, "progress": False}, truth.market
    rows = [reopened(whole, school, bc.fit(without(whole, school), demand, **short)) for school in whole.school_ids]
    assert scored(rows).loc["open", "coverage"] >= stats.binom.ppf(0.01, len(rows), 0.95) / len(rows)

"""Each part of the model finds a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_choice as bc
from bayes_choice.behavior.kinds.stable import feasible_schools
from bayes_choice.behavior.truth import truthful_lists
from bayes_choice.counterfactual.arms import Arm
from bayes_choice.counterfactual.population import population_of
from bayes_choice.demand.tastes import centred
from bayes_choice.market.lists import to_table
from bayes_choice.probit.identified import correlations_if_independent
from scripts.districts import random_design
from scripts.studies import brute_force_market, short_fit
from tests.helpers import assert_recovers, faults_of, placed, random_market, small_market

DA = {"mechanism": "da", "list_length": "unlimited"}


def with_true_lists(market, utility):
    lists = truthful_lists(utility, market.eligible, market.shape[1])
    return market.replace(applications=to_table(lists, market.student_ids, market.school_ids))


@pytest.fixture(scope="module")
def truth():
    return bc.simulate(random_design(3000, 5, traits=1, **DA) | {"correlation": 0.3})


@pytest.mark.parametrize("prior", ["lasso", "adaptive_lasso", "factor", "diagonal"])
@pytest.mark.long
def test_every_covariance_prior(truth, prior):
    if prior == "diagonal":  # it gives all pairs one covariance, so with uneven sds it cannot give them one correlation
        design = random_design(3000, 5, traits=1, **DA)
        correlation = np.where(np.eye(5), 1, 0.3 * np.mean(design["sd"]) ** 2 / np.outer(design["sd"], design["sd"]))
        truth = bc.simulate(design | {"correlation": correlation.tolist()})
    fit = short_fit(truth.market, truth.demand, 300, 0, behavior="truthful", covariance=prior)
    assert_recovers(fit, truth.parameters, detects=0.05)


@pytest.mark.long
def test_uneven_sds_are_covered_only_if_their_spread_is_learned():
    design = random_design(1500, 30, traits=0, mechanism="da", list_length=5) | {"sincere_share": 1}
    truth = bc.simulate(design | {"sd": np.geomspace(1.2, 4, 30).tolist()})

    def covered(**changes):
        fit = short_fit(truth.market, truth.demand, 200, 0, **changes)
        return fit.summary().merge(truth.parameters).query("parameter == 'sd'").eval("lower <= value <= upper").sum()

    assert covered() >= stats.binom.ppf(0.01, 30, 0.95) > covered(sd_spread=False)


def test_the_lasso_does_not_depend_on_the_unit(truth):
    km, metres = (
        bc.fit(
            truth.market, bc.Demand(behavior="truthful", covariance="lasso", numeraire=unit), warmup=2, max_sweeps=10
        ).posterior
        for unit in ("distance", "I(1024 * distance)")
    )
    np.testing.assert_allclose(metres["correlation"], km["correlation"], atol=1e-3)
    np.testing.assert_allclose(metres["sd"], 1024 * km["sd"], rtol=1e-3)


@pytest.mark.long
def test_stable_behavior(truth):
    assert_recovers(short_fit(truth.market, truth.demand, 400, 0, behavior="stable"), truth.parameters, detects=0.1)


@pytest.mark.long
def test_trusted_ranks_read_those_entries_and_no_others(truth):
    """Past the second entry, these lists are cut off or reversed."""
    entries = truth.market.applications
    length, cut = entries.groupby("student")["rank"].transform("max"), entries["student"].astype(int) % 2 == 0
    reversed_ranks = entries["rank"].where(entries["rank"] <= 2, length + 3 - entries["rank"])
    garbled = truth.market.replace(applications=entries.assign(rank=reversed_ranks)[~cut | (entries["rank"] <= 2)])
    trusting, careful = (
        short_fit(garbled, truth.demand, 300, 0, behavior="truthful", trusted_ranks=ranks) for ranks in (None, 2)
    )
    assert_recovers(careful, truth.parameters, detects=0.06)
    with pytest.raises(AssertionError):
        assert_recovers(trusting, truth.parameters, detects=1)
    two = np.flatnonzero(garbled.lists[:, 1] >= 0)
    np.testing.assert_array_equal(np.argsort(-careful.utilities.values[-1, two])[:, :2], garbled.lists[two, :2])


@pytest.mark.parametrize("seed", range(5))
def test_a_feasible_school_is_one_that_listing_it_alone_would_win(seed):
    market = random_market(np.random.default_rng(seed), mechanism="boston", tie_breaking="multiple")
    market = market.replace(students=market.students.assign(assigned=placed(market).values()))
    assigned, feasible = feasible_schools(market)
    for student, school in np.ndindex(3, 4):
        name, entries = market.student_ids[student], market.applications
        alone = pd.DataFrame({"student": [name], "rank": 1, "school": market.school_ids[school]})
        won = placed(market.replace(applications=pd.concat([entries[entries["student"] != name], alone])))[name]
        assert feasible[student, school] == bool(won)
    assert feasible[assigned >= 0, assigned[assigned >= 0]].all()


def test_stability_needs_the_lottery_where_priorities_tie():
    market = small_market({"A": 1}, {"x": "A", "y": "A"}, students={"lottery": np.nan, "assigned": ["A", None]})
    assert "the tie of student y" in faults_of(bc.fit, market, bc.Demand(behavior="stable"))


@pytest.mark.long
def test_no_numeraire_and_no_outside_option():
    """All schools stand in one place, so that distance drops out of the differences."""
    design = random_design(3000, 4, traits=1, **DA) | {"sd": 2.0, "correlation": 0.0}
    design["schools"] |= {"x": [0.0] * 4, "y": [0.0] * 4}
    truth = bc.simulate(design)
    market = with_true_lists(truth.market, truth.utility.to_numpy() + 100)
    fit = short_fit(market, truth.demand, 300, 0, behavior="truthful", numeraire=None, outside_option=False)
    expected = truth.parameters.query("parameter in ['beta', 'delta']").copy()
    expected["value"] -= expected.groupby("term")["value"].transform("mean") * (expected["parameter"] == "beta")
    assert_recovers(fit, expected.assign(value=expected["value"] / (2 * np.sqrt(3 / 4))), detects=0.12)
    assert np.allclose((fit.posterior["sd"] ** 2).mean("school"), 1)
    outcomes = bc.compare(fit, {"room": {"seat_factor": 9}}, draws=2, lotteries=1).outcomes.query(
        "scenario == 'room' and group == 'all'"
    )
    assert outcomes.set_index("metric").loc[["assigned", "favorite"], "mean"].tolist() == [1, 1]


@pytest.mark.long
def test_a_school_attribute_and_its_random_coefficient():
    rng, design = np.random.default_rng(0), random_design(2000, 12, traits=0, **DA) | {"correlation": 0.0}
    design["schools"]["rating"] = (rating := rng.normal(size=12)).tolist()
    truth = bc.simulate(design | {"delta": {"rating": 0.8}})
    own = rng.normal(0, 1.5, (2000, 1))
    market = with_true_lists(truth.market, truth.utility.to_numpy() + own * rating)
    fit = short_fit(
        market, truth.demand, 300, 0, behavior="truthful", common="0", random="rating", covariance="diagonal"
    )
    rows = fit.summary().query("term == 'rating'").set_index("parameter")
    assert_recovers(fit, pd.DataFrame({"parameter": ["delta", "random_sd"], "value": [0.8, own.std()]}), detects=0.12)
    assert rows.loc["delta", "sd"] > 0.5 * 1.2 / np.linalg.norm(rating)  # 12 schools inform it, and not the students

    population, (draw,) = population_of(fit, 1)
    arm = Arm(population, bc.Scenario(attributes={"S1": {"rating": rating[0] + 1}}))
    change, reseeded = ((arm.shifted(draw.utility, draw, seed) - draw.utility)[:, 0] for seed in (0, 1))
    assert not np.allclose(change, reseeded)
    assert change.std() == pytest.approx(draw.spreads[1].item(), rel=3 / np.sqrt(2 * 2000))
    assert np.corrcoef(change, own[:, 0])[0, 1] > 0.4

    with pytest.warns(bc.Note, match="variance of a random coefficient is not identified"):
        assert "random_sd" not in short_fit(market, truth.demand, 10, 0, behavior="truthful", random="rating").posterior


@pytest.mark.long
def test_cohorts_share_parameters_but_not_seats():
    design = random_design(1000, 4, traits=1)
    design["schools"] |= {"x": [2.0, 8, 3, 7], "y": [2.0, 3, 8, 7]}
    years = {str(year): bc.simulate(design, seed=year) for year in (1, 2)}
    market = bc.pool({name: year.market for name, year in years.items()})
    assert bc.check(market).reproduced == 2000
    assert_recovers(short_fit(market, years["1"].demand, 300, 0), years["1"].parameters, detects=0.12)
    assert "other rules" in faults_of(
        bc.pool, {"a": years["1"].market, "b": years["2"].market.replace(rules={"mechanism": "da"})}
    )


@pytest.mark.long
def test_types_stated_partly_stated_and_carried_into_compare(tmp_path):
    truth = bc.simulate(random_design(800, 5, traits=1))
    market, sincere = brute_force_market(truth, 0.4, 0)
    stated = np.where(np.arange(800) < 400, np.where(sincere, "sincere", "strategic"), "")
    market = market.replace(students=market.students.assign(type=stated, hint=sincere ^ (np.arange(800) % 5 == 0)))
    short_fit(market, truth.demand, 300, 0, behavior="mixed", sincere="1 + hint").save(tmp_path)
    fit = bc.Fit.load(tmp_path)
    shares = pd.DataFrame(
        {"parameter": ["sincere_share", "sincere_coef"], "term": ["", "hint"], "value": [0.4, 2 * np.log(4)]}
    )
    assert_recovers(fit, truth.parameters, detects=0.18)
    assert_recovers(fit, shares, detects=0.15)
    probability = pd.read_csv(tmp_path / "sincere.csv")["probability"].to_numpy()
    assert np.array_equal(probability[:400], sincere[:400])
    assert probability[400:][sincere[400:]].mean() > probability[400:][~sincere[400:]].mean() + 0.2
    outcomes = bc.compare(fit, {"da": DA}, draws=2, lotteries=2).outcomes.query(
        "group == 'type=sincere' and metric == 'students'"
    )
    assert outcomes["mean"].tolist() == pytest.approx([fit.utilities["sincere"][[0, -1]].sum().item() / 2] * 2)


def test_partial_correlations_invert_the_covariance(fitted):
    at = list(zip(fitted.utilities["chain"].values, fitted.utilities["draw"].values, strict=True))

    def given_the_rest(sigma):
        rest = sigma[:2, :2] - sigma[:2, 2:] @ np.linalg.solve(sigma[2:, 2:], sigma[2:, :2])
        return rest[0, 1] / np.sqrt(rest[0, 0] * rest[1, 1])

    row = fitted.partial_correlations().iloc[0]
    assert (row["school"], row["other_school"]) == ("S1", "S2")
    assert row["mean"] == pytest.approx(np.mean([given_the_rest(fitted.covariance(*each)) for each in at]))


def test_with_no_outside_option_independent_tastes_do_not_seem_to_go_together():
    sd = np.array([1.0, 1.5, 2.0, 3.0])
    covariance = centred(np.diag(sd**2))
    spread = np.sqrt(covariance.diagonal())
    expected = (covariance / np.outer(spread, spread))[np.triu_indices(4, 1)]
    np.testing.assert_allclose(correlations_if_independent(spread), expected)

    design = random_design(800, 4, traits=0, **DA) | {"sd": sd.tolist(), "correlation": 0.0, "outside_option": False}
    truth = bc.simulate(design)
    fit = short_fit(truth.market, truth.demand, 200, 0, behavior="truthful")
    assert fit.partial_correlations().empty
    assert "say nothing" in faults_of(bc.plots.correlations, fit, partial=True)
    assert np.nanmax(abs(bc.plots.correlations(fit).images[0].get_array())) < 3 / np.sqrt(800) < abs(expected).max()
    assert any("correlation of about -0.33" in line for line in fit.notes)

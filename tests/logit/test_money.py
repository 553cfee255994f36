import json

import numpy as np
import pytest
from scipy import stats

import bayes_choice as bc
from bayes_choice.behavior.purchase import NEGLIGIBLE, Candidates, best_entries, own_values, tuition_of
from bayes_choice.logit.money import Money
from bayes_choice.logit.money_records import doubts, replay
from bayes_choice.logit.money_utilities import GivenLists
from bayes_choice.logit.problem import build_logit
from bayes_choice.mechanisms.lottery import market_tickets
from bayes_choice.mechanisms.sale import Sale, submitted_entries
from scripts.companions import model_of
from scripts.districts import design_of
from tests.helpers import assert_no_effect

pytestmark = pytest.mark.xdist_group("money")
SCALE = 2.5 * np.sqrt(6) / np.pi  # of the design's Gumbel


def city(students, **changes):
    design = design_of("wang_zhou")
    seats = {name: [count * students // 2000 for count in counts] for name, counts in design["schools"].items()}
    return bc.simulate(design | {"students": students, "schools": seats, "records_purchases": True} | changes)


def cleared(market):
    sale = Sale(market)
    return Candidates(sale), sale.clear(submitted_entries(market), sale.exam, market_tickets(market, 0))


def second_step(truth, money="1", market=None):
    """With the true tastes for schools."""
    market = market or truth.market
    logit = build_logit(market, model_of("wang_zhou", money=money), 0)
    beta, delta = truth.coefficients(logit.design)
    mean, rates = logit.design.mean(beta, delta).T, logit.rates(np, beta, delta, SCALE)
    prior = logit.priors["money_coef_mu"], logit.priors["money_coef_sigma"]
    found = Money.of(market, logit.money, prior, mean, SCALE, lambda rng: logit.likelihood.draw(rng, rates, None), 0)
    return found, mean


def log_tastes(money, mean, scale=SCALE):
    return money.posterior.walk(np.random.default_rng(0), mean, scale, money.posterior.start, 4000)


@pytest.fixture(scope="module")
def truth():
    return city(1000)


@pytest.mark.parametrize("step", [0.01, 5])
def test_with_hindsight_a_list_costs_what_the_mechanism_charged(truth, step):
    """Coarse scores tie at the cutoffs."""
    students = truth.market.students
    market = truth.market.replace(students=students.assign(priority=(students["priority"] / step).round() * step))
    (candidates, sold), entries = cleared(market), submitted_entries(market)
    known = candidates.hindsight(sold)
    assert len(set(sold.tuition)) > 2
    np.testing.assert_allclose([tuition_of(known, *each) for each in enumerate(entries)], sold.tuition)


@pytest.mark.parametrize(("taste", "records", "sd"), [(0.25, True, 0.3), (1.0, True, 0.1), (1.0, False, 0.2)])
@pytest.mark.long
def test_the_second_step_finds_the_taste(taste, records, sd):
    found = log_tastes(*second_step(city(1000, money=taste, records_purchases=records)))
    assert found.std() < sd
    assert abs(found.mean() - np.log(taste)) < stats.norm.isf(0.005) * found.std()


@pytest.mark.long
def test_the_taste_follows_the_first_step(truth):
    """Larger utilities of schools take a larger taste to explain the same tuition: in proportion, if all are."""
    money, mean = second_step(truth)
    before = log_tastes(money, mean).mean()
    assert log_tastes(money, 1.1 * mean, 1.1 * SCALE).mean() - before == pytest.approx(np.log(1.1), abs=0.02)
    assert 0.04 < log_tastes(money, 1.1 * mean).mean() - before < 0.15


@pytest.mark.long
def test_a_group_that_never_buys_is_said_to_mind_money_more_only_if_it_is_large(truth):
    market = truth.market
    students = market.students.assign(many=1 * (np.arange(1000) % 5 == 0), few=1 * (np.arange(1000) % 150 == 1))
    offers = market.applications["purchase"] * market.applications["student"].isin(
        students.query("many + few == 0")["student"]
    )
    market = market.replace(students=students, applications=market.applications.assign(purchase=offers))
    others, many, few = log_tastes(*second_step(truth, "1 + many + few", market)).T
    assert np.quantile(few, 0.025) < 0 < 0.5 < np.quantile(many, 0.025)
    assert many.std() > 3 * others.std()


@pytest.mark.long
def test_the_units_and_the_origin_of_a_term_do_not_matter(truth):
    trait, found = np.random.default_rng(0).standard_normal(1000), []
    for income in (trait, 5e7 + 3e6 * trait):
        market = truth.market.replace(students=truth.market.students.assign(income=income))
        money, mean = second_step(truth, "1 + income", market)
        found.append(log_tastes(money, mean) @ money.covariates[[trait.argmin(), trait.argmax()]].T)
    assert (abs(found[0].mean(axis=0) - found[1].mean(axis=0)) < 0.25 * found[0].std(axis=0)).all()
    assert found[1].std(axis=0) == pytest.approx(found[0].std(axis=0), rel=0.2)


@pytest.mark.long
def test_a_few_missing_payers_change_little_and_many_are_noted():
    truth = city(1000, records_purchases=False)
    students = truth.market.students

    def without(payers):
        lost = students.query("paid == 1").groupby("assigned").head(payers).index
        paid = students["paid"].mask(students.index.isin(lost), 0)
        return second_step(truth, market=truth.market.replace(students=students.assign(paid=paid)))

    whole, nearly = without(0), without(1)
    assert whole[0].notes == nearly[0].notes == []
    assert abs(log_tastes(*nearly).mean() - log_tastes(*whole).mean()) < log_tastes(*whole).std()
    assert "far too high" in without(10)[0].notes[0]


def test_what_the_records_leave_in_doubt_is_noted(truth):
    market = truth.market
    unsold = market.replace(schools=market.schools.assign(paid_seats=0))
    unexpected = market.replace(students=market.students.drop(columns="expected_priority"))
    assert "only its prior" in doubts(unsold, *replay(unsold, 0))[0]
    assert "foreseen their own scores" in doubts(unexpected, *replay(unexpected, 0))[0]


def test_utilities_given_the_lists_are_best_responses_and_add_up_to_their_prior(truth):
    """Lists come from utilities of the prior, so utilities drawn given those lists must follow it too."""
    rng, (candidates, sold) = np.random.default_rng(0), cleared(truth.market)
    outlook, mean = candidates.outlook(candidates.reach(sold), NEGLIGIBLE), rng.normal(0, 1.5, truth.market.shape)
    money, true = np.full(1000, 0.3), mean + rng.gumbel(size=mean.shape)

    def above_worst(utility):
        return utility - utility.min(axis=1, keepdims=True)

    lists, purchase = candidates.sale.split(best_entries(outlook, above_worst(true), money))
    allowed = np.stack([purchase == 0, purchase > 0], axis=2)
    given = GivenLists.of(rng, outlook, lists.astype(np.int32), allowed, mean, 1.2 * money)
    drawn = given.draw(rng, mean, money)
    assert len(drawn) == 1000
    own = own_values(outlook, lists, given.allowed, above_worst(drawn), money)[0]
    best, buys = candidates.sale.split(best_entries(outlook, above_worst(drawn), money))
    assert (
        own > own_values(outlook, best, np.stack([buys == 0, buys > 0], 2), above_worst(drawn), money)[0] - 1e-6
    ).all()
    assert stats.kstest((drawn - mean).ravel(), "gumbel_r").pvalue > 0.01


@pytest.mark.slow
def test_a_fit_covers_the_taste_and_prices_a_scenario(truth, tmp_path):
    options = {"chains": 1, "warmup": 60, "max_sweeps": 200, "utility_draws": 4, "progress": False}
    fit = bc.fit(truth.market, model_of("wang_zhou"), out=tmp_path, **options)
    money = fit.summary().query("parameter == 'money'").iloc[0]
    assert 0.35 < money["lower"] < 0.5 < money["upper"] < 0.7

    scenario = {"mechanism": "da", "list_length": "unlimited", "sweep": {"paid_share": [0, 0.3]}}
    result = bc.compare(fit, {"sale": scenario, "same": {}}, draws=2, lotteries=2, progress=False)
    assert_no_effect(result, "same")
    revenue = result.outcomes.query("group == 'all' and metric == 'revenue'").set_index("scenario")["mean"]
    assert revenue["sale, paid_share = 0"] == 0 < revenue["sale, paid_share = 0.3"]
    by_school = result.schools.query("metric == 'revenue'").groupby("scenario")["mean"].sum()
    assert by_school.to_dict() == pytest.approx(revenue.to_dict())
    assert {"welfare_in_money", "intake_score"} <= {*result.outcomes["metric"], *result.schools["metric"]}

    manifest = tmp_path / "checkpoint" / "inputs.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 1}))
    older = bc.fit(truth.market, fit.demand, out=tmp_path, resume=True, **options)
    assert ["too narrow" in str(bc.assess(each)) for each in (fit, older)] == [False, True]

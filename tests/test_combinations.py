"""What must hold for any combination of features. Each case is drawn from its seed, and its fit is very short.

BAYES_CHOICE_CASES sets how many there are, for a wider search.
"""

import os
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import bayes_choice as bc
from bayes_choice.counterfactual.arms import Plan
from bayes_choice.counterfactual.changes import changed_market
from bayes_choice.counterfactual.population import population_of
from bayes_choice.fitting import driver
from bayes_choice.mechanisms.incentives import incentives
from bayes_choice.mechanisms.scores import Scores
from tests.helpers import assert_no_effect, placed
from tests.sizes import sized

pytestmark = pytest.mark.usefixtures("within_constraints")
CASES = range(int(os.environ.get("BAYES_CHOICE_CASES", sized(5, 20))))
LOGITS = [seed for seed in CASES if seed % 20 == 19]  # few, since each compiles for many seconds
SHORT = {"chains": 1, "warmup": 4, "max_sweeps": 10, "utility_draws": 2, "progress": False}
QUICK = {"lotteries": 3, "cores": 1, "progress": False}
SEARCH = {"max_rounds": 4}
TABLES = ("schools", "students", "applications", "pairs", "survey", "beliefs")
MECHANISMS = [
    *[{"mechanism": name} for name in ("boston", "da", "da", "da", "ttc", "barcelona")],
    {"mechanism": "parallel", "bands": [2]},
    {"mechanism": "first_preference_first", "first_preference_schools": ["S1"]},
    {"mechanism": "seoul", "bands": [1, 2], "stage_seats": [0.5, 1.0]},
]
CHANGES = [
    *[{"mechanism": name} for name in ("boston", "da", "ttc")],
    {"list_length": "unlimited"},
    {"tie_breaking": "multiple"},
    {"unassigned": "leftover"},
    {"reserves": "none"},
    {"reserves": [{"group": "poor", "share": 0.4}]},
    {"priority": {"sibling": 2, "poor": 1}},
    {"first_choice_priority": {"sibling": 1}},
    {"reserves": [{"group": "sibling", "share": 0.4, "kind": "on_top"}]},
    {"eligible": "distance_rank <= 2 or sibling", "priority": {"distance <= 2": 1}},
    {"seat_factor": 0.7},
    {"close": ["S2"]},
    {"attributes": {"S3": {"x": 60.0}}},
    {"sincere_share": 0.5},
    {"maximin_share": 0.3},
    {"information": "lottery_and_cutoffs", "belief_errors": False},
]
seeds = pytest.mark.parametrize("seed", [pytest.param(n, marks=pytest.mark.xdist_group(f"case {n}")) for n in CASES])


def pick(rng, options):
    return options[rng.integers(len(options))]


def draw_cohort(rng, rules, programs, students):
    """Everyone lists truly. S4 may have a second program, for the poor."""
    schools = pd.DataFrame({"school": ["S1", "S2", "S3", "S4"], "x": [1.0, 3, 5, 2], "y": [1.0, 4, 2, 5]})
    schools["rating"] = [0.0, 1, 0, 2]
    if programs:
        schools = pd.concat([schools, schools.tail(1).assign(school="S5")], ignore_index=True)
        schools["campus"] = ["S1", "S2", "S3", "S4", "S4"]
    schools["capacity"] = rng.integers(2, students // 2, len(schools))
    people = pd.DataFrame({"student": [f"p{n}" for n in range(students)], "lottery": rng.permutation(students)})
    people = people.assign(x=rng.uniform(0, 6, students), y=rng.uniform(0, 6, students), poor=np.arange(students) % 2)
    people["grade"] = np.resize(["K", "1", "2"], students)
    pairs = people[["student", "poor"]].merge(schools[["school"]], how="cross")
    sibling = (rng.random((students, 4)) < 0.2)[:, [0, 1, 2, 3, 3][: len(schools)]].ravel().astype(int)
    pairs = pairs.assign(sibling=sibling, priority=sibling, lottery=rng.permutation(len(pairs)))
    pairs["eligible"] = (pairs["school"] != "S5") | (pairs.pop("poor") == 1)
    market = bc.Market(schools, people, pd.DataFrame(columns=["student", "rank", "school"]), pairs, rules=rules)
    taste = rng.normal(4, 2, (students, 4))[:, market.campus_of] - market.distance + sibling.reshape(market.shape)
    wanted = pairs.assign(utility=taste.ravel()).query("eligible and utility > 0")
    wanted = wanted.sort_values(["utility", "school"], ascending=False)
    wanted["rank"] = wanted.groupby("student").cumcount() + 1
    lists = wanted.loc[wanted["rank"] <= market.rules.slots(len(schools)), ["student", "rank", "school"]]
    market = market.replace(applications=lists)
    assigned = bc.assign(market)["school"]
    enrolled = np.where(assigned.fillna("") == "", np.nan, np.arange(students) % 5 > 0)
    liked = pairs.assign(utility=taste.ravel()).query("school != 'S5'").sort_values("utility", ascending=False)
    survey = liked.assign(rank=liked.groupby("student").cumcount() + 1)[["student", "rank", "school"]]
    return market.replace(students=market.students.assign(assigned=assigned, enrolled=enrolled), survey=survey)


def a_point_a_rank(market, rank, priority):
    return priority - rank


def with_real_families(rng, market, model):
    model = model | pick(rng, [{}, {"sample": "applicants"}])
    if model["behavior"] == "truthful" and not model["trusted_ranks"]:
        model |= pick(rng, [{}, {"listing_cost": "1 + poor"}, {"listing_cost": "1"}])
    if model["behavior"] in ("strategic", "mixed"):
        model |= pick(rng, [{}, {"belief_errors": True}, {"belief_errors": 0.5}])
    if model.get("belief_errors") is True:
        market = market.replace(beliefs=market.applications.assign(chance=0.7).iloc[::3])
    changes = pick(rng, [{}, {"unassigned": "guaranteed"}, {"min_list_length": 2 - bool(market.rules.stages)}])
    if "unassigned" in changes:
        nearest = np.where(market.eligible, market.distance, np.inf).argmin(axis=1)
        market = market.replace(students=market.students.assign(guaranteed=market.school_ids[nearest]))
    return market.replace(rules=market.rules.stated() | changes), model


@cache
def case(seed):
    """A market, a model, and some scenarios."""
    rng = np.random.default_rng(seed)
    rules = dict(pick(rng, MECHANISMS))
    if rules["mechanism"] != "seoul":
        rules |= {"list_length": pick(rng, [2, "unlimited"]), "tie_breaking": pick(rng, ["single", "multiple"])}
    rules |= pick(rng, [{}, {}, {}, {"unassigned": "leftover"}, {"lottery_share": 0.2 * (rules["mechanism"] != "ttc")}])
    if seed % 3 == 1 and rules["mechanism"] != "ttc":
        rules["reserves"] = [{"group": "poor", "share": 0.5, "kind": ("minimum", "on_top")[seed % 2]}]
    programs, sizes = rng.random() < 0.4, pick(rng, [[42], [42], [36, 18]])
    cohorts = {str(2022 + year): draw_cohort(rng, rules, programs, size) for year, size in enumerate(sizes)}
    pooled = len(cohorts) > 1  # `pool` refuses surveys
    market = bc.pool({name: each.replace(survey=None) for name, each in cohorts.items()}) if pooled else cohorts["2022"]

    logit = seed in LOGITS
    model = {"behavior": pick(rng, ["truthful", "truthful", *["stable", "strategic", "mixed"] * (not logit)])}
    model |= {"errors": "logit"} if logit else {"covariance": pick(rng, ["wishart", "factor", "lasso"])}
    model["outside_option"] = bool(rng.random() < (0.9 if model["behavior"] in ("strategic", "mixed") else 0.5))
    model["trusted_ranks"] = pick(rng, [None, 1]) if model["behavior"] == "truthful" else None
    if seed % 4 == 2:  # the rarer features
        survey = {"behavior": "survey", "outside_option": False, "trusted_ranks": None}
        model |= pick(
            rng, [{"enrollment": True, "outside_option": True}, {"random": "rating"}, *[survey] * (not pooled)]
        )
        market = market.with_score_rule(a_point_a_rank) if rules["mechanism"] == "da" else market
    if not logit and model["outside_option"]:
        market, model = with_real_families(np.random.default_rng([seed, 1]), market, model)
    demand = bc.Demand(**model, numeraire="distance", common="sibling", by_school="1 + I(grade == '1')")
    changes = [pick(rng, CHANGES) | pick(rng, CHANGES) | SEARCH for _ in range(3)]
    return market, demand, {f"change {number}": change for number, change in enumerate(changes)}


def names_a_key(refusal):
    return any(name in str(refusal) for name in ("behavior", "mechanism", "list_length", "lottery_share", "custom"))


@cache
def fitted(seed):
    """The fit, or None after a refusal that came before any sampling."""
    with patch.object(driver, "_sample", wraps=driver._sample) as spy:
        try:
            return bc.fit(*case(seed)[:2], **SHORT)
        except bc.InputError as error:
            assert not spy.called, error
            assert names_a_key(error), error
            return None


def fit_or_skip(seed):
    return fitted(seed) or pytest.skip("this combination is refused")


def compared(fit, scenarios):
    """Scenarios that the plan refuses are left out. Any later refusal fails the test."""
    refusals = []
    Plan.of(population_of(fit, 1)[0], {name: bc.Scenario(**keys) for name, keys in scenarios.items()}, refusals)
    assert all(map(names_a_key, refusals)), refusals
    playable = {name: keys for name, keys in scenarios.items() if repr(name) not in "".join(refusals)}
    by = ["poor", *fit.market.students.filter(["cohort"])]
    return bc.compare(fit, playable | {"same": SEARCH}, **QUICK, by=by)


@cache
def result(seed):
    return compared(fit_or_skip(seed), case(seed)[2])


def test_most_cases_are_fitted():
    assert sum(fitted(seed) is not None for seed in CASES if seed not in LOGITS) > 0.6 * len(CASES)
    assert not LOGITS or any(fitted(seed) is not None for seed in LOGITS)


@seeds
def test_a_change_of_nothing_does_nothing(seed):
    fit = fit_or_skip(seed)
    market = fit.market
    restated = {key: value for key, value in market.rules.stated().items() if key in bc.Scenario.model_fields}
    scenarios = {
        "no keys": {},
        "the rules restated": restated | SEARCH,
        "the same values": {
            "seats": dict(zip(market.school_ids, market.capacity, strict=True)),
            **({} if market.rules.mechanism == "custom" else {"priority": {"priority": 1}}),
            "attributes": {"S1": {"x": 1.0}},
            "reserves": market.rules.reserves or ([] if "S5" in "".join(market.school_ids) else "none"),
            "eligible": "distance >= 0",
            "spare_slots": "empty",
            **SEARCH,
        },
    }
    assert_no_effect(bc.compare(fit, scenarios, **QUICK), *scenarios)


@seeds
def test_no_school_or_cohort_exceeds_its_seats(seed):
    market, _, scenarios = case(seed)
    if market.rules.unassigned == "guaranteed":
        pytest.skip("guaranteed seats are outside the capacity")
    intake = result(seed).schools.query("metric == 'intake'").set_index(["scenario", "school"])["upper"].sort_index()
    outcomes = result(seed).outcomes.set_index(["scenario", "group", "metric"])["upper"].sort_index()
    for name in scenarios.keys() & result(seed).descriptions:
        changed = changed_market(market, bc.Scenario(**scenarios[name]))
        assert (intake[name][changed.school_ids] <= changed.capacity + 1e-9).all()
        for cohort in set(market.students.get("cohort", [])):
            own = market.capacity[market.school_ids.str.startswith(f"{cohort}/")]
            seats = np.round(own * scenarios[name].get("seat_factor", 1) + 1e-9).sum()
            group = outcomes[name, f"cohort={cohort}"]
            assert group["assigned"] * group["students"] <= seats + ("seat_factor" in scenarios[name]) + 1e-9


@pytest.mark.parametrize("seed", [seed for seed in CASES if not case(seed)[1].outside_option])
def test_with_no_outside_option_nobody_declines_a_seat(seed):
    """Even at a school that has moved far away: with long lists, a student is left out only if no seat is left."""
    fit = fit_or_skip(seed)
    rules = {"mechanism": "da", "list_length": "unlimited", "lottery_share": 0.0, "reserves": "none"}
    found = bc.compare(fit, {"far": rules | {"attributes": {"S3": {"x": 60.0}}}}, **QUICK).outcomes
    seats = pd.Series(fit.market.capacity).groupby(fit.market.school_ids.str.rpartition("/").get_level_values(0)).sum()
    students = fit.market.student_ids.str.rpartition("/").get_level_values(0).value_counts()
    assigned = found.query("scenario == 'far' and group == 'all' and metric == 'assigned'")
    assert assigned["lower"].item() * students.sum() == pytest.approx(np.minimum(seats, students[seats.index]).sum())


@pytest.mark.parametrize("seed", [seed for seed in CASES if seed % 3 == 0])
def test_other_labels_and_another_order_of_rows_change_nothing(seed):
    """The new ids sort as the old ones do, so even the random numbers are the same."""
    (market, demand, scenarios), fit, rng = case(seed), fit_or_skip(seed), np.random.default_rng(seed)

    def renamed(value):
        if isinstance(value, dict):
            return {renamed(key): renamed(item) for key, item in value.items()}
        if isinstance(value, list):
            return [renamed(item) for item in value]
        return value.replace("S", "École ") if isinstance(value, str) else value

    tables = {name: getattr(market, name) for name in TABLES if getattr(market, name) is not None}
    shuffled = {name: table.map(renamed).sample(frac=1, random_state=rng) for name, table in tables.items()}
    other = bc.fit(bc.Market(**shuffled, rules=renamed(market.rules.stated())), demand, **SHORT)
    np.testing.assert_array_equal(other.utilities, fit.utilities)
    pd.testing.assert_frame_equal(compared(other, renamed(scenarios)).outcomes, result(seed).outcomes, check_exact=True)


@seeds
def test_a_forecast_with_a_new_school_seats_nobody_twice(seed):
    fit = fit_or_skip(seed)
    can_open = "cohort" not in fit.market.students and fit.market.rules.mechanism != "custom"
    new = {"open": {"S0": {"capacity": 9, "x": 3.0, "y": 3.0, "rating": 1.0}}} if can_open else {}
    roster = fit.market.students.iloc[::2]
    table = bc.forecast(fit, new | SEARCH, students=roster, draws=2, cores=1, progress=False)
    totals = table.groupby("metric")["mean"].sum()
    assert 0 < totals["intake"] <= len(roster)
    assert 0 < totals["first_choices"] <= len(roster)
    assert ("S0" in set(table["school"])) == can_open


@seeds
def test_a_prediction_does_not_depend_on_who_else_is_predicted(seed):
    fit = fit_or_skip(seed)
    students = pd.DataFrame({"student": ["a", "b", "c"], "x": [1.001, 4, 30], "y": 1.0, "grade": ["1", "K", "2"]})
    students = students.assign(**{"cohort": ["2023", "2022", "2023"]} if "cohort" in fit.market.students else {})
    pairs = pd.DataFrame({"student": ["b"], "school": "S2", "sibling": 1})
    together = bc.predict(fit, students, pairs)
    alone = [bc.predict(fit, students.iloc[[row]], pairs if row == 1 else None) for row in range(3)]
    pd.testing.assert_frame_equal(pd.concat(alone, ignore_index=True), together)


@seeds
def test_true_lists_are_not_reported_as_strategic(seed):
    fit = fit_or_skip(seed)
    assert bc.assess(fit).trust == "no"  # it has not converged, but it gets a verdict
    assert (not incentives(fit.market)) == Scores(fit.market).is_strategy_proof
    observed = result(seed).outcomes.query("scenario == 'observed' and group == 'all'").set_index("metric")["lower"]
    if fit.demand.listing_cost or fit.demand.belief_errors:  # they depart from true lists for reasons of their own
        return
    if fit.demand.behavior == "truthful" or not incentives(fit.market):
        assert observed["truthful"] == 1
    if fit.demand.behavior in ("strategic", "mixed"):
        roomy = fit.market.replace(schools=fit.market.schools.assign(capacity=999))
        for each in [bc.fit(roomy, fit.demand, **SHORT), *[fit] * (not incentives(fit.market))]:
            shares = bc.tables.strategy(each).set_index("measure")["upper"]
            assert shares["skips_or_swaps"] == shares["favorite_not_first"] == 0


@pytest.mark.parametrize("seed", [seed for seed in CASES if case(seed)[0].rules.unassigned == "none"])
def test_ids_that_sort_in_another_order_get_the_same_seats(seed):
    market = case(seed)[0]
    ids = [*market.student_ids, *market.school_ids]
    names = dict(zip(ids, map("id{}".format, np.random.default_rng(seed).permutation(len(ids))), strict=True))
    tables = {name: getattr(market, name).replace(names) for name in TABLES[:-2]}
    by_rank = [names[school] for school in market.rules.first_preference_schools]
    other = bc.Market(**tables, rules=market.rules.stated() | {"first_preference_schools": by_rank})
    assert placed(other) == {names[student]: names.get(school, "") for student, school in placed(market).items()}

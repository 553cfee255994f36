"""From the rules to best responses and intervals, against the chances of every list at one set of cutoffs."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given

import bayes_choice as bc
from bayes_choice.behavior.constraints import Constraints, find_intervals
from bayes_choice.behavior.regions import strategic_regions
from bayes_choice.behavior.response import best_lists, list_values
from bayes_choice.behavior.truth import CLASSES, classify
from bayes_choice.beliefs.probabilities import entry_chances
from bayes_choice.beliefs.prospects import Prospects
from bayes_choice.mechanisms.scores import TICKETS, Scores
from scripts.brute_force import all_lists, interval
from scripts.districts import random_design
from tests.helpers import assert_recovers, every_cutoff_rule, faults_of, generators, random_market
from tests.sizes import examples


def random_cutoffs(rng, scores):
    cutoffs = rng.integers((scores.bonus.max() + scores.priority.max() + 1) * TICKETS, size=scores.released.shape)
    cutoffs[0] %= TICKETS if scores.rules.lottery_share else 2**62
    return cutoffs * (rng.random(cutoffs.shape) > 0.15)


def every_list(scores):
    return np.array(list(product(range(-1, 4), repeat=4))) if scores.rules.stages else all_lists(4, 4)


@every_cutoff_rule
@examples(10)
@given(rng=generators)
def test_best_responses_and_intervals(rng, rules):
    market = random_market(rng, **rules)
    scores, utility = Scores(market), rng.normal(0.7, 1, market.shape)
    prospects, cutoffs, lists = Prospects(scores), random_cutoffs(rng, scores)[None], every_list(scores)
    beliefs = prospects.beliefs(prospects.mean_chances(cutoffs), floor=0)
    best = best_lists(beliefs, market.campus_of, utility)
    regions, directions = strategic_regions(best, beliefs, market.campus_of), [*np.eye(4), np.ones(4)]
    rivals = []
    for student in range(12):
        tried = np.vstack([lists, best[student]])
        levels = scores.levels(np.array(student), np.arange(4), tried, tried[:, :1])
        lotteries = np.zeros((len(tried), 4))
        np.add.at(
            lotteries, (np.arange(len(tried))[:, None], tried), entry_chances(tried, levels, cutoffs, scores.single)
        )
        assert lotteries[-1] @ utility[student] == pytest.approx((lotteries @ utility[student]).max(), abs=1e-12)
        rivals.append(lotteries)

    # As in a sweep, the utilities move between intervals, and the kept frontiers must follow.
    search = Constraints.within(regions)
    for direction in [*directions, *rng.permutation(directions), *directions]:
        found = find_intervals(search, utility, direction[None], np.arange(12))
        expected = [interval(each, each[-1], own, direction) for each, own in zip(rivals, utility, strict=True)]
        np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-6, atol=1e-7)
        utility += rng.uniform(*np.clip(found, -2, 2))[:, None] * direction


@every_cutoff_rule
def test_students_who_know_everything_get_their_best_attainable_school(rules):
    rng = np.random.default_rng(0)
    market = random_market(rng, students=30, **rules)
    scores, utility = Scores(market), rng.normal(0.7, 1, market.shape)
    cutoffs, lists = random_cutoffs(rng, scores), every_list(scores)
    tickets = rng.integers(TICKETS, size=(30, 1 if scores.single else 4))
    beliefs = Prospects(scores).informed_beliefs(cutoffs, tickets, exact=True)
    values = list_values(beliefs, best_lists(beliefs, market.campus_of, utility), market.campus_of, utility)
    for student in range(30):
        levels = scores.levels(np.array(student), np.arange(4), lists, lists[:, :1])
        clears = (levels * TICKETS + np.broadcast_to(tickets[student], 4)[lists] >= cutoffs[:, lists]).any(axis=0)
        assert values[student] == utility[student, lists[clears]].max(initial=0)


@pytest.mark.parametrize(
    "rules",
    [
        {"mechanism": "barcelona"},
        {"mechanism": "seoul", "list_length": 4},
        {"lottery_share": 0.1, "unassigned": "leftover"},
    ],
    ids=str,
)
@pytest.mark.long
def test_other_rules_are_fitted_without_bias(rules):
    truth = bc.simulate(random_design(2000, 4, traits=0, **rules))
    assert "It is in equilibrium" in truth.notes[0]
    fit = bc.fit(truth.market, truth.demand, chains=1, warmup=100, max_sweeps=300, progress=False)
    assert_recovers(fit, truth.parameters, detects=0.12)


def test_rules_with_no_best_response_are_refused(market, district):
    rising = market.with_score_rule(lambda market, rank, priority: priority + rank)
    assert "higher score at a later rank" in faults_of(bc.fit, rising, district.demand)
    assert "'ttc' is not a cutoff rule" in faults_of(
        bc.fit, market.replace(rules={"mechanism": "ttc"}), district.demand
    )


@pytest.mark.parametrize(
    ("expected", "examples"),
    {
        "truthful": "ABC",
        "truncated": "AB A",
        "skip_top": "B BC BCD BD C CD",
        "skip_middle": "AC AD ACD ABD",
        "flip_1": "BA BAC BAD CA CB CAB CBA",
        "flip_2": "ACB ADB ADC",
    }.items(),
)
def test_xus_examples_of_ranking_behavior(expected, examples):
    for example in examples.split():
        entries = np.array([["ABCD".find(school) for school in example.ljust(3)]])
        assert (
            CLASSES[classify(entries, np.array([len(example) == 3]), -np.arange(4)[None], np.array([4]))[0]] == expected
        )


def test_equally_good_schools_are_truthful_in_either_order():
    entries = np.array([[0, 1, 2], [0, 2, 1], [0, 2, 3], [2, 1, 0]])
    found = classify(entries, np.ones(4, dtype=bool), np.tile([3.0, 2, 2, 1], (4, 1)), np.full(4, 4))
    assert [CLASSES[index] for index in found] == ["truthful", "truthful", "skip_middle", "flip_2"]

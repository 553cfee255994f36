"""Seats for sale: the worked examples of Wang and Zhou's (2018) Appendix B, and their algorithm written out."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import stats

import bayes_choice as bc
from bayes_choice.behavior.purchase import Candidates, best_entries, own_values, possible_purchases
from bayes_choice.mechanisms.lottery import market_tickets
from bayes_choice.mechanisms.sale import Sale, submitted_entries
from tests.helpers import faults_of, generators
from tests.sizes import examples


def sale_market(lists, schools, normal=0, paid=1, scores=None, **rules):
    """A list is text such as "1+ 2", where each + is a price that is accepted. Earlier students score higher."""
    rows = [
        (student, rank, entry.rstrip("+"), entry.count("+"))
        for student, entries in enumerate(lists, 1)
        for rank, entry in enumerate(entries.split(), 1)
    ]
    scores = -np.arange(len(lists)) if scores is None else scores
    return bc.Market(
        pd.DataFrame({"school": range(1, schools + 1), "capacity": np.add(normal, paid), "paid_seats": paid}),
        pd.DataFrame({"student": range(1, len(lists) + 1), "priority": scores}),
        pd.DataFrame(rows, columns=["student", "rank", "school", "purchase"]),
        rules={"tuition": [1.0]} | rules,
    )


def outcome(lists, schools, **rules):
    seats = bc.assign(sale_market(lists, schools, **rules)).fillna("")
    return [school + "+" * (tuition > 0) for school, tuition in zip(seats["school"], seats["tuition"], strict=True)]


PARALLEL, BOSTON = {"mechanism": "parallel", "bands": [2]}, {"mechanism": "boston"}


def test_proposition_1_where_the_third_student_buys():
    """The text names the other two as the second and third students, but means the first and second."""
    others = ["1 3 2", "1 3 2"]
    for rules in (PARALLEL, BOSTON):
        assert outcome([*others, "1+ 2 3"], 3, **rules)[2] == "1+"
        assert outcome([*others, "2 1+ 3"], 3, **rules)[2] == "2"


def test_proposition_1_where_the_third_student_does_not_buy():
    others, true_orders = ["1 2 3", "2 1 3"], ["1 2 3", "1 2+ 3"]
    assert {outcome([*others, own], 3, **PARALLEL)[2] for own in true_orders} == {"3", "2+"}
    assert outcome([*others, "2 1+ 3"], 3, **PARALLEL)[2] == "1+"
    assert {outcome([*others, own], 3, **BOSTON)[2] for own in true_orders} == {"3"}
    assert outcome([*others, "2+ 1 3"], 3, **BOSTON)[2] == "2+"


def test_proposition_2():
    preferences = ["1 2 1+ 3 4 2+ 3+ 4+", "1 1+ 2 2+ 4 4+ 3 3+", "1 3 1+ 2 3+ 2+ 4 4+", "4 2 4+ 2+ 1 3 1+ 3+"]
    profile = ["1+ 2 3 4", "1 2 4+ 3", "1+ 3 2 4", "4 2+ 1 3"]
    parallel, optimal = outcome(profile, 4, **PARALLEL), outcome(preferences, 4, mechanism="da")
    assert parallel == ["1+", "2", "3", "4"]
    assert optimal == ["2", "1+", "3", "4"]
    gains = [
        own.split().index(a) - own.split().index(b) for own, a, b in zip(preferences, parallel, optimal, strict=True)
    ]
    assert min(gains) == 0 < max(gains)  # the student-optimal outcome dominates


def in_rounds(market, bands, gaps):
    """Their section 2.1, with offers that lapse when they are too far below the normal cutoff."""
    score = dict(zip(market.student_ids, market.students["priority"], strict=True))
    lists = {
        student: list(zip(rows["school"], rows["purchase"], strict=True))
        for student, rows in market.applications.groupby("student")
    }
    paid = dict(zip(market.school_ids, market.schools["paid_seats"], strict=True))
    normal = dict(zip(market.school_ids, market.capacity - market.schools["paid_seats"], strict=True))
    final, cutoff = {}, dict.fromkeys(paid, -np.inf)
    for start, end in zip(np.cumsum([0, *bands]), np.cumsum(bands), strict=False):
        at = {student: start for student in lists if student not in final}
        while True:
            held, rejected = {}, []
            for school in paid:
                pool = sorted(
                    (s for s in at if at[s] < min(end, len(lists[s])) and lists[s][at[s]][0] == school),
                    key=score.get,
                    reverse=True,
                )
                top, rest = pool[: normal[school]], pool[normal[school] :]
                line = score[top[-1]] if top and len(top) == normal[school] else cutoff[school]
                tier = {s: np.searchsorted(gaps, line - score[s]) + 1 for s in rest}
                tier = {s: tier[s] * (tier[s] <= len(gaps)) * lists[s][at[s]][1] for s in rest}
                rest.sort(key=lambda s, tier=tier: tier[s] == 0)
                held[school], rejected = (top, rest[: paid[school]], tier, line), rejected + rest[paid[school] :]
            if not rejected:
                break
            at[max(rejected, key=score.get)] += 1
        for school, (top, bought, tier, line) in held.items():
            final |= dict.fromkeys(top, (school, 0)) | {s: (school, tier[s]) for s in bought}
            normal[school], paid[school], cutoff[school] = normal[school] - len(top), paid[school] - len(bought), line
    return [final.get(student, ("", 0)) for student in market.student_ids]


def random_sale(rng, students=14, **rules):
    lists = [
        " ".join(f"{school}{'+' * rng.integers(2)}" for school in rng.permutation(4)[: rng.integers(4)] + 1)
        for _ in range(students)
    ]
    rules = {"tuition": [1.0, 2.0], "tuition_gaps": [2.0, 5.0], "list_length": 3} | rules
    return sale_market(lists, 4, rng.integers(3, size=4), rng.integers(3, size=4), rng.permutation(students), **rules)


@pytest.mark.parametrize("bands", [[1, 1, 1], [2, 1]], ids=str)
@given(rng=generators)
def test_against_the_algorithm_in_rounds(bands, rng):
    market = random_sale(rng, mechanism="parallel", bands=bands)
    seats = bc.assign(market).fillna("")
    assert list(zip(seats["school"], seats["tuition"], strict=True)) == in_rounds(
        market, bands, market.rules.tuition_gaps
    )


@given(rng=generators)
def test_assignments_stand_in_for_unrecorded_purchases(rng):
    market = random_sale(rng, **BOSTON)
    seats = bc.assign(market)
    students = market.students.assign(assigned=seats["school"], paid=seats["tuition"] > 0)
    bare = market.replace(students=students, applications=market.applications.drop(columns="purchase"))
    assert bc.check(bare).reproduced == 14
    sale = Sale(bare)
    allowed = possible_purchases(bare, sale, sale.clear(submitted_entries(bare), sale.exam, market_tickets(bare, 0)))
    made = sale.split(submitted_entries(market))[1] > 0
    assert np.take_along_axis(allowed, made[:, :, None].astype(int), axis=2).all()


@examples(20)
@given(rng=generators)
def test_best_lists_against_every_list_at_every_score(rng):
    market = random_sale(rng, **PARALLEL, exam_sd=4.0)
    sale, utility, money = Sale(market), rng.uniform(0, 4, market.shape), rng.uniform(0, 2, 14)
    sold, candidates = sale.clear(submitted_entries(market), sale.exam, market_tickets(market, 0)), Candidates(sale)
    outlook = candidates.outlook(candidates.reach(sold), 0)
    schools, purchase = sale.split(best_entries(outlook, utility, money))
    found = own_values(outlook, schools, np.stack([purchase == 0, purchase > 0], axis=2), utility, money)[0]

    scores = np.arange(-40, 55) + 0.5  # every cutoff is a whole number
    weights = np.diff(stats.norm.cdf(np.append(scores, 55.5) - 0.5, sale.expected[:, None], 4.0))
    best = np.zeros(14)
    for order, buys in product(permutations(range(4), 3), product([0, 1], repeat=3)):
        value, free = np.zeros(14), np.ones(len(scores), dtype=bool)
        for position, (school, offer) in enumerate(zip(order, buys, strict=True)):
            normal, unsold, bought = sold.cutoffs[:, position, school]
            gap = sold.reference[school] - scores
            wins = free & ((scores > normal) | ((scores > bought) & (gap < 5) if offer else scores > unsold))
            price = np.where(scores > normal, 0, 1 + (gap > 2)) * offer
            value += (weights * wins * (utility[:, [school]] - money[:, None] * price)).sum(axis=1)
            best, free = np.maximum(best, value), free & ~wins
    np.testing.assert_allclose(found, best, atol=1e-9)


def test_what_a_sale_needs():
    market = sale_market(["1+", "1"], 2, **BOSTON)
    assert "'purchase'" in faults_of(
        bc.assign, market.replace(applications=market.applications.drop(columns="purchase"))
    )
    assert "exceeds the capacity" in faults_of(market.replace, schools=market.schools.assign(paid_seats=5))
    assert "no tuition" in faults_of(market.replace, rules=BOSTON)
    assert "'priority'" in faults_of(market.replace, students=market.students.drop(columns="priority"))
    assert "tuition_gaps needs" in faults_of(bc.Rules, mechanism="da", tuition=[1.0, 2.0])
    assert "seats for sale" in faults_of(bc.chances, market)

"""Reserves against their rules written out in rounds, with sets and sorted lists."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import bayes_choice as bc
from bayes_choice.behavior.kinds.stable import feasible_schools
from bayes_choice.beliefs.prospects import Prospects
from bayes_choice.beliefs.resampling import many_cutoffs
from bayes_choice.mechanisms.assignment import clear_copies
from bayes_choice.mechanisms.clearing import first_clearing
from bayes_choice.mechanisms.lottery import market_tickets
from bayes_choice.mechanisms.scores import TICKETS, Scores
from tests.helpers import every_cutoff_rule, faults_of, generators, placed, random_market, small_market
from tests.sizes import sized

some_markets = settings(max_examples=sized(12, 150), deadline=None)


def reserved_market(rng, rules, students=24):
    """Up to three reserves of either kind, for groups that overlap."""
    market = random_market(rng, students=students, first_choice=False, **rules)
    groups = {name: (rng.random(students) < rng.uniform(0.1, 0.7)).astype(int) for name in "abc"}
    shares = rng.dirichlet(np.ones(4))
    reserves = [
        {"group": name, "share": float(share), "kind": str(rng.choice(["minimum", "on_top"]))}
        | ({"schools": ["S0", "S2"]} if rng.random() < 0.3 else {})
        for name, share in zip("abc"[: rng.integers(1, 4)], shares, strict=False)
    ]
    return market.replace(
        students=market.students.assign(**groups), rules=market.rules.stated() | {"reserves": reserves}
    )


def choose(market, school, admitted, applicants):
    """Those `applicants` whom the school takes. The `admitted` of earlier rounds stay. Both are best first."""
    capacity = left = market.capacity[school]
    blocks = {"minimum": [], "on_top": []}
    for reserve in sorted(market.rules.reserves, key=lambda each: each.kind):
        if market.school_ids[school] in (reserve.schools or market.school_ids):
            seats = min(round(reserve.share * capacity), left)
            blocks[reserve.kind].append((seats, market.students[reserve.group]))
            left -= seats
    everyone = np.ones(market.shape[0])
    waiting, taken = [*admitted, *applicants], []
    for seats, group in [*blocks["minimum"], (left, everyone), *blocks["on_top"], (capacity, everyone)]:
        chosen = [student for student in waiting if group[student]][:seats]
        waiting = [student for student in waiting if student not in chosen]
        taken += [student for student in chosen if student not in admitted]
    return taken[: capacity - len(admitted)]


def in_rounds(market, band):
    """Deferred acceptance on each `band` of choices in turn. A band's admissions are final."""
    students, schools = market.shape
    priority, lottery = market.pair_values("priority", 0.0), market.students["lottery"]
    final = {school: [] for school in range(schools)}
    for start in range(0, market.lists.shape[1], band):
        done = {student for held in final.values() for student in held}
        to_try = {i: [s for s in market.lists[i, start : start + band] if s >= 0] for i in range(students)}
        held = {school: [] for school in range(schools)}
        while free := [i for i in range(students) if to_try[i] and i not in done.union(*held.values())]:
            for student in free:
                school = to_try[student].pop(0)
                held[school] += [student] * bool(market.eligible[student, school])
            for school in held:
                held[school].sort(key=lambda i, s=school: (-priority[i, s], -lottery[i]))
                kept = choose(market, school, final[school], held[school])
                held[school] = [student for student in held[school] if student in kept]
        final = {school: final[school] + held[school] for school in final}
    seats = {market.student_ids[i]: market.school_ids[school] for school in final for i in final[school]}
    return {student: seats.get(student, "") for student in market.student_ids}


@pytest.mark.parametrize(
    ("rules", "band"),
    [({"mechanism": "da"}, 9), ({"mechanism": "boston"}, 1), ({"mechanism": "parallel", "bands": [2]}, 2)],
)
@settings(max_examples=sized(40, 400), deadline=None)
@given(generators)
def test_the_assignment_is_that_of_the_rule_in_rounds(rules, band, rng):
    market = reserved_market(rng, rules)
    assert placed(market) == in_rounds(market, band)


@every_cutoff_rule
@some_markets
@given(generators)
def test_cutoffs_give_the_assignment_and_no_wanted_seat_stays_empty(rules, rng):
    market = reserved_market(rng, rules)
    scores, lists, tickets = Scores(market), market.lists, market_tickets(market, 0)
    levels = scores.of_lists(lists)
    won, cutoffs = clear_copies(scores, lists, levels, tickets)
    assert np.array_equal(won, first_clearing(lists, levels, tickets, cutoffs[:, scores.reserves.of_lists(lists)]))
    spare = scores.released[-1] - np.bincount(won[won >= 0], minlength=market.shape[1])
    refused = (levels[-1] >= 0) & (won[:, None] < 0)
    assert (spare >= 0).all()
    assert not spare[lists[refused]].any()


@every_cutoff_rule
@some_markets
@given(generators)
def test_a_reserve_of_no_seats_or_for_everyone_changes_nothing(rules, rng):
    market = random_market(rng, students=20, **rules)
    tickets, plain = market_tickets(market, 0), Scores(market)
    expected = clear_copies(plain, market.lists, plain.of_lists(market.lists), tickets)
    for reserve in ({"share": 0.0, "group": "priority > 0"}, {"share": 0.5, "group": "True"}):
        scores = Scores(market.replace(rules=market.rules.stated() | {"reserves": [reserve | {"kind": "minimum"}]}))
        won, cutoffs = clear_copies(scores, market.lists, scores.of_lists(market.lists), tickets)
        own = scores.reserves.queue_of
        assert np.array_equal(won, expected[0])
        assert (cutoffs[:, own] == expected[1][:, None]).all()


def one_school(kind, lists=None, **rules):
    """Six students in order of luck, of whom the first and the last two are poor, for four seats."""
    lists = lists or dict.fromkeys("abcdef", ("S",))
    reserves = [{"group": "poor", "share": 0.5, "kind": kind}]
    return small_market({"S": 4, "X": 0}, lists, students={"poor": [1, 0, 0, 0, 1, 1]}, reserves=reserves, **rules)


def admitted(market):
    return "".join(student for student, school in placed(market).items() if school)


def test_the_two_kinds_by_hand():
    assert admitted(one_school("minimum")) == "abce"
    assert admitted(one_school("on_top")) == "abef"
    late = dict.fromkeys("bcd", ("S",)) | dict.fromkeys("aef", ("X", "S"))
    assert admitted(one_school("on_top", dict(sorted(late.items())), mechanism="boston")) == "abcd"  # those are final


def test_chances_are_those_of_each_students_own_cutoff():
    """100 poor and 300 others want 100 seats, of which half are reserved."""
    lists, poor = dict.fromkeys(map("p{}".format, range(400)), ("S",)), np.arange(400) < 100
    for kind, of_the_poor in {"minimum": 50, "on_top": 62.5}.items():
        reserves = [{"group": "poor", "share": 0.5, "kind": kind}]
        market = small_market({"S": 100}, lists, students={"poor": poor}, reserves=reserves)
        expected = np.where(poor, of_the_poor / 100, (100 - of_the_poor) / 300)
        assert bc.chances(market, draws=400)["probability"].to_numpy() == pytest.approx(expected, abs=0.015)
        prospects = Prospects(scores := Scores(market))
        beliefs = prospects.beliefs(prospects.mean_chances(many_cutoffs(scores, market.lists, 400, 0)))
        assert beliefs.clears[beliefs.table_of, 0, 0] == pytest.approx(expected, abs=0.015)


@some_markets
@given(generators)
def test_a_stable_fit_finds_the_schools_within_reach(rng):
    market = reserved_market(rng, {"mechanism": "da"})
    market = market.replace(students=market.students.assign(assigned=bc.assign(market)["school"]))
    scores, tickets, every = Scores(market), market_tickets(market, 0), np.arange(market.shape[1])
    cutoffs = clear_copies(scores, market.lists, scores.of_lists(market.lists), tickets)[1][0]
    levels = scores.levels(np.arange(market.shape[0])[:, None], np.array(0), every, every)[0]
    assert np.array_equal(feasible_schools(market)[1], levels * TICKETS + tickets >= cutoffs[scores.reserves.queue_of])
    assert bc.check(market).reproduced == market.shape[0]


@settings(max_examples=sized(6, 40), deadline=None)
@given(generators)
def test_deferred_acceptance_with_reserves_leaves_no_justified_envy(rng):
    market = reserved_market(rng, {"mechanism": "da"})
    truth = bc.Truth(market, pd.DataFrame(rng.normal(1, 1, market.shape), market.student_ids, market.school_ids))
    outcomes = bc.compare(truth, {"same": {}}, draws=1, lotteries=20, cores=1, progress=False).outcomes
    assert not outcomes.query("scenario == 'same' and metric == 'envy_instances'")["upper"].any()


def test_a_reserve_that_boston_leaves_unfilled_is_grounds_for_envy():
    """The poor student lists S second and finds it full, with both seats held by higher priorities."""
    lists = {"a": ["S"], "b": ["S"], "c": ["X", "S"]}
    reserves = [{"group": "poor", "share": 0.5, "kind": "minimum"}]
    students = {"poor": [0, 0, 1], "priority": [2, 1, 0]}
    market = small_market({"S": 2, "X": 0}, lists, students=students, mechanism="boston", reserves=reserves)
    truth = bc.Truth(market, pd.DataFrame({"S": 1.0, "X": -1.0}, market.student_ids))
    outcomes = bc.compare(truth, {"same": {}}, draws=1, lotteries=2, progress=False).outcomes
    found = outcomes.query("scenario == 'observed' and group == 'all'").set_index("metric")["mean"]
    assert found[["envy_instances", "jealous_students", "envied_students"]].tolist() == [1, 1, 1]


def test_reserves_are_stored_and_pooled(tmp_path):
    market = one_school("on_top")
    market = market.replace(rules=market.rules.stated() | {"reserves": [dict(market.rules.reserves[0], schools=["S"])]})
    market.write(tmp_path)
    assert bc.Market.read(tmp_path).rules == market.rules
    assert admitted(bc.pool({"1": market, "2": market})) == "1/a1/b1/e1/f2/a2/b2/e2/f"


@pytest.mark.parametrize(
    ("changes", "rules", "words"),
    [
        ({"group": "pour"}, {}, "did you mean 'poor'"),
        ({"group": "lottery"}, {}, "lottery must be 1 or 0"),
        ({"schools": ["T"]}, {}, "there is no school 'T'"),
        ({"share": 0.6}, {}, "add up to more than 1"),
        ({"kind": "program"}, {}, "each needs kind"),
        ({"kind": "minimal"}, {}, "did you mean 'minimum'"),
        ({}, {"mechanism": "ttc"}, "do not work with mechanism 'ttc'"),
    ],
)
def test_a_bad_reserve_is_refused_by_name(changes, rules, words):
    market = one_school("minimum")
    stated = market.rules.stated()
    stated["reserves"].append(stated["reserves"][0] | changes)
    assert words in faults_of(market.replace, rules=stated | rules)

"""What theory promises, on random markets."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bayes_choice.mechanisms.assignment import procedure
from bayes_choice.mechanisms.lottery import market_tickets
from bayes_choice.mechanisms.placement import Placement
from bayes_choice.mechanisms.scores import Scores
from scripts.brute_force import all_lists
from scripts.peers import matching_assignment, matching_game
from tests.helpers import CUTOFF_RULES, generators, placed, random_market
from tests.sizes import examples

lotteries = st.sampled_from(["single", "multiple"])
some_markets = examples(40)


class Case:
    def __init__(self, rng, **rules):
        self.market = market = random_market(rng, first_choice=False, **rules)
        self.scores, self.tickets = Scores(market), market_tickets(market, 0)
        self.lists = np.pad(market.lists, [(0, 0), (0, 4)], constant_values=-1)[:, :4]
        self.assigned = self.run(self.lists)

    def run(self, lists):
        return procedure(self.scores, Placement(self.market), lists)(self.tickets).placed

    def preferred(self, student):
        """The eligible schools that the student listed above their own."""
        listed = [school for school in self.lists[student] if school >= 0 and self.market.eligible[student, school]]
        return listed[: listed.index(self.assigned[student])] if self.assigned[student] >= 0 else listed

    def is_full(self, school):
        return (self.assigned == school).sum() == self.market.capacity[school]

    def standing(self, school):
        return list(
            zip(self.scores.priority[0, :, school], self.tickets[:, school % self.tickets.shape[1]], strict=True)
        )


@some_markets
@given(generators, lotteries)
def test_deferred_acceptance_is_stable_and_agrees_with_matching(rng, tie_breaking):
    case = Case(rng, tie_breaking=tie_breaking)
    for student in range(12):
        for school in case.preferred(student):
            standing = case.standing(school)
            assert case.is_full(school)
            assert all(standing[rival] > standing[student] for rival in np.flatnonzero(case.assigned == school))
    assert np.array_equal(case.assigned, matching_assignment(matching_game(case.market, case.tickets), 12))


@some_markets
@given(generators, lotteries)
def test_top_trading_cycles_is_pareto_efficient_and_honors_the_top_priorities(rng, tie_breaking):
    """With strict preferences, an improvement needs a spare seat or a cycle of trades."""
    case = Case(rng, mechanism="ttc", tie_breaking=tie_breaking)
    wants = np.zeros((4, 4))
    for student in range(12):
        for school in case.preferred(student):
            standing = case.standing(school)
            ahead = sum(
                standing[rival] > standing[student] for rival in np.flatnonzero(case.market.eligible[:, school])
            )
            assert case.is_full(school)
            assert ahead >= case.market.capacity[school]
            wants[case.assigned[student], school] += case.assigned[student] >= 0
    assert not np.linalg.matrix_power(wants, 4).any()


def a_lie_pays(case):
    for student in range(12):
        for lie in all_lists(4, 2):
            lists = case.lists.copy()
            lists[student] = [*lie, -1, -1]
            if case.run(lists)[student] in case.preferred(student):
                return True
    return False


@some_markets
@given(generators, st.sampled_from(["da", "ttc"]), lotteries)
def test_nobody_gains_by_lying(rng, mechanism, tie_breaking):
    assert not a_lie_pays(Case(rng, mechanism=mechanism, tie_breaking=tie_breaking))


def test_under_boston_somebody_does():
    assert any(a_lie_pays(Case(np.random.default_rng(seed), mechanism="boston")) for seed in range(20))


@some_markets
@given(generators, lotteries)
def test_parallel_runs_from_boston_to_deferred_acceptance(rng, tie_breaking):
    market = random_market(rng)

    def under(**rules):
        return placed(market.replace(rules=rules | {"tie_breaking": tie_breaking}))

    assert under(mechanism="parallel", bands=[1]) == under(mechanism="boston")
    assert under(mechanism="parallel", bands=[4]) == under(mechanism="da")


@given(generators, st.sampled_from([*CUTOFF_RULES, {"mechanism": "ttc"}]), st.sampled_from(["none", "leftover"]))
def test_no_school_is_over_capacity_or_takes_the_ineligible(rng, rules, unassigned):
    case = Case(rng, **rules, unassigned=unassigned)
    (students,) = np.nonzero(case.assigned >= 0)
    assert (np.bincount(case.assigned[students], minlength=4) <= case.market.capacity).all()
    assert case.market.eligible[students, case.assigned[students]].all()

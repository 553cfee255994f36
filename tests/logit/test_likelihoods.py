"""Each likelihood, and the utilities that it draws, against many simulated students with the same mean utilities."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from bayes_choice.behavior.regions import truthful_regions
from bayes_choice.behavior.response import list_chances
from bayes_choice.beliefs.table import Beliefs
from bayes_choice.logit.equilibrium import BestResponses
from bayes_choice.logit.grouped import Hopeless, InAnyOrder
from bayes_choice.logit.padding import InTrueOrder, PaddedLists
from bayes_choice.logit.ranked import Ranked

MEAN = np.array([0.9, 0.2, -0.5, -0.1])
STUDENTS, COPIES = 400_000, 300
CRITICAL = stats.norm.isf(0.001 / 2 / 400)  # one false alarm in 1,000 runs, over at most 400 statistics
ODDS = np.array([0.3, -0.6, 0.8])  # of adding a school, at the steps (1, 1), (1, 2) and (2, 2)
CLEARS = np.array([[[0.3, 0.7, 1.0, 1.0], [0.0, 0.1, 0.8, 1.0], [0.0, 0.0, 0.5, 1.0], [0.0, 0.0, 0.0, 1.0]]])


def beliefs_of(students):
    return Beliefs.from_tables(CLEARS, np.zeros(students), 4, True)


def students(rng):
    """Utilities, true orders, how many schools are acceptable, and the lengths of padded lists."""
    utility = MEAN + rng.gumbel(size=(STUDENTS, 4)) - rng.gumbel(size=(STUDENTS, 1))
    liked, adds = (utility > 0).sum(axis=1), rng.random((STUDENTS, 3)) < expit(ODDS)
    length = np.select([liked == 1, liked == 2], [1 + adds[:, 0] * (1 + adds[:, 1]), 2 + adds[:, 2]], liked.clip(max=3))
    return utility, np.argsort(-utility, axis=1), liked, length


def cut(order, length):
    return np.where(np.arange(3) < length[:, None], order[:, :3], -1).astype(np.int32)


def assert_matches(likelihood_of, lists, groups, utility, noisy=False):
    """`groups` are what the likelihood tells apart. A `noisy` one is simulated afresh for each copy of a list."""
    rng, total = np.random.default_rng(1), 0.0
    _, examples, group = np.unique(groups, axis=0, return_index=True, return_inverse=True)
    copies = np.repeat(lists[examples], COPIES, axis=0)
    likelihood, rates = likelihood_of(copies), np.tile(np.exp(MEAN), (len(copies), 1))
    odds = np.tile(ODDS, (len(copies), 1))
    chances = np.exp(likelihood.log_probability(np, rates, odds)).reshape(-1, COPIES)
    drawn = np.stack([likelihood.draw(rng, rates, odds).reshape(-1, COPIES, 4) for _ in range(8)], axis=2)
    for index, chance in enumerate(chances):
        members, total = utility[group.ravel() == index], total + chance.mean()
        error = np.sqrt(chance.mean() * (1 - chance.mean()) / STUDENTS + chance.var() / COPIES)
        assert abs(len(members) / STUDENTS - chance.mean()) < CRITICAL * error
        for power in (1, 2) if len(members) > 300 else ():
            ours, theirs = (np.tanh(drawn[index] / 3) ** power).mean(axis=1), np.tanh(members / 3) ** power
            assert abs(stats.ttest_ind(ours, theirs, equal_var=False).statistic).max() < CRITICAL
    assert noisy or total == pytest.approx(1)


@pytest.mark.parametrize("outside", [True, False])
def test_true_lists_of_two_among_three_eligible_schools(outside):
    utility = students(np.random.default_rng(0))[0]
    if not outside:
        utility = MEAN + np.random.default_rng(0).gumbel(size=utility.shape)
    length = (utility[:, :3] > 0).sum(axis=1).clip(max=2) if outside else np.full(STUDENTS, 2)
    lists, eligible = cut(np.argsort(-utility[:, :3], axis=1), length), np.arange(4) < 3

    def ranked(lists):
        return Ranked(truthful_regions(lists, 2, np.arange(4), np.tile(eligible, (len(lists), 1)), outside))

    assert_matches(ranked, lists, lists, utility)


def test_true_lists_with_padding():
    utility, order, _, length = students(np.random.default_rng(0))
    assert_matches(lambda lists: InTrueOrder(PaddedLists(lists, 4)), cut(order, length), cut(order, length), utility)


def test_groups_ignore_the_order_of_the_entries():
    utility, order, _, length = students(np.random.default_rng(0))
    lists = cut(order, length)
    assert_matches(lambda lists: InAnyOrder(PaddedLists(lists, 4)), lists, np.sort(lists, axis=1), utility)


def test_the_nine_groups_of_table_6():
    utility, order, _, length = students(np.random.default_rng(0))
    lists = cut(order, length)
    exact = (length < 2) | ((length == 2) & (lists == 1).any(axis=1))
    groups = np.where(exact[:, None], np.sort(lists, axis=1), 9)
    assert len(np.unique(groups, axis=0)) == 9
    assert_matches(lambda lists: Hopeless(PaddedLists(lists, 4), 1), lists, groups, utility)


@pytest.mark.long
def test_best_responses_with_padding():
    rng = np.random.default_rng(0)
    utility, order, liked, length = students(rng)
    best, chosen = np.full(STUDENTS, -np.inf), order.copy()
    for positions in permutations(range(3)):
        trial = order[:, [*positions, 3]]
        tail_in_order = ((trial == order) | (np.arange(4) < liked[:, None])).all(axis=1)
        values = np.take_along_axis(utility.clip(0), trial, axis=1) * list_chances(beliefs_of(STUDENTS), trial)
        value = np.where(tail_in_order, values.sum(axis=1) + 1e-10 * rng.random(STUDENTS), -np.inf)
        chosen[value > best], best = trial[value > best], np.maximum(best, value)
    lists = cut(chosen, length)
    assert (lists != cut(order, length)).any(axis=1).mean() > 0.1

    def equilibrium(lists):
        return BestResponses.of(PaddedLists(lists, 4), beliefs_of(len(lists)), 0)

    assert_matches(equilibrium, lists, lists, utility, noisy=True)

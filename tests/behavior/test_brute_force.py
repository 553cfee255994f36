"""Best responses and intervals, against trying every list."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from bayes_choice.behavior.axis import CACHED
from bayes_choice.behavior.constraints import intervals
from bayes_choice.behavior.interior import interior_points
from bayes_choice.behavior.intervals import contains, fill_intervals
from bayes_choice.behavior.regions import strategic_regions, truthful_regions
from bayes_choice.behavior.response import best_lists
from bayes_choice.behavior.scratch import frontiers_for, scratch_for
from bayes_choice.behavior.truth import truthful_lists
from bayes_choice.beliefs.table import Beliefs
from scripts.brute_force import all_lists, interval, lotteries_of
from tests.helpers import generators, random_beliefs

STUDENTS = 8
markets = given(generators, st.integers(1, 6), st.integers(1, 5), st.booleans(), st.booleans())


class Case:
    def __init__(self, rng, schools, slots, single, programs):
        slots = min(slots, schools)
        campuses = rng.integers(schools, size=schools) if programs else np.arange(schools)
        self.campus_of = np.unique(campuses, return_inverse=True)[1].astype(np.int32)
        self.beliefs = random_beliefs(rng, STUDENTS, schools, slots, single)
        self.utility = rng.normal(0.7, 1, (STUDENTS, self.campus_of.max() + 1))
        self.lists = best_lists(self.beliefs, self.campus_of, self.utility)
        self.everything = all_lists(schools, slots)
        self.rivals = [lotteries_of(self.everything, table, single, self.campus_of) for table in self.beliefs.clears]

    def lotteries(self, student):
        """Those of all lists, and the student's own."""
        table, single = self.beliefs.table_of[student], self.beliefs.single
        own = lotteries_of(self.lists[[student]], self.beliefs.clears[table], single, self.campus_of)
        return self.rivals[table], own[0]


@settings(max_examples=400)
@markets
def test_best_responses(rng, schools, slots, single, programs):
    case = Case(rng, schools, slots, single, programs)
    for student, utility in enumerate(case.utility):
        rivals, own = case.lotteries(student)
        listed = case.lists[student][case.lists[student] >= 0]
        assert len(set(listed)) == len(listed)
        assert own @ utility == pytest.approx((rivals @ utility).max(), abs=1e-12)


@pytest.mark.parametrize("schools", [63, 64, 65, 130])
def test_best_responses_among_many_schools(schools):
    """The acceptable ones are picked out 64 at a time. Each school in turn is the only one."""
    beliefs = Beliefs.from_tables(np.full((1, 1, schools), 0.5), np.zeros(schools), 2, True)
    campus_of = np.arange(schools, dtype=np.int32)
    lists = best_lists(beliefs, campus_of, 2 * np.eye(schools) - 1)
    assert lists.tolist() == [[school, -1] for school in range(schools)]

    case = Case(np.random.default_rng(schools), schools, 2, True, False)
    for student, utility in enumerate(case.utility):
        rivals, own = case.lotteries(student)
        assert own @ utility == pytest.approx((rivals @ utility).max(), abs=1e-12)


def test_fetching_ahead_changes_no_interval():
    rng, schools = np.random.default_rng(0), 20
    students, campus_of = CACHED // schools + 1, np.arange(schools, dtype=np.int32)
    beliefs, utility = random_beliefs(rng, students, schools, 3, True), rng.normal(size=(students, schools))
    lists, few = best_lists(beliefs, campus_of, utility), np.arange(50)
    small = beliefs._replace(table_of=beliefs.table_of[few], tables=beliefs.tables[few])
    for axis in np.eye(schools):
        whole = intervals(strategic_regions(lists, beliefs, campus_of), utility, axis)
        part = intervals(strategic_regions(lists[few], small, campus_of), utility[few], axis)
        np.testing.assert_array_equal(np.array(whole)[:, few], part)


@settings(max_examples=300)
@markets
def test_strategic_intervals_along_a_walk(rng, schools, slots, single, programs):
    """As in a sweep, the utilities move between intervals, and the kept frontiers must follow."""
    case = Case(rng, schools, slots, single, programs)
    regions, campuses = strategic_regions(case.lists, case.beliefs, case.campus_of), case.utility.shape[1]
    work, kept = scratch_for(case.beliefs, campuses), frontiers_for(case.beliefs)
    lower, upper = np.empty((2, STUDENTS))
    axes = np.eye(campuses)
    for direction in [*axes, *rng.permutation(axes), np.ones(campuses), *axes, rng.normal(size=campuses)]:
        fill_intervals(regions, case.utility, direction[None], np.arange(STUDENTS), work, kept, lower, upper)
        expected = [interval(*case.lotteries(i), case.utility[i], direction) for i in range(STUDENTS)]
        np.testing.assert_allclose(np.column_stack([lower, upper]), expected, rtol=1e-7, atol=1e-8)
        case.utility += rng.uniform(np.maximum(lower, -2), np.minimum(upper, 2))[:, None] * direction


@markets
def test_a_start_is_found_for_just_the_lists_that_can_be_best(rng, schools, slots, single, programs):
    case = Case(rng, schools, slots, single, programs)
    case.lists = rng.choice(case.everything, STUDENTS)
    regions = strategic_regions(case.lists, case.beliefs, case.campus_of)
    start, found = interior_points(regions)
    assert contains(regions, start)[found].all()
    for student in np.flatnonzero(~found):
        own = np.bincount(regions.entries[student].clip(0), regions.chance[student], start.shape[1])
        gaps = case.lotteries(student)[0] - own
        gaps = gaps[np.abs(gaps).sum(axis=1) > 1e-12]
        rows = np.column_stack([gaps / np.abs(gaps).sum(axis=1, keepdims=True), np.ones(len(gaps))])
        margin = -linprog(-np.eye(rows.shape[1])[-1], rows, np.zeros(len(rows)), bounds=(-1, 1)).fun
        assert margin < 1e-5


@given(generators, st.integers(1, 6), st.integers(1, 6))
def test_truthful_intervals_end_where_the_list_changes(rng, schools, slots):
    slots, utility = min(slots, schools), rng.normal(0.3, 1, (STUDENTS, schools))
    eligible = rng.random(utility.shape) > 0.2

    def submitted(values):
        return [[school for school in row if school >= 0] for row in truthful_lists(values, eligible, slots)]

    regions = truthful_regions(
        truthful_lists(utility, eligible, slots), slots, np.arange(schools, dtype=np.int32), eligible
    )
    for direction in [*np.eye(schools), np.ones(schools)]:
        for end in intervals(regions, utility, direction):
            step = np.clip(end, -1e3, 1e3)[:, None] * direction
            assert submitted(utility + step * (1 - 1e-6)) == submitted(utility)
            changed = [a != b for a, b in zip(submitted(utility + step * (1 + 1e-6)), submitted(utility), strict=True)]
            assert changed == list(np.isfinite(end))

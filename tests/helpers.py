from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import strategies as st
from scipy import stats

import bayes_choice as bc
from bayes_choice.beliefs.table import Beliefs

SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside data is not beside the checkout")
generators = st.integers(0, 2**32).map(np.random.default_rng)


CUTOFF_RULES = [
    {"mechanism": "boston"},
    {"mechanism": "da"},
    {"mechanism": "boston", "lottery_share": 0.4},
    {"mechanism": "da", "lottery_share": 0.4},
    {"mechanism": "parallel", "bands": [1, 2]},
    {"mechanism": "first_preference_first", "first_preference_schools": ["S0", "S2"]},
    {"mechanism": "barcelona"},
    {"mechanism": "barcelona", "lottery_share": 0.3},
]
CUTOFF_RULES = [rules | {"tie_breaking": kind} for rules in CUTOFF_RULES for kind in ("single", "multiple")]
CUTOFF_RULES.append({"mechanism": "seoul", "stage_seats": [0.4, 0.8]})
every_cutoff_rule = pytest.mark.parametrize("rules", CUTOFF_RULES, ids=lambda rules: "-".join(map(str, rules.values())))


def applications(lists):
    """From {student: schools in order}."""
    rows = [(student, rank, school) for student in lists for rank, school in enumerate(lists[student], 1)]
    return pd.DataFrame(rows, columns=["student", "rank", "school"])


def small_market(seats, lists, *, students=None, schools=None, pairs=None, **rules):
    """Unless stated, earlier students have the better lottery numbers."""
    return bc.Market(
        pd.DataFrame({"school": list(seats), "capacity": list(seats.values())} | (schools or {})),
        pd.DataFrame({"student": list(lists), "lottery": -np.arange(len(lists))} | (students or {})),
        applications(lists),
        None if pairs is None else pd.DataFrame(pairs),
        rules={"mechanism": "da"} | rules,
    )


def random_market(rng, *, students=12, schools=4, first_choice=True, **rules):
    """With empty lists, empty schools, ties in priority and ineligible entries."""
    ids, names = [f"s{i}" for i in range(students)], [f"S{i}" for i in range(schools)]
    longest = min(schools, rules.get("list_length", schools))
    lists = {student: list(rng.permutation(names)[: rng.integers(longest + 1)]) for student in ids}
    size = students * schools
    pairs = {
        "student": np.repeat(ids, schools),
        "school": np.tile(names, students),
        "priority": rng.integers(3, size=size),
        "first_choice_priority": rng.integers(2, size=size) * first_choice,
        "eligible": rng.random(size) > 0.1,
        "lottery": rng.permutation(size),
        "in_zone": rng.random(size) > 0.3,
        "distance": rng.uniform(0, 3, size),
    }
    seats = dict(zip(names, rng.integers(1 + 1.5 * students / schools, size=schools), strict=True))
    return small_market(seats, lists, students={"lottery": rng.permutation(students)}, pairs=pairs, **rules)


def placed(market, **options):
    return dict(bc.assign(market, **options).fillna("").to_numpy())


def random_beliefs(rng, students, schools, slots, single):
    """Chances that never rise with position, with many ties, zeros and ones."""
    rows = rng.integers(1, slots + 1)
    shape = (3, rows, schools)
    clears = np.where(rng.random(shape) < 0.5, rng.random(shape), rng.choice([0, 0.25, 0.5, 1], shape))
    return Beliefs.from_tables(-np.sort(-clears, axis=1), rng.integers(3, size=students), slots, single)


def faults_of(function, *arguments, **options):
    with pytest.raises(bc.InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def assert_same_draws(fit, other):
    xr.testing.assert_identical(fit.posterior, other.posterior)
    xr.testing.assert_identical(fit.utilities, other.utilities)


def assert_same_tables(comparison, other):
    for name in ("outcomes", "schools", "moves", "equilibria"):
        pd.testing.assert_frame_equal(getattr(comparison, name), getattr(other, name), check_exact=True)


def assert_no_effect(comparison, *scenarios):
    """Exactly none: on any group, at any school, and with no student moved."""
    for table in (comparison.outcomes, comparison.schools):
        rows = table[table["scenario"].isin(scenarios) & table["metric"].str.contains("_change|winners|losers")]
        assert set(rows["scenario"]) == set(scenarios)
        assert rows[rows[["mean", "lower", "upper"]].any(axis=1)].to_numpy().tolist() == []
    assert not comparison.moves["scenario"].isin(scenarios).any()


def assert_recovers(fit, parameters, *, detects):
    """Each value is near the truth, and so is their common scale, in which a bias of the share `detects` would show.

    Most faults stretch all values a little, which no test of one value at a time can see. A right fit fails 1 in 100.
    """
    summary = fit.summary()
    table = summary.reset_index().merge(parameters)
    assert len(table)
    assert (abs(table["mean"] - table["value"]) / table["sd"]).max() < stats.norm.isf(0.005 / 2 / len(table))
    draws = np.hstack(
        [each.to_numpy().reshape(each.shape[0] * each.shape[1], -1) for each in fit.posterior.data_vars.values()]
    )
    table = table[table["parameter"] != "correlation"]
    weights = (table["value"] / table["sd"] ** 2).to_numpy()
    scale = draws[:, table["index"]] @ weights / (table["value"] @ weights)
    bias, least_seen = abs(scale.mean() - 1), stats.norm.isf(0.005 / 2) * scale.std()
    assert bias < least_seen < detects, (bias, least_seen)

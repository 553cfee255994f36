"""In a whole sweep, other moves repair most of a small fault in this block, so it is also tested alone."""

from types import SimpleNamespace

import numpy as np
from scipy import stats

from bayes_choice.probit.covariance import spread

CAMPUSES, NU, DRAWS = 3, 8, 3000
PRIORS = {"Sigma_nu": np.array(NU), "sd_spread_sigma": np.array([0.5]), "taste_sd_sigma": np.array([1.0, 2.0])}


def scale(state):
    own, shared = state.taste_sd
    return (NU - CAMPUSES - 1) * (own**2 * np.eye(CAMPUSES) + shared**2)


def from_prior(rng):
    state = SimpleNamespace(sd_spread=abs(rng.normal(0, 0.5, 1)), taste_sd=abs(rng.normal(0, [1.0, 2.0])))
    state.sd_ratio = rng.lognormal(0, state.sd_spread[0], CAMPUSES)
    stretched = scale(state) * np.outer(state.sd_ratio, state.sd_ratio)
    state.precision = stats.wishart.rvs(NU, np.linalg.inv(stretched), random_state=rng)
    return state


def statistics(state):
    standard = np.log(state.sd_ratio) / state.sd_spread
    return [*state.sd_spread, *np.log(state.taste_sd), standard.sum(), standard @ standard]


def test_each_move_keeps_the_prior():
    rng = np.random.default_rng(0)
    for move in (
        lambda state: spread.update(rng, state, PRIORS, scale(state)),
        lambda state: spread.trade(rng, state, PRIORS, [0, 1]),
    ):
        changes = []
        for state in (from_prior(rng) for _ in range(DRAWS)):
            before = statistics(state)
            move(state)
            changes.append(np.subtract(statistics(state), before))
        moved = np.array(changes)[:, np.any(changes, axis=0)]
        assert moved.shape[1] >= 3
        assert stats.ttest_1samp(moved, 0).pvalue.min() > 0.001 / moved.shape[1]

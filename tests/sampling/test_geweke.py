"""Geweke's (2004) test: sweeps, alternating with fresh lists, must keep the joint distribution.

Many short chains start from exact draws, so their means are independent and the standard errors are exact.
"""

import numpy as np
import pytest
from scipy import stats

from bayes_choice.behavior.regions import ACCEPTABLE, strategic_regions, truthful_regions
from bayes_choice.behavior.response import best_lists
from bayes_choice.behavior.truth import truthful_lists
from bayes_choice.beliefs.table import Beliefs
from bayes_choice.demand.design import Design
from bayes_choice.demand.parameters import Parameters, build_priors
from bayes_choice.demand.slice import slice_scale
from bayes_choice.sampling import rescale
from bayes_choice.sampling.chain import Chain

STUDENTS, CAMPUSES, SLOTS = 6, 3, 2
CHAINS, SWEEPS, DIRECT = 400, 20, 12_000
CRITICAL = stats.norm.isf(0.001 / 2 / 80)  # one false alarm in 1,000 runs, over at most 80 statistics
BOSTON = np.array([[[0.3, 0.6, 1.0, 0.45], [0.0, 0.4, 1.0, 0.2]], [[0.8, 0.0, 0.5, 0.9], [0.6, 0.0, 0.1, 0.9]]])


class World:
    def __init__(self, behavior, *, programs=False):
        self.rng = rng = np.random.default_rng(0)
        shape = (STUDENTS, CAMPUSES)
        by_school = {"Intercept": np.ones(shape), "trait": np.tile(rng.normal(size=(STUDENTS, 1)), CAMPUSES)}
        self.design = Design.from_terms(by_school, {"pair": rng.normal(size=shape)}, rng.uniform(0, 2, shape))
        constants = {"beta_mean_mu": {"Intercept": 1.2}, "beta_mean_sigma": 0.6, "beta_sd_sigma": 0.5}
        constants |= {"delta_mu": 0.3, "delta_sigma": 0.5, "taste_sd_sigma": 1.0}
        self.priors = build_priors(self.design, constants)
        self.campus_of = np.array([0, 1, 2, 0][: CAMPUSES + programs], dtype=np.int32)
        self.eligible = rng.random(shape) > 0.15
        self.behavior = behavior
        clears = BOSTON[:, :, : len(self.campus_of)]
        self.beliefs = Beliefs.from_tables(clears, np.arange(STUDENTS) % 2, SLOTS, behavior == "one lottery")

    def parameters(self):
        rng, priors = self.rng, self.priors
        mean, sd = (rng.normal(priors.beta_mean_mu, priors.beta_mean_sigma), abs(rng.normal(0, priors.beta_sd_sigma)))
        own, shared = taste_sd = abs(rng.normal(0, priors.taste_sd_sigma))
        nu = int(priors.Sigma_nu)
        scale = (nu - CAMPUSES - 1) * (own**2 * np.eye(CAMPUSES) + shared**2)
        normals = np.linalg.solve(np.linalg.cholesky(scale).T, rng.standard_normal((CAMPUSES, nu)))
        delta = rng.normal(priors.delta_mu, priors.delta_sigma)
        return Parameters(rng.normal(mean, sd, (CAMPUSES, 2)), delta, mean, sd, normals @ normals.T, taste_sd)

    def data(self, state):
        taste = np.linalg.solve(np.linalg.cholesky(state.precision).T, self.rng.standard_normal((CAMPUSES, STUDENTS)))
        utility = np.ascontiguousarray((self.design.mean(state.beta, state.delta) + taste).T)
        if self.behavior == "truthful":
            lists = truthful_lists(utility, self.eligible, SLOTS)
            return utility, truthful_regions(lists, SLOTS, self.campus_of, self.eligible)
        lists = best_lists(self.beliefs, self.campus_of, utility)
        return utility, strategic_regions(lists, self.beliefs, self.campus_of)

    def statistics(self, state, utility, regions):
        residual = utility - self.design.mean(state.beta, state.delta).T
        joint = [
            ((residual @ state.precision) * residual).sum(),
            (((state.beta - state.beta_mean) / state.beta_sd) ** 2).sum(),
            state.precision.trace() * state.taste_sd[0] ** 2,
            utility[regions.place == 0].sum(),
            utility[regions.place < 0].sum(),
            sum((values**2).sum() for values in (state.beta_mean, state.beta_sd, state.delta, state.taste_sd)),
            *utility[0],
        ]
        return np.concatenate([*(values.ravel() for values in state.reported().values()), joint])

    def largest_z(self, tamper=lambda regions: None):
        direct = np.array(
            [self.statistics(state, *self.data(state)) for state in (self.parameters() for _ in range(DIRECT))]
        )
        state = self.parameters()
        utility, regions = self.data(state)
        chain = Chain(self.rng, self.design, self.priors, regions, state, utility)
        for _ in range(300):  # tune for the whole prior
            chain.state = self.parameters()
            chain.utility, chain.regions = self.data(chain.state)
            chain.sweep(tune=True)
        swept, accepted = [], []
        for _ in range(CHAINS):
            chain.state = self.parameters()
            for _ in range(SWEEPS):
                chain.utility, chain.regions = self.data(chain.state)
                tamper(chain.regions)
                chain.sweep(tune=False)
                swept.append(self.statistics(chain.state, chain.utility, chain.regions))
                accepted.append(chain.tuning.acceptance.mean())
        assert np.mean(accepted) > 0.3  # a move that is never made cannot be caught out

        # Ranks are bounded, and their squares show a wrong spread.
        ranks = stats.rankdata(np.concatenate([direct, swept]), axis=0) / (DIRECT + len(swept)) - 0.5
        moments = np.column_stack([ranks, ranks**2])
        by_chain = moments[DIRECT:].reshape(CHAINS, SWEEPS, -1).mean(axis=1)
        return np.abs(stats.ttest_ind(moments[:DIRECT], by_chain, equal_var=False).statistic).max()


@pytest.mark.parametrize(
    ("behavior", "programs"),
    [("truthful", False), ("one lottery", False), ("many lotteries", False), ("one lottery", True)],
)
def test_sweeps_keep_the_joint_distribution(behavior, programs):
    assert World(behavior, programs=programs).largest_z() < CRITICAL


def test_it_fails_without_a_jacobian(monkeypatch):
    def without_jacobian(rng, log_density, value):
        return slice_scale(rng, lambda factor: log_density(factor) - np.log(factor), value)

    monkeypatch.setattr(rescale, "slice_scale", without_jacobian)
    assert World("one lottery").largest_z() > CRITICAL


def test_it_fails_without_the_constraint_on_unlisted_schools():
    assert World("truthful").largest_z(lambda regions: regions.kind.fill(ACCEPTABLE)) > CRITICAL

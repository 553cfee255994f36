"""Geweke's (2004) test: sweeps, alternating with fresh lists, must keep the joint distribution.

Many short chains start from exact draws, so their means are independent and the standard errors are exact.
"""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import bayes_choice as bc
from bayes_choice._support.slice import slice_scale
from bayes_choice.behavior.evidence import Evidence
from bayes_choice.behavior.mixture import Coarsening, MixedEvidence, Mixture
from bayes_choice.behavior.regions import ACCEPTABLE, strategic_regions, truthful_regions
from bayes_choice.behavior.response import best_lists
from bayes_choice.behavior.truth import truthful_lists
from bayes_choice.beliefs.table import Beliefs
from bayes_choice.demand.design import Design
from bayes_choice.fitting.model import draws_from_prior
from bayes_choice.probit import rescale
from bayes_choice.probit.chain import GibbsChain
from bayes_choice.probit.declared import state_of
from bayes_choice.probit.enrollment import Enrollment, chance_to_enroll
from bayes_choice.probit.model import declare
from bayes_choice.probit.parameters import Parameters
from bayes_choice.probit.problem import Probit
from scripts.studies import fill
from tests.sizes import long, sized, slow

STUDENTS, CAMPUSES, SLOTS = 6, 3, 2
CHAINS, SWEEPS, DIRECT, TUNING = sized((60, 10, 1000, 100), (400, 20, 12_000, 300))
CRITICAL = stats.norm.isf(0.001 / 2 / 100)  # one false alarm in 1,000 runs, over at most 100 statistics
BOSTON = np.array([[[0.3, 0.6, 1.0, 0.45], [0.0, 0.4, 1.0, 0.2]], [[0.8, 0.0, 0.5, 0.9], [0.6, 0.0, 0.1, 0.9]]])


class World:
    """The priors are drawn from here as their docs describe them, without the package's own code."""

    def __init__(self, *, single=True, programs=False, skip_all=False, **demand):
        self.skip_all = skip_all
        self.rng = rng = np.random.default_rng(0)
        constants = {
            "beta_mean_mu": {"Intercept": 1.2},
            "beta_mean_sigma": 0.6,
            "beta_sd_sigma": 0.5,
            "delta_mu": 0.3,
            "delta_sigma": 0.5,
        }
        constants |= {"offer_mean_sigma": 1.0, "offer_sd_sigma": 1.5} if "enrollment" in demand else {}
        constants |= {"taste_sd_sigma": 1.0} | demand.pop("priors", {})
        self.demand = demand = bc.Demand(**{"behavior": "strategic", "numeraire": "d", "priors": constants} | demand)
        shape, trait = (STUDENTS, CAMPUSES), rng.normal(size=STUDENTS)
        by_school = {"Intercept": np.ones(shape), "trait": np.tile(trait[:, None], CAMPUSES)}
        random = {"rating": np.tile([1.0, -0.5, 0.2], (STUDENTS, 1))} if demand.random != "0" else {}
        numeraire = rng.uniform(0, 2, shape) * bool(demand.numeraire)
        design = Design.from_terms(
            by_school,
            {"pair": rng.normal(size=shape) * (rng.permutation(18).reshape(shape) < 9)} | random,
            numeraire,
            random,
        )
        own = demand.families.parameters({"sincere": {"Intercept": np.ones(STUDENTS), "trait": trait}})
        self.problem = Probit.from_parts(demand, design, own, None, list("uvwxyz"), list("ABC"), [])
        self.enrollment = None
        self.campus_of = np.array([0, 1, 2, 0][: CAMPUSES + programs], dtype=np.int32)
        self.eligible = rng.random(shape) > 0.15 * (demand.behavior != "mixed")
        self.beliefs = Beliefs.from_tables(BOSTON[:, :, : len(self.campus_of)], np.arange(STUDENTS) % 2, SLOTS, single)
        self.hopes = self.beliefs._replace(chances=self.beliefs.chances.copy())
        self.hopes.chances[self.beliefs.claim_of[0]] += 0.01

    def precision(self, own, shared):
        rng, priors, prior = self.rng, self.problem.priors, self.demand.covariance
        if prior == "wishart":
            nu = int(priors["Sigma_nu"])
            scale = (nu - CAMPUSES - 1) * (own**2 * np.eye(CAMPUSES) + shared**2)
            normals = np.linalg.solve(np.linalg.cholesky(scale).T, rng.standard_normal((CAMPUSES, nu)))
            return normals @ normals.T
        shape = priors["precision_shape"]
        while True:
            diagonal, above = rng.gamma(shape, 1 / shape, CAMPUSES), np.zeros((CAMPUSES, CAMPUSES))
            if "lasso" in prior:
                rate = rng.gamma(priors["penalty_shape"], 1 / priors["penalty_rate"], 3 if "adaptive" in prior else 1)
                above[np.triu_indices(CAMPUSES, 1)] = rng.laplace(0, 1 / rate, 3)
            values = np.linalg.eigvalsh(standard := np.diag(diagonal) + above + above.T)
            if values[0] > 0 and rng.random() < (values.prod() / diagonal.prod()) ** (shape - 1):
                return standard / own**2

    def parameters(self):
        rng, priors, demand = self.rng, self.problem.priors, self.demand

        def normal(name):
            return rng.normal(priors[f"{name}_mu"], priors[f"{name}_sigma"])

        sd = {name: abs(rng.normal(0, priors[f"{name}_sigma"])) for name in ("beta_sd", "taste_sd", "random_sd")}
        taste, mean = dict(zip(self.problem.coords["taste"], sd["taste_sd"], strict=True)), normal("beta_mean")
        spread = abs(rng.normal(0, priors["sd_spread_sigma"]))
        ratio = rng.lognormal(0, spread[0], CAMPUSES) if spread.size else np.ones(CAMPUSES)
        even = self.precision(taste.get("own", 1), taste.get("shared", 0) * (not demand.has_common_factor))
        return Parameters(
            beta=rng.normal(mean, sd["beta_sd"], (CAMPUSES, 2)),
            delta=normal("delta"),
            beta_mean=mean,
            precision=even / ratio / ratio[:, None],
            sd_spread=spread,
            sd_ratio=ratio[: CAMPUSES * spread.size],
            loadings=rng.normal(0, taste.get("loadings", 1), (CAMPUSES, demand.free_factors)),
            of_behavior={"sincere_coef": normal("sincere_coef"), "filling": rng.dirichlet(np.ones(3))}
            if demand.behavior == "mixed"
            else {},
            offer_mean=rng.normal(0, priors["offer_mean_sigma"]),
            offer_sd=abs(rng.normal(0, priors["offer_sd_sigma"])),
            **sd,
        )

    def data(self, state):
        rng, problem, behavior = self.rng, self.problem, self.demand.behavior
        taste = np.linalg.cholesky(problem.covariance.total(state)) @ rng.standard_normal((CAMPUSES, STUDENTS))
        utility = np.ascontiguousarray((problem.design.mean(state.beta, state.delta) + taste).T)
        outside, slots, mixture = self.demand.outside_option, 1 if behavior == "stable" else SLOTS, None
        lists = truthful_lists(utility + 1e6 * (not outside), self.eligible, slots)
        if behavior in ("truthful", "stable"):
            regions = truthful_regions(lists, slots, self.campus_of, self.eligible, outside)
        elif behavior == "strategic":
            regions = strategic_regions(best_lists(self.beliefs, self.campus_of, utility), self.beliefs, self.campus_of)
        else:
            mixture = self.mixture(state, utility, lists)
            regions = mixture.strategic
        if self.demand.enrollment:  # everyone with a list gets their first entry
            students = np.flatnonzero(regions.length > 0)
            campus = regions.entries[students, 0]
            chance = chance_to_enroll(utility[students, campus], state.offer_mean[0], state.offer_sd[0])
            self.enrollment = Enrollment(students, campus, np.where(rng.random(len(chance)) < chance, 1.0, -1.0))
        evidence = (
            MixedEvidence(regions, utility, None, mixture=mixture) if mixture else Evidence(regions, utility, None)
        )
        return utility, evidence

    def mixture(self, state, utility, truthful):
        """The first two students' types are stated."""
        rng, lists = self.rng, best_lists(self.beliefs, self.campus_of, utility)
        sincere = rng.random(STUDENTS) < expit(self.problem.own.covariates @ state.of_behavior["sincere_coef"])
        coarsen, preferences = (
            Coarsening(self.beliefs, self.hopes, only_costly=False),
            truthful_lists(utility, self.eligible, 3),
        )
        fillers = coarsen.fillers(lists)
        for student, way in enumerate(rng.choice(3, STUDENTS, p=state.of_behavior["filling"])):
            fill(rng, lists[student], way, preferences[student], fillers[student])
        live, dead, revealed = coarsen(np.where(sincere[:, None], truthful, lists))
        unknown = ~revealed & (np.arange(STUDENTS) >= 2)
        regions = strategic_regions(live, self.beliefs, self.campus_of)
        whole, allowed = (
            truthful_regions(truthful, SLOTS, self.campus_of, self.eligible),
            np.array([sincere, ~sincere]) | unknown,
        )
        return Mixture(coarsen, regions, whole, live, dead, self.eligible, self.eligible, allowed, unknown)

    def statistics(self, state, utility, evidence):
        covariance, place = self.problem.covariance.total(state), evidence.regions.place
        residual = utility - self.problem.design.mean(state.beta, state.delta).T
        scales = np.concatenate([state.beta_mean, state.beta_sd, state.delta, state.taste_sd, state.random_sd])
        joint = [
            (np.linalg.solve(covariance, residual.T).T * residual).sum(),
            (((state.beta - state.beta_mean) / state.beta_sd) ** 2).sum(),
            state.precision.trace() * self.problem.covariance.scales(state.taste_sd)[0] ** 2,
            state.precision[0, 1] / state.precision[0, 0],
            utility[place == 0].sum(),
            utility[place < 0].sum(),
            scales @ scales,
            np.sum(state.of_behavior.get("sincere_coef", 0)) * (place == 0).sum(),
        ]
        if state.sd_spread.size:
            standard, even = np.log(state.sd_ratio) / state.sd_spread, state.precision.diagonal() * state.sd_ratio**2
            joint += [*state.sd_spread, *state.sd_ratio, standard.sum(), standard @ standard, even[0] / even[1]]
        if (choices := self.enrollment) is not None:
            margin = utility[choices.students, choices.campus] - state.offer_mean
            joint += [
                *state.offer_mean,
                *state.offer_sd,
                choices.sign @ margin,
                choices.sign @ margin / state.offer_sd[0],
            ]
        parts = [
            state.beta.ravel(),
            scales,
            *state.of_behavior.values(),
            state.loadings[0],
            covariance[np.triu_indices(3)],
        ]
        return np.concatenate([*parts, utility[0], utility[3], joint])

    def largest_z(self, tamper=lambda regions: None, chains=CHAINS):
        direct = [self.statistics(state, *self.data(state)) for state in (self.parameters() for _ in range(DIRECT))]
        state = self.parameters()
        utility, evidence = self.data(state)
        chain = GibbsChain(self.rng, replace(self.problem, evidence=evidence), state, utility)

        def sweep(tune):
            chain.utility, evidence = self.data(chain.state)
            tamper(evidence.regions)
            chain.problem = replace(self.problem, evidence=evidence, enrollment=self.enrollment)
            chain.sweep(tune=tune)
            return self.statistics(chain.state, chain.utility, evidence), chain.tuning.acceptance.copy()

        for _ in range(TUNING):  # tune for the whole prior
            chain.state = self.parameters()
            sweep(True)
        if self.skip_all:  # every unlisted cell counts as far, so the check after each move does all the work
            chain = GibbsChain.restored(chain.problem, chain.snapshot() | {"margin": np.full(CAMPUSES, -np.inf)})
            chain.rng = self.rng
        results = []
        for _ in range(chains):
            chain.state = self.parameters()
            results += [sweep(False) for _ in range(SWEEPS)]
        swept, accepted = zip(*results, strict=True)
        assert np.mean(accepted, axis=0).min() > 0.3  # a move that is never made cannot be caught out

        # Ranks are bounded, and their squares show a wrong spread.
        values = np.concatenate([direct, swept])
        ranks = stats.rankdata(values[:, np.ptp(values, axis=0) > 0], axis=0) / len(values) - 0.5
        moments = np.column_stack([ranks, ranks**2])
        by_chain = moments[DIRECT:].reshape(chains, SWEEPS, -1).mean(axis=1)
        return np.abs(stats.ttest_ind(moments[:DIRECT], by_chain, equal_var=False).statistic).max()


CASES = {
    "strategic, wishart": {},
    "strategic, all cells skipped, diagonal": {"skip_all": True, "covariance": "diagonal"},
    "strategic, all cells skipped, wishart": {"skip_all": True},
    "truthful, all cells skipped, even wishart": {"skip_all": True, "behavior": "truthful", "sd_spread": False},
    "truthful, lasso, random": {
        "behavior": "truthful",
        "covariance": "lasso",
        "random": "rating",
        "priors": {"penalty_rate": 0.5},
    },
    "many lotteries, factor": {"single": False, "covariance": "factor", "common_factor": False},
    "programs, adaptive lasso": {
        "programs": True,
        "covariance": "adaptive_lasso",
        "priors": {"penalty_shape": 0.5, "penalty_rate": 0.02},
    },
    "strategic, late offers": {"enrollment": True, "covariance": "diagonal"},
    "mixed, diagonal": {"behavior": "mixed", "covariance": "diagonal"},
    "stable, wishart and common factor, no numeraire": {"behavior": "stable", "common_factor": True, "numeraire": None},
    "no outside option, no numeraire": {
        "behavior": "truthful",
        "outside_option": False,
        "numeraire": None,
        "covariance": "factor",
    },
}


@pytest.mark.parametrize("case", [case if index % 3 == 2 else slow(case) for index, case in enumerate(CASES)])
def test_sweeps_keep_the_joint_distribution(case):
    assert World(**CASES[case]).largest_z() < CRITICAL


@pytest.mark.long
def test_it_fails_without_a_jacobian(monkeypatch):
    def without_jacobian(rng, log_density, value):
        return slice_scale(rng, lambda factor: log_density(factor) - np.log(factor), value)

    monkeypatch.setattr(rescale, "slice_scale", without_jacobian)
    assert World().largest_z(chains=2 * CHAINS) > CRITICAL  # the other moves repair most of so small a fault


@pytest.mark.both_generations
@pytest.mark.parametrize("case", [case if "mixed" in case else long(case) for case in CASES])
def test_the_pymc_model_declares_the_prior_that_the_sweeps_keep(case):
    world, number = World(**CASES[case]), sized(500, 2000)
    evidence = world.data(world.parameters())[1]
    problem = replace(world.problem, evidence=evidence, enrollment=world.enrollment)
    declared = draws_from_prior(SimpleNamespace(declare=partial(declare, problem)), number, world.rng)
    sides = [state_of(problem, draw) for draw in declared], [world.parameters() for _ in range(number)]
    ours, theirs = (np.array([world.statistics(state, *world.data(state)) for state in side]) for side in sides)
    assert stats.ks_2samp(ours, theirs).pvalue.min() > 2 * stats.norm.sf(CRITICAL)


def test_it_fails_without_the_constraint_on_unlisted_schools():
    assert World(behavior="truthful").largest_z(lambda regions: regions.kind.fill(ACCEPTABLE)) > CRITICAL

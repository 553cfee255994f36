"""Simulation-based calibration (Talts and others 2018): a draw from the prior ranks uniformly in its posterior.

The draw comes from the PyMC model. The beliefs are held fixed, and each chain starts away from the truth, as in a real
fit.
"""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from cyclopts import App
from scipy import stats
from threadpoolctl import threadpool_limits

import bayes_choice as bc
from bayes_choice.behavior.kinds.mixed import mixed_evidence
from bayes_choice.behavior.kinds.strategic import strategic_evidence
from bayes_choice.behavior.kinds.truthful import truthful_evidence
from bayes_choice.behavior.response import best_lists
from bayes_choice.behavior.truth import truthful_lists
from bayes_choice.fitting.model import draws_from_prior
from bayes_choice.market.lists import to_table
from bayes_choice.probit.chain import GibbsChain, dispersed_start
from bayes_choice.probit.declared import state_of
from bayes_choice.probit.estimator import ProbitEstimator
from bayes_choice.probit.identified import reported
from bayes_choice.probit.problem import Probit

from .districts import random_design
from .studies import HERE, Where, fill, replicate

app = App(help=__doc__)
STUDENTS, SCHOOLS, WARMUP, DRAWS, THINNING, BINS = 80, 4, 100, 39, 10, 8
PRIORS = {"beta_mean_mu": 3.0, "beta_mean_sigma": 1.5, "beta_sd_sigma": 1.0, "delta_sigma": 2.0, "taste_sd_sigma": 2.5}
CASES = [
    ("strategic", "wishart"),
    ("strategic", "lasso"),
    ("truthful", "adaptive_lasso"),
    ("truthful", "factor"),
    ("mixed", "diagonal"),
]


@cache
def setting(behavior: str, covariance: str) -> tuple[bc.Market, ProbitEstimator]:
    market = bc.simulate(random_design(STUDENTS, SCHOOLS, traits=0)).market
    demand = bc.Demand(behavior=behavior, numeraire="distance", common="sibling", covariance=covariance, priors=PRIORS)
    return market, ProbitEstimator(market, demand, 0)


def with_new_lists(
    market: bc.Market, estimator: ProbitEstimator, rng: np.random.Generator
) -> tuple[Probit, dict[str, np.ndarray]]:
    problem = estimator.problem
    state = state_of(problem, draws_from_prior(estimator, 1, rng)[0])
    beliefs, mixture = problem.evidence.regions.beliefs, getattr(problem.evidence, "mixture", None)
    tastes = rng.multivariate_normal(np.zeros(SCHOOLS), problem.covariance.total(state), STUDENTS)
    utility = problem.design.mean(state.beta, state.delta).T + tastes
    preferences = truthful_lists(utility, market.eligible, SCHOOLS)
    lists = (
        preferences[:, :3] if problem.demand.behavior == "truthful" else best_lists(beliefs, market.campus_of, utility)
    )
    if mixture:
        ways, fillers = rng.choice(3, STUDENTS, p=state.of_behavior["filling"]), mixture.coarsen.fillers(lists)
        for student in range(STUDENTS):
            fill(rng, lists[student], ways[student], preferences[student], fillers[student])
        lists = np.where(
            (rng.random(STUDENTS) < problem.own.sincere_chance(state.of_behavior))[:, None], preferences[:, :3], lists
        )
    market = market.replace(applications=to_table(lists, market.student_ids, market.school_ids))
    if mixture:
        evidence = mixed_evidence(market, mixture.coarsen)
    else:
        evidence = (
            truthful_evidence(market) if problem.demand.behavior == "truthful" else strategic_evidence(market, beliefs)
        )
    return replace(problem, evidence=evidence), reported(problem, state)


def ranks(case: tuple[str, str], seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([seed, CASES.index(case)])
    problem, truth = with_new_lists(*setting(*case), rng)
    chain, draws = GibbsChain(rng, problem, *dispersed_start(rng, problem)), []
    with threadpool_limits(1):
        for sweep in range(-WARMUP, DRAWS * THINNING):
            chain.sweep(tune=sweep < 0)
            if sweep >= 0 and (sweep + 1) % THINNING == 0:
                draws.append(reported(problem, chain.state))
    # The first entry of each parameter, so that the ranks in a test are independent.
    names = [name for name in ("beta", "delta", "sd", "correlation", "sincere_share") if name in truth]
    rank = [sum(np.ravel(draw[name])[0] < np.ravel(truth[name])[0] for draw in draws) for name in names]
    return pd.DataFrame({"case": ", ".join(case), "parameter": names, "rank": rank})


@app.default
def main(*, replications: int = 120, only: str = "", where: Where = HERE) -> None:
    """`only` keeps the cases with this behavior or covariance."""
    cases = [case for case in CASES if only in (*case, "")]
    table = replicate(ranks, itertools.product(cases, range(replications)), where)

    def p_value(rank: pd.Series) -> float:
        return stats.chisquare(np.bincount(rank * BINS // (DRAWS + 1), minlength=BINS)).pvalue

    p_values = table.groupby(["case", "parameter"], sort=False)["rank"].agg(p_value)
    coverage = table["rank"].between(1, DRAWS - 1).groupby(table["case"], sort=False).mean()
    print(f"p-values for uniform ranks, and the coverage of 95% intervals, over {replications} replications")
    print(p_values.unstack().assign(coverage=coverage).round(3).to_string())
    if p_values.min() < 0.01 / len(p_values):
        raise SystemExit("The ranks are not uniform.")


if __name__ == "__main__":
    app()

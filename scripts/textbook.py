"""The textbook Gibbs sampler (McCulloch and Rossi 1994) for the default model, as a baseline.

It has the package's posterior, its intervals and its conjugate draws, and none of its other moves.
"""

import math
import time
from functools import partial

import numba
import numpy as np
import xarray as xr

from bayes_choice._support.linear import add_rows
from bayes_choice._support.normal import truncated
from bayes_choice._support.slice import log_spread, slice_scale
from bayes_choice._support.workers import one_blas_thread
from bayes_choice.behavior.constraints import Constraints, find_intervals
from bayes_choice.demand.labels import DIMS
from bayes_choice.probit import hierarchy
from bayes_choice.probit.chain import dispersed_start
from bayes_choice.probit.identified import reported
from bayes_choice.probit.problem import Probit

THINNING = 10


@numba.njit
def draw_utilities(
    rng: np.random.Generator, search: Constraints, precision: np.ndarray, residual: np.ndarray, utility: np.ndarray
) -> None:
    students, campuses = utility.shape
    for campus in range(campuses):
        inverse_sd, z = math.sqrt(precision[campus, campus]), np.zeros(students, dtype=np.float32)
        add_rows(z, (precision[campus] / inverse_sd).astype(np.float32), residual, np.arange(campuses), 0)
        lower, upper = find_intervals(search, utility, np.eye(campuses)[campus : campus + 1], np.arange(students))
        for student in range(students):
            point = truncated(rng, z[student] + inverse_sd * lower[student], z[student] + inverse_sd * upper[student])
            step = min(max((point - z[student]) / inverse_sd, lower[student]), upper[student])
            utility[student, campus] += step
            residual[campus, student] += step


def sample(problem: Probit, sweeps: int, warmup: int, seed: int) -> tuple[xr.Dataset, float]:
    """One chain, and the CPU seconds that it took after warm-up."""
    rng, regions, design = np.random.default_rng(seed), problem.evidence.regions, problem.design
    (state, utility), covariance, priors = dispersed_start(rng, problem), problem.covariance, problem.priors
    search, draws = Constraints.within(regions), []
    with one_blas_thread:
        for sweep in range(-warmup, sweeps):
            if sweep == 0:
                start = time.process_time()
            residual = design.residual(utility, state.beta, state.delta)
            draw_utilities(rng, search, state.precision, residual, utility)
            prior = covariance.line_prior(rng, state, priors)
            covariance.update(rng, state, priors, prior, residual, np.zeros((0, len(utility))))
            regression = hierarchy.Regression.at(design, residual, *covariance.weigher(state))
            hierarchy.draw_jointly(rng, state, priors, regression)
            for term, square in enumerate(((state.beta - state.beta_mean) ** 2).sum(axis=0).tolist()):
                density = partial(log_spread, len(state.beta), square, float(priors["beta_sd_sigma"][term]))
                state.beta_sd[term] = slice_scale(rng, density, state.beta_sd[term])
            if sweep >= 0 and sweep % THINNING == 0:
                draws.append(reported(problem, state))
    names = ("beta", "delta", "sd", "correlation")
    posterior = xr.Dataset({name: (("draw", *DIMS[name]), [draw[name] for draw in draws]) for name in names})
    labelled = posterior.assign_coords({dim: problem.coords[dim] for dim in posterior.dims if dim != "draw"})
    return labelled.expand_dims("chain"), time.process_time() - start

"""Speed at the size of Wake County's elementary market, on a simulated district. Run on an idle machine."""

import resource
import sys
import time
from collections.abc import Callable

import numpy as np
from cyclopts import App

import bayes_choice as bc
from bayes_choice.behavior.scratch import frontiers_for, scratch_for
from bayes_choice.behavior.sections import fill_sections
from bayes_choice.counterfactual.district import draw_district, strategic_market
from bayes_choice.demand.problem import build_problem
from bayes_choice.sampling.chain import Chain, dispersed_start
from bayes_choice.sampling.normal import fill_truncated

from .brute_force import all_lists, enumerated_sections

app = App(help=__doc__)
STUDENTS, SCHOOLS, TRAITS = 2026, 23, 10
Sections = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]


def timed_sweep(chain: Chain, sections: Sections) -> tuple[float, np.ndarray]:
    """A Gibbs sweep over a copy of the utilities. Returns the seconds spent on intervals, and the intervals."""
    rng, utility, precision = np.random.default_rng(0), chain.utility.copy(), chain.state.precision
    mean = chain.design.mean(chain.state.beta, chain.state.delta).T
    seconds, found, draws = 0.0, [], np.empty(STUDENTS)
    for school in range(SCHOOLS):
        start = time.perf_counter()
        lower, upper = sections(utility, school)
        seconds += time.perf_counter() - start
        found.append([lower.copy(), upper.copy()])
        inverse_sd = np.sqrt(precision[school, school])
        centre = (utility - mean) @ precision[school] / inverse_sd
        fill_truncated(rng, centre + inverse_sd * lower, centre + inverse_sd * upper, draws)
        utility[:, school] += (draws - centre) / inverse_sd
    return seconds, np.array(found)


@app.command
def intervals(repeats: int = 3) -> None:
    """A full sweep of intervals, against a compiled pass over every list. The target is 500 times faster."""
    district = draw_district(STUDENTS, SCHOOLS, traits=TRAITS)
    problem, rng = build_problem(strategic_market(district), district.demand, 0), np.random.default_rng(0)
    regions, beliefs = problem.evidence.regions, problem.evidence.regions.beliefs
    start = dispersed_start(rng, problem.design, problem.evidence.start)
    chain = Chain(rng, problem.design, problem.priors, regions, *start)
    for _ in range(200):
        chain.sweep(tune=True)

    work, kept, axes = scratch_for(beliefs, SCHOOLS), frontiers_for(beliefs), np.eye(SCHOOLS)
    lower, upper = np.empty((2, STUDENTS))
    lists = all_lists(SCHOOLS, beliefs.slots)

    def ours(utility: np.ndarray, school: int) -> tuple[np.ndarray, np.ndarray]:
        if school == 0:
            kept.depth[:] = 0  # every sweep starts with nothing kept
        fill_sections(regions, utility, axes[school], work, kept, lower, upper)
        return lower, upper

    def enumerated(utility: np.ndarray, school: int) -> tuple[np.ndarray, np.ndarray]:
        return enumerated_sections(
            lists, beliefs.clears, beliefs.table_of, regions.entries, regions.chance, utility, school
        )

    np.testing.assert_allclose(timed_sweep(chain, ours)[1], timed_sweep(chain, enumerated)[1], atol=1e-8)
    fast = np.median([timed_sweep(chain, ours)[0] for _ in range(20 * repeats)])
    slow = np.median([timed_sweep(chain, enumerated)[0] for _ in range(repeats)])
    print(
        f"Intervals: {fast * 1e3:.2f} ms a sweep. Enumerating {len(lists):,} lists: {slow:.2f} s, with equal results."
    )
    print(f"Ratio: {slow / fast:.0f} (target: at least 500)")


@app.command
def fit(seed: int = 0) -> None:
    """A default fit with 11 terms a school. It should converge, in under 2 GB."""
    district = draw_district(STUDENTS, SCHOOLS, traits=TRAITS)
    market = strategic_market(district)
    start = time.perf_counter()
    result = bc.fit(market, district.demand, seed=seed)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{result.verdict}\n{seconds:.0f} s, with a peak memory of {peak / 1e9:.2f} GB (target: under 2)")
    table = result.summary().merge(district.truth)
    table["covered"] = table.eval("lower <= value <= upper")
    print(table.groupby("parameter").agg(covered=("covered", "mean"), least_ess=("ess_bulk", "min")).round(2))


if __name__ == "__main__":
    app()

"""Speed at the size of Wake County's elementary market, on a simulated district. Run on an idle machine."""

import resource
import sys
import time
import timeit
import tomllib
from collections.abc import Callable
from functools import partial

import numpy as np
from cyclopts import App

import bayes_choice as bc
from bayes_choice.behavior.scratch import frontiers_for, scratch_for
from bayes_choice.behavior.sections import fill_sections
from bayes_choice.demand.problem import build_problem
from bayes_choice.mechanisms.clearing import clear
from bayes_choice.mechanisms.lottery import market_tickets
from bayes_choice.mechanisms.scores import Scores
from bayes_choice.sampling.chain import Chain, dispersed_start
from bayes_choice.sampling.normal import fill_truncated

from .brute_force import all_lists, enumerated_sections
from .districts import MODELS
from .peers import matching_assignment, matching_game

app = App(help=__doc__)
STUDENTS, SCHOOLS = 2026, 23
Sections = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]


def district() -> tuple[bc.Truth, bc.Demand]:
    """With one idle term added to the true ten, to make eleven a school."""
    truth = bc.simulate(MODELS / "wake_elementary" / "design.toml")
    return truth, truth.demand.model_copy(update={"by_school": f"{truth.demand.by_school} + high_performing_area"})


def timed_sweep(chain: Chain, sections: Sections) -> tuple[float, np.ndarray]:
    """A Gibbs sweep over a copy of the utilities. Returns the seconds spent on intervals, and the intervals."""
    rng, utility, precision = np.random.default_rng(0), chain.utility.copy(), chain.state.precision
    mean = chain.problem.design.mean(chain.state.beta, chain.state.delta).T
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
    truth, demand = district()
    problem, rng = build_problem(truth.market, demand, 0), np.random.default_rng(0)
    regions, beliefs = problem.evidence.regions, problem.evidence.regions.beliefs
    chain = Chain(rng, problem, *dispersed_start(rng, problem))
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
def clearing() -> None:
    """Deferred acceptance on true lists, against the `matching` package, with set-up left out of both."""
    design = tomllib.loads((MODELS / "wake_elementary" / "design.toml").read_text())
    market = bc.simulate(design | {"rules": {"mechanism": "da"}, "sincere_share": 1}).market
    scores, tickets = Scores(market), market_tickets(market, 0)
    ours = partial(clear, market.lists, scores.of_lists(market.lists), tickets, scores.released)
    game = matching_game(market, tickets)
    start = time.perf_counter()
    theirs = matching_assignment(game, STUDENTS)
    slow = time.perf_counter() - start
    np.testing.assert_array_equal(ours()[0], theirs)
    fast = np.median(timeit.repeat(ours, number=1, repeat=200))
    print(f"One clearing: {fast * 1e3:.2f} ms. matching: {slow:.2f} s, with equal results.")
    print(f"Ratio: {slow / fast:.0f} (target: at least 100)")


@app.command
def fit(*, covariance: str | None = None, grid: bool = True, seed: int = 0) -> None:
    """A default fit, and then Xu's grid of scenarios on 100 of its draws."""
    truth, demand = district()
    demand = demand.model_copy(update={"covariance": covariance or demand.covariance})
    start = time.perf_counter()
    result = bc.fit(truth.market, demand, seed=seed)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{result.verdict}\n{seconds:.0f} s, with a peak memory of {peak / 1e9:.2f} GB (target: under 2)")
    table = result.summary().merge(truth.parameters)
    table["covered"] = table.eval("lower <= value <= upper")
    print(table.groupby("parameter").agg(covered=("covered", "mean"), least_ess=("ess_bulk", "min")).round(2))
    if not grid:
        return

    start = time.perf_counter()
    comparison = bc.compare(result, MODELS / "wake_scenarios.toml", draws=100, seed=seed)
    taken = time.perf_counter() - start
    print(f"{comparison}\n{comparison.equilibria}")
    print(f"The grid: {taken:.0f} s, which is {taken / seconds:.2f} times the fit (target: at most 2)")


if __name__ == "__main__":
    app()

"""Our speed beside that of the baselines, on simulated districts. Run on an idle machine with two cores or more."""

import itertools
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from cyclopts import App
from scipy.special import ndtr, ndtri

import bayes_choice as bc
from bayes_choice._support import crew
from bayes_choice._support.workers import one_blas_thread
from bayes_choice.behavior.constraints import Constraints, find_intervals
from bayes_choice.beliefs.observed import observed_beliefs
from bayes_choice.beliefs.resampling import many_cutoffs
from bayes_choice.fitting.summary import summarize
from bayes_choice.mechanisms.clearing import clear
from bayes_choice.mechanisms.lottery import market_tickets
from bayes_choice.mechanisms.scores import Scores
from bayes_choice.probit.chain import GibbsChain, dispersed_start
from bayes_choice.probit.problem import build_probit

from . import release, textbook
from .brute_force import all_lists, enumerated_intervals
from .districts import MODELS, design_of, random_design
from .mnp import mnp_posterior
from .peers import matching_assignment, matching_game
from .release import show

app = App(help=__doc__)
app.command(release.app)
MAIN = ["beta", "delta", "sd"]
FIT = """
import sys, bayes_choice as bc
fit = bc.fit(bc.Market.read("."), bc.Demand.read("model.toml"), cores=1, progress=False)
fit.summary().to_csv(sys.stdout, index=False)
"""


def district(times: int = 1, **changes: Any) -> tuple[bc.Truth, bc.Demand]:
    """2,026 x 23, or that many `times` the students and seats. An idle term makes the true ten a school eleven."""
    design = design_of("wake_elementary")
    design["students"] *= times
    design["schools"]["capacity"] = [times * seats for seats in design["schools"]["capacity"]]
    truth = bc.simulate(design)
    by_school = f"{truth.demand.by_school} + high_performing_area"
    return truth, truth.demand.model_copy(update={"by_school": by_school} | changes)


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    return float(np.median(timeit.repeat(work, number=1, repeat=repeats)))


def warm_chain(market: bc.Market, demand: bc.Demand, sweeps: int) -> GibbsChain:
    problem, rng = build_probit(market, demand, 0), np.random.default_rng(0)
    chain = GibbsChain(rng, problem, *dispersed_start(rng, problem))
    for _ in range(sweeps):
        chain.sweep(tune=True)
    return chain


def cold_fit(market: bc.Market, demand: bc.Demand) -> tuple[pd.DataFrame, float]:
    """A default fit in a new process, and all its CPU seconds: imports, reading, beliefs, warm-up and diagnostics."""
    bc.fit(market, demand, chains=1, warmup=2, max_sweeps=10, progress=False).summary()  # compile, as a first run has
    with tempfile.TemporaryDirectory() as folder:
        market.write(folder)
        (Path(folder) / "model.toml").write_text(demand.to_toml())
        before = sum(os.times()[2:4])
        with subprocess.Popen([sys.executable, "-W", "ignore", "-c", FIT], cwd=folder, stdout=subprocess.PIPE) as child:
            summary = pd.read_csv(child.stdout, keep_default_na=False)
    return summary, sum(os.times()[2:4]) - before


def race(work: str, names: list[str], least: float, *sides: tuple[pd.DataFrame, float]) -> None:
    """The worst effective draws a CPU second, of ours and then theirs."""
    found = [(summary.loc[summary["parameter"].isin(names), "ess_bulk"].min(), seconds) for summary, seconds in sides]
    ours, theirs = (f"{ess / seconds:.3f} a second ({ess:.0f} in {seconds:.0f} s)" for ess, seconds in found)
    show(work, ours, theirs, found[0][0] / found[0][1] / (found[1][0] / found[1][1]), least=least)


@app.command
def strategic(*, sweeps: int = 24_000) -> None:
    """Against textbook Gibbs on our intervals, whose start-up and warm-up are not counted."""
    truth, demand = district()
    ours = cold_fit(truth.market, demand)
    posterior, seconds = textbook.sample(build_probit(truth.market, demand, 0), sweeps, 3000, 0)
    theirs = summarize(posterior), seconds
    race("Strategic, worst of beta, delta and sd", MAIN, 10, ours, theirs)
    race("Strategic, worst correlation", ["correlation"], 5, ours, theirs)
    both = ours[0].merge(theirs[0], on=["parameter", "school", "term"])
    z = both.eval("(mean_x - mean_y) / (sd_x**2 / ess_bulk_x + sd_y**2 / ess_bulk_y) ** 0.5")
    print(
        f"The {len(z)} means differ by {np.sqrt((z**2).mean()):.2f} Monte Carlo errors, and at most {abs(z).max():.1f}."
    )


@app.command
def truthful(*, sweeps: int = 3000) -> None:
    """1,748 x 9, against R's MNP, whose start-up and warm-up are not counted."""
    if not shutil.which("Rscript"):
        raise SystemExit("This needs R and its package MNP.")
    design = design_of("wake_middle") | {"sincere_share": 1, "reserves": []}
    truth, traits = bc.simulate(design), [term for term in design["beta"] if term != "Intercept"]
    ours, links = cold_fit(truth.market, truth.demand), list(design["delta"])
    posterior, seconds = mnp_posterior(truth.market, traits, links, sweeps=sweeps, warmup=500, thinning=1)
    race("Truthful, worst of beta, delta and sd", MAIN, 20, ours, (summarize(posterior), seconds))


@app.command
def cores(*, sweeps: int = 1000, repeats: int = 3) -> None:
    """The wall time of a whole fit with two chains. The two sides take turns, since the machine's speed drifts."""
    truth, demand = district()
    fit = partial(bc.fit, truth.market, demand, chains=2, progress=False)
    fit(warmup=2, max_sweeps=10)
    whole = partial(fit, min_sweeps=sweeps, max_sweeps=sweeps)
    seconds = [[median_seconds(partial(whole, cores=n), 1) for n in (1, 2)] for _ in range(repeats)]
    one, two = np.median(seconds, axis=0)
    print("Seconds on one core and on two:", np.round(seconds, 1).tolist())
    show("Two chains on two cores", f"{two:.1f} s", f"{one:.1f} s on one", one / two, least=1.8)


@app.command
def threads(
    name: Literal["district", "barcelona", "seoul"] = "barcelona", *, sweeps: int = 8, repeats: int = 3
) -> None:
    """The wall time of one chain's sweeps on two cores and on one, in turns, from the same state."""
    if name == "district":
        truth, demand = district()
    else:
        truth, demand = bc.simulate(design_of(name)), bc.Demand.read(MODELS / name / "model.toml")
    seconds, ends = np.zeros((repeats, 2)), []
    with one_blas_thread:
        with crew.threads(2):
            warm = warm_chain(truth.market, demand, 40)
        for repeat, cores in itertools.product(range(repeats), (1, 2)):
            chain = GibbsChain.restored(warm.problem, warm.snapshot())
            with crew.threads(cores):
                chain.sweep(tune=False)
                seconds[repeat, cores - 1] = timeit.timeit(partial(chain.sweep, tune=False), number=sweeps) / sweeps
            ends = [*ends[:1], chain.utility]
            np.testing.assert_array_equal(ends[0], ends[-1])
    one, two = np.median(seconds, axis=0)
    show(f"A sweep of one chain on two cores, {name}", f"{two:.3f} s", f"{one:.3f} s on one", one / two, least=1.7)


@app.command
def pairs() -> None:
    """The time of a sweep for each student and school, with the factor covariance."""
    small, city = district(covariance="factor"), bc.simulate(design_of("barcelona")).market
    times = []
    with one_blas_thread:
        for market, demand in [
            (city, bc.Demand.read(MODELS / "barcelona" / "model.toml")),
            (small[0].market, small[1]),
        ]:
            chain = warm_chain(market, demand, 60)
            times.append(timeit.timeit(partial(chain.sweep, tune=False), number=40) / 40 / chain.utility.size * 1e9)
    show("A pair at 6,836 x 317", f"{times[0]:.0f} ns", f"{times[1]:.0f} ns at 2,026 x 23", times[0] / times[1], most=2)


def costs(times: int) -> dict[str, tuple[float, float]]:
    """The seconds and the peak megabytes of each part of the job."""
    (truth, demand), found, seeds = district(times), {}, itertools.count(1)  # a market keeps its beliefs
    scenarios = {"da": {"mechanism": "da", "list_length": "unlimited"}, "boston": {"list_length": 5}}
    with tempfile.TemporaryDirectory() as folder, one_blas_thread:
        truth.market.write(folder)
        works = {
            "reading": (partial(bc.Market.read, folder), 9),
            "beliefs": (lambda: observed_beliefs(truth.market, next(seeds)), 3),
            "a sweep": (partial(warm_chain(truth.market, demand, 60).sweep, tune=False), 41),
            "a comparison": (partial(bc.compare, truth, scenarios, draws=2, cores=1, progress=False), 3),
        }
        for name, (work, repeats) in works.items():
            seconds = median_seconds(work, repeats)
            tracemalloc.start()
            work()
            found[name] = seconds, tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
    return found


@app.command
def students() -> None:
    """Ten times the students."""
    usual, large = costs(1), costs(10)
    for name in usual:
        for unit, before, after in zip(("s", "MB"), usual[name], large[name], strict=True):
            show(f"Ten times the students, {name}", f"{after:.3g} {unit}", f"{before:.3g}", after / before, most=12)


@app.command
def startup() -> None:
    """`--help`, in a new process."""
    ask = partial(subprocess.run, [sys.executable, "-m", "bayes_choice", "--help"], capture_output=True, check=True)
    seconds = median_seconds(ask, 9)
    show("--help", f"{seconds:.2f} s", "half a second", seconds / 0.5, most=1)


@app.command
def intervals() -> None:
    """A sweep of intervals, against a compiled pass over every list."""
    truth, demand = district()
    chain = warm_chain(truth.market, demand, 200)
    regions, (size, schools) = chain.problem.evidence.regions, chain.utility.shape
    beliefs, search, utility = regions.beliefs, Constraints.within(regions), chain.utility
    rivals = all_lists(schools, beliefs.slots), beliefs.clears, beliefs.table_of, regions.entries, regions.chance
    precision, mean = chain.state.precision, chain.problem.design.mean(chain.state.beta, chain.state.delta).T
    seconds, everyone = np.zeros((33, 2)), np.arange(size)
    for sweep in range(len(seconds)):
        for school, axis in enumerate(np.eye(schools)[:, None]):
            start = time.perf_counter()
            ours = find_intervals(search, utility, axis, everyone)
            seconds[sweep, 0] += time.perf_counter() - start
            if sweep < 3:  # ours is timed in the other sweeps, where this does not empty the caches
                start = time.perf_counter()
                np.testing.assert_allclose(ours, enumerated_intervals(*rivals, utility, school), atol=1e-8)
                seconds[sweep, 1] += time.perf_counter() - start
            sd = precision[school, school] ** -0.5
            z = (utility - mean) @ precision[school] * sd
            step = sd * (ndtri(chain.rng.uniform(*ndtr(z + np.array(ours) / sd))) - z)
            utility[:, school] += np.clip(step, *ours)
    fast, slow = np.median(seconds[3:, 0]), np.median(seconds[:3, 1])
    show("A sweep of intervals", f"{fast * 1e3:.1f} ms", f"{slow:.2f} s for every list", slow / fast, least=500)


@app.command
def clearing() -> None:
    """Deferred acceptance on true lists, against the `matching` package, with set-up left out of both."""
    market = bc.simulate(design_of("wake_elementary") | {"rules": {"mechanism": "da"}, "sincere_share": 1}).market
    scores, tickets = Scores(market), market_tickets(market, 0)
    ours = partial(clear, market.lists, scores.of_lists(market.lists), tickets, scores.released)
    game, start = matching_game(market, tickets), time.perf_counter()
    theirs = matching_assignment(game, market.shape[0])
    slow = time.perf_counter() - start
    np.testing.assert_array_equal(ours()[0], theirs)
    fast = median_seconds(ours, 200)
    show("One clearing", f"{fast * 1e3:.2f} ms", f"{slow:.2f} s for matching", slow / fast, least=100)


@app.command
def reserves() -> None:
    """Resampled markets with a reserve and without, which is the work behind beliefs and equilibria."""
    for mechanism in ("boston", "da"):
        market, seconds = bc.simulate(random_design(2026, 23, mechanism=mechanism)).market, {}
        for kind in (None, "minimum", "on_top"):
            stated = {"reserves": [{"group": "low_income", "share": 0.4, "kind": kind}]} if kind else {}
            scores = Scores(market.replace(rules=market.rules.stated() | stated))
            seconds[kind] = median_seconds(partial(many_cutoffs, scores, market.lists, 200, 0), 9)
        print(mechanism, ", ".join(f"{kind}: {seconds[kind] / seconds[None]:.2f} times" for kind in seconds if kind))


@app.command
def likelihood(*, sweeps: int = 500) -> None:
    """The times of a short fit, of ArviZ's diagnostics and of `log_likelihood`, with its simulation error."""
    example = MODELS.parent / "examples" / "district"
    truth, demand = district()
    for market, model in (bc.Market.read(example), bc.Demand.read(example / "model.toml")), (truth.market, demand):
        start = time.perf_counter()
        result = bc.fit(market, model, warmup=200, max_sweeps=sweeps, progress=False)
        fitted = time.perf_counter()
        values = len(summarize(result.posterior))
        summarized = time.perf_counter()
        terms = bc.log_likelihood(result, progress=False).log_likelihood
        total, largest = terms.attrs["simulation_error"], terms["simulation_error"].max().item()
        print(
            f"{market!r}\nThe fit took {fitted - start:.0f} s, the summary of {values} values "
            f"{summarized - fitted:.1f} s, and the likelihood {time.perf_counter() - summarized:.0f} s.\n"
            f"Its sum has an error of {total:.1f}, and a student's at most {largest:.2f}."
        )


def whole_job(truth: bc.Truth, demand: bc.Demand, scenarios: Path, draws: int, **options: Any) -> None:
    """A fit and a comparison, with their times, the peak memory, and how often the intervals cover the truth."""
    start = time.perf_counter()
    result = bc.fit(truth.market, demand, **options)
    seconds, settings = time.perf_counter() - start, result.settings
    rate = settings.chains * (settings.warmup + result.sweeps) / seconds
    print(f"{result.verdict}\nThe fit took {seconds:.0f} s: {rate:.2f} sweeps a second over all chains.")
    table = result.summary().merge(truth.parameters).eval("covered = lower <= value <= upper")
    print(table.groupby("parameter").agg(covered=("covered", "mean"), least_ess=("ess_bulk", "min")).round(2))
    if draws:
        start = time.perf_counter()
        comparison = bc.compare(result, scenarios, draws=draws)
        taken = time.perf_counter() - start
        print(
            f"{comparison}\n{comparison.equilibria}\n{draws} draws took {taken:.0f} s, or {taken / seconds:.2f} fits."
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"The peak memory was {peak / 1e9:.2f} GB.")


@app.command
def fit(*, covariance: str = "wishart", draws: int = 100) -> None:
    """A default fit at 2,026 x 23, and then Xu's grid of scenarios."""
    whole_job(*district(covariance=covariance), MODELS / "wake_scenarios.toml", draws)


@app.command
def city(
    name: Literal["barcelona", "seoul"],
    *,
    out: Path,
    chains: int = 4,
    warmup: int = 500,
    max_sweeps: int = 20_000,
    draws: int = 4,
    resume: bool = False,
) -> None:
    """Simulate a city, fit it into the folder `out`, and compare it with deferred acceptance."""
    truth, demand = bc.simulate(design_of(name)), bc.Demand.read(MODELS / name / "model.toml")
    options = {"out": out, "chains": chains, "warmup": warmup, "max_sweeps": max_sweeps, "resume": resume}
    whole_job(truth, demand, MODELS / name / "scenarios.toml", draws, **options)


@app.default
def ratios() -> None:
    """Every ratio, one after another."""
    for measure in (startup, intervals, clearing, reserves, pairs, students, cores, threads, strategic, truthful):
        measure()


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.Note)
    app()

"""Run chains side by side until they agree."""

import math
from collections.abc import Callable
from threading import Event

import numpy as np

from ..demand import Demand
from ..demand.problem import Problem, build_problem
from ..errors import note, require_whole
from ..market import Market
from ..progress import progress_bar
from ..threads import side_by_side
from .chain import Chain, dispersed_start
from .record import Record, posterior_of, utilities_of
from .result import Fit, Settings, library_versions
from .summary import MAIN, has_converged, shortfalls, summarize, worst

FIRST_CHECK = 500  # sweeps
GROWTH = 1.25  # of the sweeps, from one check to the next


def fit(
    market: Market,
    demand: Demand,
    *,
    seed: int = 0,
    chains: int = 4,
    warmup: int = 500,
    max_sweeps: int = 20_000,
    utility_draws: int = 200,
    held_out: float = 0.0,
    cores: int | None = None,
    progress: bool = True,
) -> Fit:
    """Sample the posterior until `beta`, `delta` and `sd` have converged, or each chain has `max_sweeps`.

    The `warmup` sweeps come first, and are discarded. `utility_draws` draws of every student's utilities
    are kept for `compare`. A random share of students can be `held_out` for `score`: the same ones for any model,
    given the seed. The result depends on the seed, and not on the number of `cores`.
    """
    settings = Settings(
        seed=seed, chains=chains, warmup=warmup, max_sweeps=max_sweeps, utility_draws=utility_draws, held_out=held_out
    )
    require_whole(1, cores=1 if cores is None else cores)
    problem = build_problem(market, demand, seed, settings.unseen(market.shape[0]))
    records = [
        Record(_start(problem, np.random.default_rng(stream)), math.ceil(utility_draws / chains))
        for stream in np.random.SeedSequence(seed).spawn(chains)
    ]

    with progress_bar("Sampling", chains * warmup, progress) as update:
        _advance(records, warmup, cores, update, tune=True)
        sweeps = 0
        while sweeps < max_sweeps:
            goal = min(max(FIRST_CHECK, 50 * math.ceil(sweeps * GROWTH / 50)), max_sweeps)
            update(total=chains * (warmup + goal))
            _advance(records, goal - sweeps, cores, update, tune=False)
            sweeps, main = goal, summarize(posterior_of(records, problem.coords, MAIN))
            update(status=f"{sweeps:,} sweeps, {worst(main)}")
            if has_converged(main):
                break

    notes = list(problem.notes)
    if chains == 1:
        notes.append("With one chain, R-hat compares its halves, and cannot show a dependence on the start.")
    result = Fit(
        market=market,
        demand=demand,
        posterior=posterior_of(records, problem.coords),
        utilities=utilities_of(records, problem.coords, utility_draws),
        unexplained=problem.evidence.unexplained,
        settings=settings,
        sweeps=sweeps,
        notes=notes,
        versions=library_versions(),
    )
    unconverged = [] if result.converged else [result.verdict]
    for message in notes[len(problem.notes) :] + unconverged + shortfalls(result.summary()):
        note(message)
    return result


def _start(problem: Problem, rng: np.random.Generator) -> Chain:
    return Chain(rng, problem, *dispersed_start(rng, problem))


def _advance(records: list[Record], sweeps: int, cores: int | None, update: Callable[..., None], *, tune: bool) -> None:
    stop = Event()

    def run(record: Record) -> None:
        for _ in range(sweeps):
            if stop.is_set():
                return
            record.chain.sweep(tune=tune)
            if not tune:
                record.take()
            update(advance=1)

    side_by_side(run, records, cores, stop)

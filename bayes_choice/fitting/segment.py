"""A few seconds of one chain, as a pure function. Where the segments begin and end has no effect on the draws."""

import time
from dataclasses import dataclass

import numpy as np

from .._support.checkpoint import Arrays
from .._support.crew import threads
from .._support.workers import Shared
from .estimator import Estimator
from .settings import Settings

TOTAL = "_total"  # ends the name of each student's chances of a trait, summed over sweeps
# Restoring a large chain costs a good part of a sweep. So a segment may take some times as long, to hold a few.
FEWEST_SWEEPS, PATIENCE = 8, 4


@dataclass(frozen=True)
class Segment:
    """Draws are by their sweep, which is counted from the end of warm-up."""

    state: Arrays  # the chain's own, with `sweep` and the totals
    parameters: dict[int, Arrays]
    utilities: dict[int, Arrays]  # `utility`, and any traits


def stride(sweeps: int, most: int) -> int:
    """The least power of two that thins this many sweeps to at most `most` draws."""
    return 1 << (sweeps // (most + 1)).bit_length()


def advance(
    shared: Shared[Estimator], settings: Settings, index: int, state: Arrays, goal: int, seconds: float, cores: int = 1
) -> Segment:
    """Sweep toward the goal for about this long, on so many `cores`. An empty `state` starts chain number `index`."""
    estimator, start = shared.value, time.monotonic()
    rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=[index]))
    chain = estimator.restore(state, settings.warmup) if state else estimator.start(rng, settings.warmup)
    sweep = first = int(state.get("sweep", -settings.warmup))
    totals = {name: values for name, values in state.items() if name.endswith(TOTAL)}
    parameters, utilities = {}, {}
    with threads(cores):
        while sweep < goal:
            sweep += 1
            try:
                chain.sweep(tune=sweep <= 0)
            except np.linalg.LinAlgError as error:
                raise FloatingPointError(f"the sampler failed ({error}); look for extreme values in a term") from error
            if sweep > 0:
                for trait, chance in chain.chances().items():
                    totals[trait + TOTAL] = totals.get(trait + TOTAL, 0.0) + chance
                if sweep % stride(sweep, settings.most_parameters) == 0:
                    parameters[sweep] = chain.parameters()
                if sweep % stride(sweep, settings.most_utilities) == 0:
                    utilities[sweep] = chain.latent()
            if time.monotonic() - start > seconds * (1 if sweep - first >= FEWEST_SWEEPS else PATIENCE):
                break
    return Segment(chain.snapshot() | {"sweep": np.array(sweep)} | totals, parameters, utilities)

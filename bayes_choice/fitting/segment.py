"""A few seconds of one chain, as a pure function. Where the segments begin and end has no effect on the draws."""

import time
from dataclasses import dataclass

import numpy as np

from .._support.checkpoint import Arrays
from .._support.workers import Shared
from ..logit.nuts import NutsChain, NutsProblem
from ..probit.chain import GibbsChain, dispersed_start
from ..probit.problem import Probit
from .settings import Settings

AnyProblem = Probit | NutsProblem


@dataclass(frozen=True)
class Segment:
    """Draws are by their sweep, which is counted from the end of warm-up."""

    state: Arrays  # the chain's own, with `sweep`, and `sincere_total`: each student's chances, summed over sweeps
    parameters: dict[int, Arrays]
    utilities: dict[int, Arrays]  # `utility` and `sincere`


def stride(sweeps: int, most: int) -> int:
    """The least power of two that thins this many sweeps to at most `most` draws."""
    return 1 << (sweeps // (most + 1)).bit_length()


def _chain(problem: AnyProblem, state: Arrays, rng: np.random.Generator) -> GibbsChain | NutsChain:
    if isinstance(problem, NutsProblem):
        return NutsChain.restored(problem, state) if state else NutsChain(problem, rng)
    return GibbsChain.restored(problem, state) if state else GibbsChain(rng, problem, *dispersed_start(rng, problem))


def advance(
    shared: Shared[AnyProblem], settings: Settings, index: int, state: Arrays, goal: int, seconds: float
) -> Segment:
    """Sweep toward the goal for about this long. An empty `state` starts chain number `index`."""
    problem, deadline = shared.value, time.monotonic() + seconds
    chain = _chain(problem, state, np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=[index])))
    sweep, sincere = int(state.get("sweep", -settings.warmup)), state.get("sincere_total", np.zeros(()))
    parameters, utilities = {}, {}
    while sweep < goal:
        sweep += 1
        try:
            chain.sweep(tune=sweep <= 0)
        except np.linalg.LinAlgError as error:
            raise FloatingPointError(f"the sampler failed ({error}); look for extreme values in a term") from error
        if sweep > 0:
            sincere = sincere + chain.sincere_chance
            if sweep % stride(sweep, settings.most_parameters) == 0:
                parameters[sweep] = chain.parameters()
            if sweep % stride(sweep, settings.most_utilities) == 0:
                utilities[sweep] = chain.latent()
        if time.monotonic() > deadline:
            break
    return Segment(chain.snapshot() | {"sweep": np.array(sweep), "sincere_total": sincere}, parameters, utilities)

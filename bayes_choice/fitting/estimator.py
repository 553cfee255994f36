"""What `fitting/` asks of an estimator. To add one, meet these protocols and enter it in `ESTIMATORS`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from .._support.checkpoint import Arrays
from ..demand.specification import Demand
from ..logit.estimator import LogitEstimator
from ..market.market import Market
from ..probit.estimator import ProbitEstimator


class Chain(Protocol):
    def sweep(self, *, tune: bool) -> None:
        """Update everything once. Sweeps that `tune` adapt the chain, and are not draws from the posterior."""

    def parameters(self) -> Arrays:
        """A copy of this draw and of its sampler's statistics, in any form that `Estimator.values` reads."""

    def latent(self) -> Arrays:
        """The [student, campus] `utility` given the lists, and any [student] traits that were drawn with it."""

    def chances(self) -> Arrays:
        """The [student] probabilities of those traits."""

    def snapshot(self) -> Arrays:
        """All that the next sweep depends on."""


class Estimator(Protocol):
    """One posterior. It is sent to workers, so it must pickle."""

    statistics: ClassVar[tuple[str, ...]]  # of the sampler, at each draw
    troubles: ClassVar[dict[str, str]]  # words by which a run's notes show a fault of the sampler, with remedies
    uses_jax: ClassVar[bool]
    dims: dict[str, tuple[str, ...]]  # of each parameter that it may have
    coords: dict[str, list[str]]
    notes: list[str]  # about the data as a whole; none names a student
    unexplained: pd.DataFrame  # student, reason, treatment

    def __init__(self, market: Market, demand: Demand, seed: int, held_out: np.ndarray | None = None) -> None:
        """`seed` draws the beliefs. The lists of [student] `held_out` are not read."""

    @staticmethod
    def memory(market: Market, demand: Demand, running: int, draws: int) -> dict[str, int]:
        """Its own bytes, by what they hold and how to lessen them, for chains that run at once and draws in all."""

    def declare(self, priors: Mapping[str, Any]) -> None:
        """Add its variables and the potential `lists` to the open PyMC model, with these constants for its priors."""

    def prepare(self) -> None:
        """Work out, once, what all chains need."""

    def start(self, rng: np.random.Generator, warmup: int) -> Chain:
        """At a random point. Its first `warmup` sweeps will tune it."""

    def restore(self, snapshot: Arrays, warmup: int) -> Chain:
        """It leaves the snapshot as it is."""

    def values(self, draws: Sequence[Arrays], name: str) -> np.ndarray:
        """[draw, ...] of a parameter or a statistic, from what `Chain.parameters` gave. Empty if there is none."""

    def cautions(self, snapshots: Sequence[Arrays], first_format: bool) -> list[str]:
        """Of the chains' final states. They may have begun in format version 1."""

    def reading(self, market: Market) -> tuple[str, str]:
        """What its likelihood is the probability of: in words, and as a digest that tells it from anything else."""

    def likelihood_tasks(
        self, draws: Sequence[Arrays], students: np.ndarray, utilities: np.ndarray, simulations: int, seed: list[int]
    ) -> list[Callable[[], tuple[np.ndarray, np.ndarray]]]:
        """Each gives the [draw, row] log likelihood of the next few `students`, and its [row] simulation error.

        `utilities` are the fit's own [sample, student, campus] draws.
        """


# By the key `errors` of a model
ESTIMATORS: dict[str, type[Estimator]] = {"probit": ProbitEstimator, "logit": LogitEstimator}


def estimator_for(demand: Demand) -> type[Estimator]:
    return ESTIMATORS[demand.errors]

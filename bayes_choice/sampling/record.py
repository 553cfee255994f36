"""Keep a chain's draws in bounded memory, and label them."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np
import xarray as xr

from ..demand.identified import reported, reported_utility
from ..demand.problem import DIMS
from .chain import Chain

MOST_DRAWS = 1000  # of the parameters, for each chain
Draw = TypeVar("Draw")


class Thinned(Generic[Draw]):
    """Every `stride`-th draw. The stride doubles whenever there would be more than `most`."""

    def __init__(self, most: int) -> None:
        self.most, self.stride, self.offered = most, 1, 0
        self.draws: list[Draw] = []

    def offer(self, draw: Callable[[], Draw]) -> None:
        self.offered += 1
        if self.offered % self.stride == 0:
            self.draws.append(draw())
        if len(self.draws) > self.most:
            self.draws, self.stride = self.draws[1::2], 2 * self.stride


class Record:
    """Each kept draw of the utilities belongs to a kept draw of the parameters."""

    def __init__(self, chain: Chain, utility_draws: int) -> None:
        self.chain = chain
        self.parameters: Thinned[dict[str, np.ndarray]] = Thinned(max(MOST_DRAWS, 2 * utility_draws))
        self.utilities: Thinned[np.ndarray] = Thinned(2 * utility_draws)
        self.types: Thinned[np.ndarray] = Thinned(2 * utility_draws)
        self.sincere_total: np.ndarray = np.zeros(())  # [student] chances, summed over all sweeps

    def take(self) -> None:
        chain = self.chain
        self.parameters.offer(lambda: reported(chain.problem, chain.state))
        self.utilities.offer(lambda: reported_utility(chain.problem, chain.state, chain.utility))
        self.types.offer(lambda: chain.sincere)
        self.sincere_total = self.sincere_total + chain.sincere_chance


def posterior_of(
    records: Sequence[Record], coords: dict[str, list[str]], names: Sequence[str] = tuple(DIMS)
) -> xr.Dataset:
    """Variables with no entries, such as `delta` in a model with no common term, are left out."""
    variables = {}
    for name in (name for name in names if name in records[0].parameters.draws[0]):
        values = np.array([[draw[name] for draw in record.parameters.draws] for record in records])
        if values.size:
            variables[name] = (("chain", "draw", *DIMS[name]), values)
    posterior = xr.Dataset(variables, attrs={"sweeps_per_draw": records[0].parameters.stride})
    labels = {str(dim): coords.get(str(dim), np.arange(size)) for dim, size in posterior.sizes.items()}
    return posterior.assign_coords(labels)


def utilities_of(records: Sequence[Record], coords: dict[str, list[str]], samples: int) -> xr.DataArray:
    """[sample, student, school], evenly spread, with the `chain` and `draw` that each sample belongs to.

    Under mixed behavior, its coordinates also hold the types of each sample, and their posterior probability.
    """
    kept = len(records[0].utilities.draws)
    chosen = np.linspace(0, kept * len(records) - 1, min(samples, kept * len(records))).round().astype(int)
    chains, indices = np.divmod(chosen, kept)
    draws = (indices + 1) * (records[0].utilities.stride // records[0].parameters.stride) - 1
    utilities = xr.DataArray(
        np.array([records[chain].utilities.draws[index] for chain, index in zip(chains, indices, strict=True)]),
        dims=("sample", "student", "school"),
        coords={"chain": ("sample", chains), "draw": ("sample", draws)}
        | {name: coords[name] for name in ("student", "school")},
        name="utility",
    )
    if records[0].chain.problem.evidence.mixture is None:
        return utilities
    types = np.array([records[chain].types.draws[index] for chain, index in zip(chains, indices, strict=True)])
    chance = np.mean([record.sincere_total / record.types.offered for record in records], axis=0)
    return utilities.assign_coords(sincere=(("sample", "student"), types), sincere_probability=("student", chance))

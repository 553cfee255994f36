"""The draws of all chains, as labelled arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._support.checkpoint import stacked
from ..demand.labels import SECONDARY
from .estimator import Estimator
from .record import Record
from .segment import TOTAL


def _dataset(records: Sequence[Record], estimator: Estimator, dims: Mapping[str, tuple[str, ...]]) -> xr.Dataset:
    """Variables with no entries, such as `delta` in a model with no common term, are left out."""
    variables = {}
    for name in dims:
        first = estimator.values(records[0].draws, name)
        if first.size:
            values = np.empty((len(records), *first.shape), first.dtype)  # a city's correlations are held only once
            for chain, record in enumerate(records):
                values[chain] = estimator.values(record.draws, name) if chain else first
            variables[name] = (("chain", "draw", *dims[name]), values)
    dataset = xr.Dataset(variables, attrs={"sweeps_per_draw": min(records[0].parameters)})
    labels = {str(dim): estimator.coords.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords(labels)


def posterior_of(records: Sequence[Record], estimator: Estimator, *, only_main: bool = False) -> xr.Dataset:
    left_out = SECONDARY if only_main else ()
    return _dataset(records, estimator, {name: dims for name, dims in estimator.dims.items() if name not in left_out})


def statistics_of(records: Sequence[Record], estimator: Estimator) -> xr.Dataset:
    """Of the sampler, at each draw of the posterior."""
    return _dataset(records, estimator, dict.fromkeys(estimator.statistics, ()))


def utilities_of(records: Sequence[Record], estimator: Estimator) -> xr.DataArray:
    """[sample, student, school], evenly spread, with the `chain` and `draw` that each sample belongs to.

    Its coordinates also hold any traits of the students in each sample, and their posterior probability.
    """
    first, kept = records[0], np.array([(chain, at) for chain, each in enumerate(records) for at in each.utilities])
    chosen = kept[np.linspace(0, len(kept) - 1, min(first.settings.utility_draws, len(kept))).round().astype(int)]
    samples = [records[chain].utilities[sweep] for chain, sweep in chosen]
    coords: dict[str, Any] = {
        "chain": ("sample", chosen[:, 0]),
        "draw": ("sample", chosen[:, 1] // min(first.parameters) - 1),
        "student": estimator.coords["student"],
        "school": estimator.coords["school"],
    }
    for trait in (name for name, values in samples[-1].items() if name != "utility" and values.size):
        coords[trait] = ("sample", "student", "school")[: 1 + samples[-1][trait].ndim], stacked(samples, trait)
        if trait + TOTAL in first.state:
            chance = np.mean([record.state[trait + TOTAL] / record.sweeps for record in records], axis=0)
            coords[f"{trait}_probability"] = "student", chance
    return xr.DataArray(stacked(samples, "utility"), coords, ("sample", "student", "school"), "utility")

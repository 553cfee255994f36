"""Keep a chain's state and evenly spaced draws in bounded memory, in a checkpoint, and as labelled arrays."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._support.checkpoint import Arrays, Checkpoint
from ..demand.labels import DIMS
from ..probit.identified import correlations_of
from ..probit.problem import Probit
from .segment import AnyProblem, Segment, stride
from .settings import Settings

_DRAWS = "draws."  # the prefix of their names in a chain's file


class Record:
    """A checkpoint has a file for the chain, and one for each draw of the utilities, which is written only once."""

    def __init__(self, index: int, settings: Settings, checkpoint: Checkpoint) -> None:
        """It starts from what the checkpoint holds."""
        self.settings, self._checkpoint, self._name = settings, checkpoint, f"chain-{index}"
        self.state: Arrays = {}
        self.parameters: dict[int, Arrays] = {}
        self.utilities: dict[int, Arrays] = {}
        if self._name in checkpoint.names():
            saved = checkpoint.read(self._name)
            self.state = {name: values for name, values in saved.items() if not name.startswith(_DRAWS)}
            draws = {name.removeprefix(_DRAWS): saved[name] for name in saved if name not in self.state}
            for row, sweep in enumerate(self._kept(settings.most_parameters)):
                self.parameters[sweep] = {name: values[row] for name, values in draws.items()}
            self.utilities = {at: checkpoint.read(self._file(at)) for at in self._kept(settings.most_utilities)}
        self._saved = self.sweeps

    @property
    def sweeps(self) -> int:
        """Since warm-up, during which it is negative."""
        return int(self.state.get("sweep", -self.settings.warmup))

    def _kept(self, most: int) -> range:
        step = stride(max(self.sweeps, 0), most)
        return range(step, self.sweeps + 1, step)

    def _file(self, sweep: int) -> str:
        return f"{self._name}-utilities-{sweep}"

    def add(self, segment: Segment) -> None:
        parameters, utilities = self.parameters | segment.parameters, self.utilities | segment.utilities
        self.state = segment.state
        self.parameters = {sweep: parameters[sweep] for sweep in self._kept(self.settings.most_parameters)}
        self.utilities = {sweep: utilities[sweep] for sweep in self._kept(self.settings.most_utilities)}

    def stacked(self, name: str) -> np.ndarray:
        return np.array([draw[name] for draw in self.parameters.values()])

    @property
    def names(self) -> list[str]:
        return list(next(iter(self.parameters.values()), {}))

    def save(self) -> None:
        """The chain's file comes after those that it needs, and before the removal of those that it did."""
        if self._checkpoint.folder is None or self.sweeps == self._saved:
            return
        kept = (list(self._kept(most)) for most in (self.settings.most_parameters, self.settings.most_utilities))
        if [list(self.parameters), list(self.utilities)] != list(kept):  # Ctrl-C came in the middle of `add`
            return
        for sweep in (sweep for sweep in self.utilities if sweep > self._saved):
            self._checkpoint.write(self._file(sweep), self.utilities[sweep])
        self._checkpoint.write(self._name, self.state | {_DRAWS + name: self.stacked(name) for name in self.names})
        self._saved, needed = self.sweeps, set(map(self._file, self.utilities))
        for name in self._checkpoint.names():
            if name.startswith(f"{self._name}-") and name not in needed:
                self._checkpoint.remove(name)


def posterior_of(records: Sequence[Record], problem: AnyProblem, names: Sequence[str] = tuple(DIMS)) -> xr.Dataset:
    """Variables with no entries, such as `delta` in a model with no common term, are left out."""
    variables, first = {}, records[0]
    for name in names:
        if name == "correlation" and isinstance(problem, Probit):
            values = np.empty((len(records), len(first.parameters), len(problem.coords["pair"])), dtype=np.float32)
            for chain, record in enumerate(records):
                for row, draw in enumerate(record.parameters.values()):
                    values[chain, row] = correlations_of(problem, draw)
        else:
            values = np.array([record.stacked(name) for record in records if name in first.names])
        if values.size:
            variables[name] = (("chain", "draw", *DIMS[name]), values)
    posterior = xr.Dataset(variables, attrs={"sweeps_per_draw": min(first.parameters)})
    labels = {str(dim): problem.coords.get(str(dim), np.arange(size)) for dim, size in posterior.sizes.items()}
    return posterior.assign_coords(labels)


def utilities_of(records: Sequence[Record], problem: AnyProblem) -> xr.DataArray:
    """[sample, student, school], evenly spread, with the `chain` and `draw` that each sample belongs to.

    Under mixed behavior, its coordinates also hold the types of each sample, and their posterior probability.
    """
    first, kept = records[0], np.array([(chain, at) for chain, each in enumerate(records) for at in each.utilities])
    chosen = kept[np.linspace(0, len(kept) - 1, min(first.settings.utility_draws, len(kept))).round().astype(int)]
    samples = [records[chain].utilities[sweep] for chain, sweep in chosen]
    utilities = xr.DataArray(
        np.array([sample["utility"] for sample in samples]),
        dims=("sample", "student", "school"),
        coords={"chain": ("sample", chosen[:, 0]), "draw": ("sample", chosen[:, 1] // min(first.parameters) - 1)}
        | {name: problem.coords[name] for name in ("student", "school")},
        name="utility",
    )
    if not samples[0]["sincere"].size:
        return utilities
    types = np.array([sample["sincere"] for sample in samples])
    chance = np.mean([record.state["sincere_total"] / record.sweeps for record in records], axis=0)
    return utilities.assign_coords(sincere=(("sample", "student"), types), sincere_probability=("student", chance))

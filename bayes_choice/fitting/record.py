"""Keep a chain's state and evenly spaced draws in bounded memory, and in a checkpoint."""

from .._support.checkpoint import Arrays, Checkpoint, stacked
from .segment import Segment, stride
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

    @property
    def draws(self) -> list[Arrays]:
        return list(self.parameters.values())

    def save(self) -> None:
        """The chain's file comes after those that it needs, and before the removal of those that it did."""
        if self._checkpoint.folder is None or self.sweeps == self._saved:
            return
        kept = (list(self._kept(most)) for most in (self.settings.most_parameters, self.settings.most_utilities))
        if [list(self.parameters), list(self.utilities)] != list(kept):  # Ctrl-C came in the middle of `add`
            return
        for sweep in (sweep for sweep in self.utilities if sweep > self._saved):
            self._checkpoint.write(self._file(sweep), self.utilities[sweep])
        draws = self.draws
        columns = {_DRAWS + name: stacked(draws, name) for name in (draws[-1] if draws else ())}
        self._checkpoint.write(self._name, self.state | columns)
        self._saved, needed = self.sweeps, set(map(self._file, self.utilities))
        for name in self._checkpoint.names():
            if name.startswith(f"{self._name}-") and name not in needed:
                self._checkpoint.remove(name)

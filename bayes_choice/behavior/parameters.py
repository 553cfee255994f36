"""A behavior's own parameters: their PyMC declaration and their Gibbs block. Most behaviors have none."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._support.checkpoint import Arrays
from .evidence import Evidence
from .regions import Regions


class Update(NamedTuple):
    """What the rest of a sweep needs, once the behavior's own unknowns have moved."""

    regions: Regions  # where the utilities must stay
    second: Regions | None  # any others, in which they must stay too
    traits: Arrays  # [student] truths that were drawn, such as `sincere`. They are kept with the utilities
    chances: Arrays  # [student] probabilities of those traits, which are averaged over all sweeps


class OwnParameters:
    """Their `values` are arrays by name. `priors` and `constants` are the constants of all the model's priors."""

    free: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # the dimensions of each parameter
    derived: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # and of what is reported besides
    prior_dims: ClassVar[Mapping[str, str]] = {}  # the dimension of each constant of their priors

    @property
    def coords(self) -> dict[str, list[str]]:
        return {}

    def default_priors(self) -> Arrays:
        return {}

    def start(self, rng: np.random.Generator, priors: Mapping[str, np.ndarray]) -> Arrays:
        return {}

    def declare(self, constants: Mapping[str, Any]) -> Any:
        """Add them to the open PyMC model. Returns `habit_chances`, as a tensor."""
        return np.ones((1, 1))

    def habit_chances(self, values: Arrays) -> np.ndarray:
        """[habit, student], in the order of `Evidence.probability`. A single column serves all students."""
        return np.ones((1, 1))

    def sincere_chance(self, values: Arrays) -> np.ndarray | float:
        """[student], where a fit estimates who is sincere."""
        return 0.0

    def update(
        self,
        rng: np.random.Generator,
        values: Arrays,
        priors: Mapping[str, np.ndarray],
        evidence: Evidence,
        utility: np.ndarray,
    ) -> Update:
        """Move `values` in place, given [student, campus] utilities."""
        return Update(evidence.regions, None, {}, {})

    def reported(self, values: Arrays) -> Arrays:
        """A copy, with what is `derived`."""
        return {name: values[name].copy() for name in self.free}

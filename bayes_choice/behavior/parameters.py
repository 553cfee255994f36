"""A behavior's own parameters: their PyMC declaration and their Gibbs block. Most behaviors have none."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._support.checkpoint import Arrays
from .._support.verdict import Finding
from .evidence import Evidence
from .latent import Latent
from .regions import Regions


class Update(NamedTuple):
    """What the rest of a sweep needs, once the behavior's own unknowns have moved."""

    regions: Regions  # where the utilities must stay
    second: Regions | None  # any others, in which they must stay too
    traits: Arrays  # [student, ...] values that were drawn, such as `sincere`. They are kept with the utilities
    chances: Arrays  # [student] probabilities of some of those traits, which are averaged over all sweeps
    latent: Latent | None = None  # the students whose `regions` are only those of their present true lists


class Tradeoff(NamedTuple):
    """Parameters that must move with the level of all utilities, as one point with no bounds."""

    start: np.ndarray
    prior_mean: np.ndarray  # of independent normals
    prior_sd: np.ndarray
    # From a point and [case, row] shifts of the utilities, whose first rows are the students: each list's
    # [case, student] log probability, its slope in the shift, and its [coordinate, case, student] slopes in the point
    likelihood: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
    values_at: Callable[[np.ndarray], Arrays]


class OwnParameters:
    """Their `values` are arrays by name. `priors` and `constants` are the constants of all the model's priors."""

    free: Mapping[str, tuple[str, ...]] = {}  # the dimensions of each parameter
    derived: Mapping[str, tuple[str, ...]] = {}  # and of what is reported besides
    latent: ClassVar[tuple[str, ...]] = ()  # further `values`, for each student, which no posterior holds
    prior_dims: ClassVar[Mapping[str, str]] = {}  # the dimension of each constant of their priors
    traits_in_units: ClassVar[tuple[str, ...]] = ()  # of utility

    @property
    def coords(self) -> dict[str, list[str]]:
        return {}

    @property
    def names(self) -> list[str]:
        """Of all `values`."""
        return [*self.free, *self.latent]

    def default_priors(self, unit: float) -> Arrays:
        """`unit` is a difference in utility that families commonly face."""
        return {}

    def start(self, rng: np.random.Generator, priors: Mapping[str, np.ndarray], evidence: Evidence) -> Arrays:
        """Random values that explain the lists, at any multiple of the evidence's own `start`."""
        return {}

    def declare(self, constants: Mapping[str, Any], evidence: Evidence, utility: Any, by_habit: Any) -> Any:
        """Add them to the open PyMC model. Returns the [student] log probability of the lists.

        The tensors are the [student, campus] utilities, and `Evidence.probability` at those.
        """
        import pytensor.tensor as pt

        return pt.log(by_habit[0])

    def habit_chances(self, values: Arrays) -> np.ndarray:
        """[habit, student], in the order of `Evidence.probability`. A single column serves all students."""
        return np.ones((1, 1))

    def log_weight(
        self, evidence: Evidence, student: int, utility: np.ndarray, draws: Sequence[Arrays]
    ) -> np.ndarray | float:
        """[point, draw]: the log of any further factor in one list's probability, at [point, campus] utilities."""
        return 0.0

    def draw_traits(self, rng: np.random.Generator, values: Arrays, students: np.ndarray) -> Arrays:
        """What else shapes the lists of fresh families who are like these [row] students."""
        return {}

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
        learn: bool = True,
    ) -> Update:
        """Move `values` in place, given [student, campus] utilities. Unless it is to `learn`, only the latent ones."""
        return Update(evidence.regions, None, {}, {})

    def tradeoff(
        self, values: Arrays, priors: Mapping[str, np.ndarray], evidence: Evidence, utility: np.ndarray
    ) -> Tradeoff | None:
        return None

    def log_prior_at_scale(self, values: Arrays, priors: Mapping[str, np.ndarray]) -> Callable[[float], float]:
        """As a function of the factor given to `scale`, with any Jacobian, and up to a constant."""
        return lambda factor: 0.0

    def scale(self, values: Arrays, factor: float) -> None:
        """Change them in place, for utilities that are multiplied by a factor."""

    def findings(self, draws: Arrays) -> list[Finding]:
        """What their [chain, draw, ...] posterior says about how far the fit can be trusted."""
        return []

    def reported(self, values: Arrays, unit: float) -> Arrays:
        """A copy in this unit of utility, with what is `derived`."""
        values = {name: values[name].copy() for name in self.free}
        self.scale(values, 1 / unit)
        return values

"""What a prior on the remainder provides. Adding one takes a subclass, and a line in `structure.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...demand.priors import Priors


def scatter(residual: np.ndarray) -> np.ndarray:
    """In double precision, which keeps it positive definite."""
    double = residual.astype(float)
    return double @ double.T


class LinePrior(NamedTuple):
    """The prior of `loading = precision[s] / sqrt(precision[s, s])`, with the other schools' covariance fixed:

    `loading[s] ** power * exp(-loading @ scale @ loading / 2 - loading[s] * penalty[s] @ abs(loading))`.
    """

    power: float
    scale: np.ndarray  # [campus, campus]
    penalty: np.ndarray  # [campus, campus], with a diagonal of 0
    # If the next two are given, each school's ratio falls as its `loading[s]` rises, and the scale follows.
    ratio: np.ndarray = np.zeros(0)  # [campus], as in `spread.py`
    spread: float = 0.0


@dataclass(frozen=True)
class Remainder(ABC):
    """`own` is the scale of the remainder, and `shared` that of any correlation on which its prior is centred."""

    campuses: int
    moves_whole_rows: ClassVar[bool] = False  # in the collapsed step; if not, only a school's sd moves there
    restricted: ClassVar[bool] = False  # can it be told apart from random coefficients?
    unnormalized_in: ClassVar[tuple[str, ...]] = ()  # constants that its declared density is not normalized in

    @abstractmethod
    def constants(self) -> dict[str, float]:
        """The default constants of the prior."""

    @abstractmethod
    def declare(self, own: Any, shared: Any, constants: Mapping[str, Any]) -> Any:
        """Add the variable `remainder` to the open PyMC model, and return the covariance matrix."""

    @abstractmethod
    def line_prior(
        self, rng: np.random.Generator, precision: np.ndarray, own: float, shared: float, priors: Priors
    ) -> LinePrior:
        """The prior given any auxiliary variables, which this draws."""

    @abstractmethod
    def draw(
        self, rng: np.random.Generator, precision: np.ndarray, prior: LinePrior, residual: np.ndarray
    ) -> np.ndarray:
        """The next precision, given [campus, student] residuals."""

    @abstractmethod
    def log_density(self, precision: np.ndarray, priors: Priors) -> Callable[[float, float], float]:
        """The log prior of this precision as a function of `own` and `shared`, up to a constant."""

    def times(self, precision: np.ndarray, values: np.ndarray) -> np.ndarray:
        """`precision @ values`, in the floating-point type of the values."""
        return precision.astype(values.dtype) @ values

    def inverse(self, precision: np.ndarray) -> np.ndarray:
        return np.linalg.inv(precision)

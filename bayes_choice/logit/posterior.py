"""A logit's posterior in the coordinates that NUTS moves in, with the second step for the taste for money."""

from functools import partial
from threading import Lock
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.checkpoint import Arrays
from ..demand.labels import coefficients_in
from ..demand.tastes import GUMBEL_SD
from ..market.market import Market
from .money import Money
from .problem import Logit

if TYPE_CHECKING:
    from .density import Density

_BUILDING = Lock()  # PyTensor's rewrites are not safe in threads


class Whitened:
    """The model's unconstrained values are `mode + root @ white`, so `white` is nearly standard normal.

    BlackJAX's warm-up needs about a fifth as many gradients there as on the model's own scale.
    """

    def __init__(self, logit: Logit, market: Market, seed: int) -> None:
        self.logit = logit
        self._density: Density | None = None
        self.mode, self.root = self.density.laplace()
        self.money: Money | None = None
        if logit.demand.money:
            prior = logit.priors["money_coef_mu"], logit.priors["money_coef_sigma"]
            at_mode = self.values(0 * self.mode)
            given_survey = partial(self.standard_utility, at_mode)
            self.money = Money.of(market, logit.money, prior, *self.mean_and_scale(at_mode), given_survey, seed)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_density": None}

    @property
    def density(self) -> "Density":
        from .density import Density  # PyMC and JAX take seconds to import

        with _BUILDING:
            self._density = self._density or Density(self.logit)
            return self._density

    def transition(self, *arguments: Any) -> Any:
        return self.density.transition(*arguments, self.mode, self.root)

    def values(self, white: np.ndarray) -> Arrays:
        return {name: np.array(x) for name, x in self.density.reported(self.mode + self.root @ white).items()}

    def mean_and_scale(self, values: Arrays) -> tuple[np.ndarray, float]:
        """[student, campus] mean utility, and the Gumbel's scale."""
        return self.logit.design.mean(*coefficients_in(values)).T, float(values["sd"][0]) / GUMBEL_SD

    def standard_utility(self, values: Arrays, rng: np.random.Generator) -> np.ndarray:
        """[student, campus] in the Gumbel's scale, given the lists or the survey that the first step reads."""
        return self.logit.likelihood.draw(rng, *self.logit.rates_and_padding(values))

"""The unknowns of the probit."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from .._support.checkpoint import Arrays


@dataclass
class Parameters:
    """A part that the model lacks is an empty array."""

    beta: np.ndarray  # [campus, term]
    delta: np.ndarray  # [common term]
    beta_mean: np.ndarray  # [term]
    beta_sd: np.ndarray  # [term]
    precision: np.ndarray  # [campus, campus], of the tastes that the factors leave
    taste_sd: np.ndarray  # [taste]: the scales of the covariance's parts
    loadings: np.ndarray  # [campus, factor]
    random_sd: np.ndarray  # [random term]
    of_behavior: Arrays = field(default_factory=dict)  # its own parameters, by name
    offer_mean: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [1], of a late offer
    offer_sd: np.ndarray = field(default_factory=lambda: np.zeros(0))
    sd_spread: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [1]: the sd of the logs of the ratios
    sd_ratio: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [campus]: its scale, over the typical one

    def by_name(self) -> Arrays:
        """The arrays themselves, with the behavior's among them."""
        return {name: values for name, values in vars(self).items() if name != "of_behavior"} | self.of_behavior

    @classmethod
    def from_names(cls, values: Arrays, of_behavior: Iterable[str]) -> Self:
        """A copy. Other names are passed over."""
        names = values.keys() & {each.name for each in fields(cls)}
        own = {name: np.array(values[name]) for name in of_behavior}
        return cls(**{name: values[name].copy() for name in names}, of_behavior=own)


# The fields of Parameters that are in units of utility
IN_UNITS = ("beta", "delta", "beta_mean", "beta_sd", "taste_sd", "loadings", "random_sd", "offer_mean", "offer_sd")

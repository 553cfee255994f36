"""The unknowns of the probit."""

from dataclasses import dataclass, field

import numpy as np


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
    sincere_coef: np.ndarray  # [sincere term], on the log odds
    filling: np.ndarray  # [way of filling spare slots]
    offer_mean: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [1], of a late offer
    offer_sd: np.ndarray = field(default_factory=lambda: np.zeros(0))
    sd_spread: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [1]: the sd of the logs of the ratios
    sd_ratio: np.ndarray = field(default_factory=lambda: np.zeros(0))  # [campus]: its scale, over the typical one


# The fields of Parameters that are in units of utility
IN_UNITS = ("beta", "delta", "beta_mean", "beta_sd", "taste_sd", "loadings", "random_sd", "offer_mean", "offer_sd")

"""The names and dimensions of the parameters in a draw, under any estimator."""

import numpy as np

from .._support.checkpoint import Arrays

# The dimensions of each variable, in the order of a posterior. A behavior's own come between the two.
DIMS = {"beta": ("school", "term"), "delta": ("common_term",), "sd": ("school",), "correlation": ("pair",)}
LATER_DIMS = {
    "offer_mean": ("offer",),
    "offer_sd": ("offer",),
    "padding_coef": ("padding_term",),
    "money": (),
    "money_coef": ("money_term",),
    "random_sd": ("random_term",),
    "beta_mean": ("term",),
    "beta_sd": ("term",),
    "taste_sd": ("taste",),
    "sd_spread": ("spread",),
}
# Sampling stops once all other parameters, the main ones, have converged. Any shortfall of these is reported.
SECONDARY = (
    *("correlation", "beta_mean", "beta_sd", "taste_sd", "sd_spread"),
    *("sincere_coef", "filling", "padding_coef", "cost_coef", "cost_sd", "cost_growth", "doubt", "no_backup"),
    *("error_mean", "error_family_sd", "error_school_sd", "survey_sd"),
)


def entry_name(parameter: str, school: str, term: str) -> str:
    labels = ", ".join(label for label in (school, term) if label)
    return f"{parameter}[{labels}]" if labels else parameter


def coefficients_in(draw: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """[school, term] `beta`, and `delta`. Either can be empty."""
    return draw.get("beta", np.zeros((len(draw["sd"]), 0))), draw.get("delta", np.zeros(0))


def covariance_in(draw: Arrays) -> np.ndarray:
    """The [school, school] covariance of tastes."""
    sd = draw["sd"]
    above = np.zeros((len(sd), len(sd)))
    above[np.triu_indices(len(sd), 1)] = draw.get("correlation", 0.0)
    return (above + above.T + np.eye(len(sd))) * sd * sd[:, None]

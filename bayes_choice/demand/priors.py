"""The constants of the priors, whose defaults are scaled to the data."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .._support.scales import typical_change
from ..errors import refuse, some, suggestion
from .design import Design
from .formula import INTERCEPT

# Each constant is named for its variable and for the argument of its PyMC distribution.
Priors = Mapping[str, np.ndarray]


def floor_of(name: str, campuses: int) -> float:
    """The constant must lie above it."""
    return {"Sigma_nu": campuses + 1, "precision_shape": 1 - 1e-12}.get(name, -np.inf if name.endswith("mu") else 0)


def prior_faults(priors: Priors, campuses: int) -> list[str]:
    faults = []
    for name, values in priors.items():
        floor = floor_of(name, campuses)
        if not (np.isfinite(values) & (values > floor)).all():
            faults.append(f"priors: {name} must be finite and above {floor:g}")
    return faults


def typical_unit(design: Design) -> float:
    """A difference in the numeraire that families commonly face. Default priors are multiples of it."""
    numeraire = design.term(-1)
    between_schools = np.sqrt(numeraire.var(axis=1).mean())
    return float(between_schools if between_schools > 1e-6 * numeraire.std() else numeraire.std() or 1.0)


def term_scales(design: Design) -> np.ndarray:
    """For each term, the coefficient at which a typical change in it is worth one unit."""
    terms = range(len(design.by_school) + len(design.common))
    return typical_unit(design) / np.array([typical_change(design.term(index)) for index in terms])


def coefficient_priors(design: Design, *, outside_option: bool) -> dict[str, np.ndarray]:
    """Defaults scaled to the data."""
    scales, n_terms = term_scales(design), len(design.by_school)
    if INTERCEPT in design.by_school:
        # An intercept must also offset the terms that are not centred on 0.
        means = np.array([design.term(index).mean() for index in range(len(scales))])
        offset = np.abs(np.delete(means * scales, design.by_school.index(INTERCEPT))).sum()
        scales[design.by_school.index(INTERCEPT)] += (offset + abs(design.term(-1).mean())) / 2
    mean_sigma = 5 * scales[:n_terms]
    if not outside_option:  # what all schools share then has no effect, and is kept from wandering
        mean_sigma[design.student_terms] /= 100
    return {
        "delta_mu": np.zeros(len(design.common)),
        "delta_sigma": 5 * scales[n_terms:],
        "beta_mean_mu": np.zeros(n_terms),
        "beta_mean_sigma": mean_sigma,
        "beta_sd_sigma": scales[:n_terms].copy(),
    }


# The dimension of each constant that has one
PRIOR_DIMS = {
    **dict.fromkeys(["delta_mu", "delta_sigma"], "common_term"),
    **dict.fromkeys(["beta_mean_mu", "beta_mean_sigma", "beta_sd_sigma"], "term"),
    **dict.fromkeys(["padding_coef_mu", "padding_coef_sigma"], "padding_term"),
    **dict.fromkeys(["money_coef_mu", "money_coef_sigma"], "money_term"),
    **dict.fromkeys(["offer_mean_sigma", "offer_sd_sigma"], "offer"),
    "taste_sd_sigma": "taste",
    "sd_spread_sigma": "spread",
    "random_sd_sigma": "random_term",
}


def wanted_size(terms: list[str]) -> str:
    return "one number" + f", or one for each of {some(terms)}" * (len(terms) > 1)


def _fits(value: Any, shape: tuple[int, ...]) -> bool:
    with suppress(ValueError):  # a ragged list
        array = np.asarray(value)
        return array.dtype.kind in "iuf" and (array.size == 1 or array.shape == shape)
    return False


def changed_priors(
    defaults: Priors, changes: Mapping[str, Any], coords: Mapping[str, list[str]], dims: Mapping[str, str] = PRIOR_DIMS
) -> Priors:
    constants = {name: np.array(values, dtype=float) for name, values in defaults.items()}
    usable, faults = [name for name, values in constants.items() if values.size], []
    for name, change in changes.items():
        labels = coords.get(dims.get(name, ""), [])
        if name not in usable:
            faults.append(f"priors: unknown key {name!r} for this model; {suggestion(name, usable)}")
        elif isinstance(change, Mapping):
            for term, value in change.items():
                if term in labels and _fits(value, ()):
                    constants[name][labels.index(term)] = value
                elif term in labels:
                    faults.append(f"priors: {name} must have one number for {term!r}, not {value!r}")
                else:
                    hint = suggestion(term, labels) if labels else "it is one number"
                    faults.append(f"priors: {name} has no term {term!r}; {hint}")
        elif _fits(change, constants[name].shape):
            constants[name][...] = np.squeeze(change)
        else:
            faults.append(f"priors: {name} is {change!r}, and must have {wanted_size(labels)}")
    refuse(faults + prior_faults(constants, len(coords["school"])))
    return constants

"""The unknowns of the model, and the constants of their priors."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..errors import refuse, suggestion
from .design import Design
from .formula import INTERCEPT

TASTES = ["own", "shared"]


@dataclass
class Parameters:
    beta: np.ndarray  # [campus, term]
    delta: np.ndarray  # [common term]
    beta_mean: np.ndarray  # [term]
    beta_sd: np.ndarray  # [term]
    precision: np.ndarray  # [campus, campus]: the inverse of Sigma
    taste_sd: np.ndarray  # [own, shared]: sets the prior mean of Sigma

    def reported(self) -> dict[str, np.ndarray]:
        """A copy of the values that a posterior holds."""
        covariance = np.linalg.inv(self.precision)
        sd = np.sqrt(covariance.diagonal())
        correlation = (covariance / sd / sd[:, None])[np.triu_indices(len(sd), 1)]
        copied = {name: values.copy() for name, values in vars(self).items() if name != "precision"}
        return copied | {"sd": sd, "correlation": correlation.astype(np.float32)}  # they are most of a run's size


@dataclass(frozen=True)
class Priors:
    """Each constant is named for its variable and for the argument of its PyMC distribution."""

    delta_mu: np.ndarray
    delta_sigma: np.ndarray
    beta_mean_mu: np.ndarray
    beta_mean_sigma: np.ndarray
    beta_sd_sigma: np.ndarray
    taste_sd_sigma: np.ndarray
    Sigma_nu: np.ndarray

    def faults(self, campuses: int) -> list[str]:
        faults = []
        for name, values in vars(self).items():
            floor = campuses + 1 if name == "Sigma_nu" else 0 if name.endswith("sigma") else -np.inf
            if not (np.isfinite(values) & (values > floor)).all():
                faults.append(f"priors: {name} must be finite and above {floor}")
        return faults


def typical_unit(design: Design) -> float:
    """A difference in the numeraire that families commonly face. Default priors are multiples of it."""
    numeraire = design.term(-1)
    between_schools = np.sqrt(numeraire.var(axis=1).mean())
    return float(between_schools if between_schools > 1e-6 * numeraire.std() else numeraire.std())


def term_scales(design: Design) -> np.ndarray:
    """For each term, the coefficient at which a typical change in it is worth one unit."""

    def change(values: np.ndarray) -> float:
        low, high = values.min(), values.max()
        if low == high:
            return abs(low)
        return high - low if ((values == low) | (values == high)).all() else 2 * values.std()

    terms = range(len(design.by_school) + len(design.common))
    return typical_unit(design) / np.array([change(design.term(index)) for index in terms])


def build_priors(design: Design, changes: Mapping[str, Any]) -> Priors:
    """Defaults scaled to the data, with the user's `changes`."""
    unit, scales, n_terms = typical_unit(design), term_scales(design), len(design.by_school)
    if INTERCEPT in design.by_school:
        # An intercept must also offset the terms that are not centred on 0.
        means = np.array([design.term(index).mean() for index in range(len(scales))])
        offset = np.abs(np.delete(means * scales, design.by_school.index(INTERCEPT))).sum()
        scales[design.by_school.index(INTERCEPT)] += (offset + abs(design.term(-1).mean())) / 2
    constants = {
        "delta_mu": np.zeros(len(design.common)),
        "delta_sigma": 5 * scales[n_terms:],
        "beta_mean_mu": np.zeros(n_terms),
        "beta_mean_sigma": 5 * scales[:n_terms],
        "beta_sd_sigma": scales[:n_terms].copy(),
        "taste_sd_sigma": np.full(len(TASTES), 5 * unit),
        "Sigma_nu": np.array(2.0 * design.shape[1] + 2),
    }
    faults = []
    for name, change in changes.items():
        labels = {"delta": design.common, "beta": design.by_school, "taste": TASTES}.get(name.split("_")[0], [])
        if name not in constants:
            faults.append(f"priors: unknown key {name!r}; {suggestion(name, (f.name for f in fields(Priors)))}")
        elif not constants[name].size:
            faults.append(f"priors: {name} is given, but the model has no such term")
        elif isinstance(change, Mapping):
            for term, value in change.items():
                if term in labels:
                    constants[name][labels.index(term)] = value
                else:
                    hint = suggestion(term, labels) if labels else "it is one number"
                    faults.append(f"priors: {name} has no term {term!r}; {hint}")
        else:
            constants[name][...] = change
    priors = Priors(**constants)
    refuse(faults + priors.faults(design.shape[1]))
    return priors

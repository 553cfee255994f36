"""Students' habits: their PyMC declaration and their Gibbs block.

The chance of being sincere is a logit in student covariates. `filling` has the shares of strategic students who
treat spare slots in each way, with a uniform prior.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from .._support.checkpoint import Arrays
from .._support.metropolis import random_walk
from .._support.scales import typical_change
from .._support.scopes import scoped
from .evidence import Evidence
from .mixture import FILLINGS, NOT_STRATEGIC, MixedEvidence
from .parameters import OwnParameters, Update


class Sincerity(OwnParameters):
    free: ClassVar = {"sincere_coef": ("sincere_term",), "filling": ("spare_slots",)}
    derived: ClassVar = {"sincere_share": ()}
    prior_dims: ClassVar = dict.fromkeys(["sincere_coef_mu", "sincere_coef_sigma"], "sincere_term")

    def __init__(self, terms: Mapping[str, np.ndarray]) -> None:
        self.terms = terms
        self.covariates = np.array(list(terms.values())).T  # [student, term]

    @property
    def coords(self) -> dict[str, list[str]]:
        return {"sincere_term": list(self.terms), "spare_slots": FILLINGS}

    def default_priors(self, unit: float) -> Arrays:
        """With only an intercept, the share is close to uniform."""
        sigma = [1.6 / typical_change(values) for values in self.terms.values()]
        return {"sincere_coef_mu": np.zeros(len(sigma)), "sincere_coef_sigma": np.array(sigma)}

    def start(self, rng: np.random.Generator, priors: Mapping[str, np.ndarray]) -> Arrays:
        return {
            "sincere_coef": rng.normal(0, priors["sincere_coef_sigma"] / 2),
            "filling": rng.dirichlet(np.full(len(FILLINGS), 3.0)),
        }

    def declare(self, constants: Mapping[str, Any], evidence: Evidence, utility: Any, by_habit: Any) -> Any:
        import pymc as pm

        mu, sigma = constants["sincere_coef_mu"], constants["sincere_coef_sigma"]
        coefficients = pm.Normal("sincere_coef", mu, sigma, dims=scoped("sincere_term"))
        chance = pm.math.sigmoid(coefficients @ self.covariates.T)
        pm.Deterministic("sincere_share", chance.mean())
        filling = pm.Dirichlet("filling", np.ones(len(FILLINGS)), dims=scoped("spare_slots"))
        habits = pm.math.concatenate([chance[None], filling[:, None] * (1 - chance)])
        return pm.math.log((by_habit * habits).sum(axis=0))

    def sincere_chance(self, values: Arrays) -> np.ndarray:
        return expit(self.covariates @ values["sincere_coef"])

    def habit_chances(self, values: Arrays) -> np.ndarray:
        chance = self.sincere_chance(values)
        return np.vstack([chance, np.outer(values["filling"], 1 - chance)])

    def update(
        self,
        rng: np.random.Generator,
        values: Arrays,
        priors: Mapping[str, np.ndarray],
        evidence: Evidence,
        utility: np.ndarray,
    ) -> Update:
        """The coefficients with the habits summed out, then the habits, and then the shares of the fillings."""
        assert isinstance(evidence, MixedEvidence)
        probability, as_sincere = evidence.mixture.read(utility)
        if_strategic = values["filling"] @ probability[1:]
        values["sincere_coef"] = self._walk(rng, values["sincere_coef"], priors, probability[0], if_strategic)

        totals = (self.habit_chances(values) * probability).cumsum(axis=0)
        habit = (totals <= rng.random(len(utility)) * totals[-1]).sum(axis=0)
        values["filling"] = rng.dirichlet(1 + np.bincount(habit, minlength=len(totals))[1:])
        regions, filled = evidence.mixture.regions(habit, as_sincere)
        return Update(regions, filled, {"sincere": habit == NOT_STRATEGIC}, {"sincere": totals[0] / totals[-1]})

    def _walk(
        self,
        rng: np.random.Generator,
        start: np.ndarray,
        priors: Mapping[str, np.ndarray],
        if_sincere: np.ndarray,
        if_strategic: np.ndarray,
    ) -> np.ndarray:
        """The next coefficients, given the [student] probabilities of the lists under each type."""
        mu, sigma = priors["sincere_coef_mu"], priors["sincere_coef_sigma"]
        telling = self.covariates[(if_sincere > 0) != (if_strategic > 0)]
        root = np.linalg.cholesky(np.linalg.inv(telling.T @ telling / 5 + np.diag(sigma**-2)))  # about the posterior's

        def log_density(coefficients: np.ndarray) -> float:
            likelihood = if_strategic + expit(self.covariates @ coefficients) * (if_sincere - if_strategic)
            return float(np.log(likelihood).sum() - (((coefficients - mu) / sigma) ** 2).sum() / 2)

        moves = (2.4 / math.sqrt(len(mu)) * root @ rng.standard_normal(len(mu)) for _ in range(4 * len(mu)))
        return random_walk(rng, log_density, start, moves)[-1]

    def reported(self, values: Arrays, unit: float) -> Arrays:
        return super().reported(values, unit) | {"sincere_share": self.sincere_chance(values).mean()}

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
from .mixture import NOT_STRATEGIC, MixedEvidence
from .parameters import OwnParameters, Update


def _habits(rng: np.random.Generator, totals: np.ndarray) -> np.ndarray:
    """[student] draws from [habit, student] running totals of weights."""
    return (totals <= rng.random(totals.shape[1]) * totals[-1]).sum(axis=0)


class Habits(OwnParameters):
    """With no `terms`, nobody is sincere. The habits are to be sincere, and then each of the `fillings`."""

    prior_dims: ClassVar = dict.fromkeys(["sincere_coef_mu", "sincere_coef_sigma"], "sincere_term")

    def __init__(self, terms: Mapping[str, np.ndarray] | None, fillings: list[str]) -> None:
        self.terms, self.fillings = terms or {}, fillings
        self.covariates = np.array(list(self.terms.values())).T  # [student, term]
        self.free = {"sincere_coef": ("sincere_term",)} if terms else {}
        self.free, self.derived = {**self.free, "filling": ("spare_slots",)}, {"sincere_share": ()} if terms else {}

    @property
    def coords(self) -> dict[str, list[str]]:
        return {"sincere_term": list(self.terms), "spare_slots": self.fillings}

    def default_priors(self, unit: float) -> Arrays:
        """With only an intercept, the share is close to uniform."""
        sigma = [1.6 / typical_change(values) for values in self.terms.values()]
        return {"sincere_coef_mu": np.zeros(len(sigma)), "sincere_coef_sigma": np.array(sigma)}

    def start(self, rng: np.random.Generator, priors: Mapping[str, np.ndarray], evidence: Evidence) -> Arrays:
        values = {"sincere_coef": rng.normal(0, priors["sincere_coef_sigma"] / 2)} if self.terms else {}
        return values | {"filling": rng.dirichlet(np.full(len(self.fillings), 3.0))}

    def declare(self, constants: Mapping[str, Any], evidence: Evidence, utility: Any, by_habit: Any) -> Any:
        import pymc as pm

        chance = pm.math.zeros(1)
        if self.terms:
            mu, sigma = constants["sincere_coef_mu"], constants["sincere_coef_sigma"]
            chance = pm.math.sigmoid(
                pm.Normal("sincere_coef", mu, sigma, dims=scoped("sincere_term")) @ self.covariates.T
            )
            pm.Deterministic("sincere_share", chance.mean())
        filling = pm.Dirichlet("filling", np.ones(len(self.fillings)), dims=scoped("spare_slots"))
        habits = pm.math.concatenate([chance[None], filling[:, None] * (1 - chance)])
        return pm.math.log((by_habit * habits).sum(axis=0))

    def sincere_chance(self, values: Arrays) -> np.ndarray:
        return expit(self.covariates @ values["sincere_coef"]) if self.terms else np.zeros(1)

    def habit_chances(self, values: Arrays) -> np.ndarray:
        chance = self.sincere_chance(values)
        return np.vstack([chance, np.outer(values["filling"], 1 - chance)])

    def draw(
        self,
        rng: np.random.Generator,
        values: Arrays,
        priors: Mapping[str, np.ndarray],
        probability: np.ndarray,
        learn: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients with the habits summed out, then the shares of the fillings, and then the habits.

        `probability` is each list's, [habit, student]. Returns the [student] habits, and the chances to be sincere.
        """
        if self.terms and learn:
            if_strategic = values["filling"] @ probability[1:]
            values["sincere_coef"] = self._walk(rng, values["sincere_coef"], priors, probability[0], if_strategic)
        if learn:  # a list that is as likely under each filling would only hold the shares where they are
            telling = np.flatnonzero(np.ptp(probability[1:], axis=0) > 0)
            chances = np.broadcast_to(self.habit_chances(values), probability.shape)
            habit = _habits(rng, (chances[:, telling] * probability[:, telling]).cumsum(axis=0))
            values["filling"] = rng.dirichlet(1 + np.bincount(habit, minlength=len(probability))[1:])
        totals = (self.habit_chances(values) * probability).cumsum(axis=0)
        return _habits(rng, totals), totals[0] / totals[-1]

    def types(self, habit: np.ndarray, chance: np.ndarray) -> tuple[Arrays, Arrays]:
        """The traits and the chances of an `Update`."""
        return ({"sincere": habit == NOT_STRATEGIC}, {"sincere": chance}) if self.terms else ({}, {})

    def update(
        self,
        rng: np.random.Generator,
        values: Arrays,
        priors: Mapping[str, np.ndarray],
        evidence: Evidence,
        utility: np.ndarray,
        learn: bool = True,
    ) -> Update:
        assert isinstance(evidence, MixedEvidence)
        habit, chance = self.draw(rng, values, priors, evidence.probability(utility), learn)
        regions, second, latent = evidence.mixture.regions(habit, utility)
        return Update(regions, second, *self.types(habit, chance), latent)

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
        return super().reported(values, unit) | {name: self.sincere_chance(values).mean() for name in self.derived}

"""The second step of Wang and Zhou's (2018) model: the taste for money, given the tastes for schools.

It is the taste at which best responses would pay the tuition that families do. The statistic is the sum of tuition
times each term of `money`, and its likelihood is the normal that fits simulated markets (Wood 2010). A whole list's
likelihood would say more, but only if families' beliefs were known exactly.

`mean` is [student, school] utility, and `scale` is the Gumbel's.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._support.metropolis import random_walk
from ..behavior.purchase import Candidates, possible_purchases
from ..errors import InputError
from ..market import Market
from .money_records import doubts, replay
from .money_tuition import GRID, Tuition
from .money_utilities import GivenLists


@dataclass(frozen=True)
class Posterior:
    """Of the coefficients of the log of the taste."""

    tuition: Tuition
    mu: np.ndarray  # [term], of the prior
    sigma: np.ndarray
    start: np.ndarray  # [term]: about its mean
    root: np.ndarray  # [term, term]: of about its covariance
    precision: np.ndarray  # [term, term]: of the statistic, at `start`

    @classmethod
    def of(
        cls,
        rng: np.random.Generator,
        tuition: Tuition,
        prior: tuple[np.ndarray, np.ndarray],
        mean: np.ndarray,
        scale: float,
    ) -> "Posterior":
        """A few short walks find its centre and spread."""
        mu, sigma = prior
        found = cls(tuition, mu, sigma, mu, np.diag(sigma / 4), tuition.precision(mu, scale))
        for _ in range(8):
            walk = found.walk(rng, mean, scale, found.start, 400 * len(mu))[100:]
            centre, spread = walk.mean(axis=0), np.atleast_2d(np.cov(walk.T)) + found.root @ found.root.T / 100
            root, precision = np.linalg.cholesky(spread), tuition.precision(centre, scale)
            found = replace(found, start=centre, root=root, precision=precision)
        return found

    def walk(
        self, rng: np.random.Generator, mean: np.ndarray, scale: float, start: np.ndarray, steps: int
    ) -> np.ndarray:
        """[step, term] coefficients from a Metropolis sampler."""
        expected = self.tuition.expected(mean, scale)

        def log_density(coefficients: np.ndarray) -> float:
            miss = self.tuition.miss(expected, coefficients, scale)
            return float(-miss @ self.precision @ miss - (((coefficients - self.mu) / self.sigma) ** 2).sum()) / 2

        moves = 2.4 / np.sqrt(len(start)) * rng.standard_normal((steps, len(start))) @ self.root.T
        return random_walk(rng, log_density, start, moves)

    def is_off_grid(self, coefficients: np.ndarray, scale: float) -> bool:
        places = self.tuition.places(coefficients, scale)
        return bool(((places < 0) | (places > len(GRID) - 1)).mean() > 0.05)


@dataclass(frozen=True)
class Money:
    covariates: np.ndarray  # [student, term]
    posterior: Posterior
    given_lists: GivenLists
    notes: list[str]

    @classmethod
    def of(
        cls,
        market: Market,
        covariates: np.ndarray,
        prior: tuple[np.ndarray, np.ndarray],
        mean: np.ndarray,
        scale: float,
        given_survey: Callable[[np.random.Generator], np.ndarray],
        seed: int,
    ) -> "Money":
        """From the first step's mode, at which `given_survey` draws utilities in the Gumbel's scale."""
        if not market.applied.any():
            raise InputError("money is estimated from the lists, and applications.csv has no entries")
        rng, standard = np.random.default_rng([seed, 1]), np.ascontiguousarray(mean / scale)
        sale, sold = replay(market, seed)
        tuition = Tuition.of(rng, market, sale, sold, covariates, standard, given_survey)
        posterior = Posterior.of(rng, tuition, prior, mean, scale)
        outlook, allowed = Candidates(sale).foresight(sold), possible_purchases(market, sale, sold)
        taste = np.exp(covariates @ posterior.start) / scale
        given_lists = GivenLists.of(rng, outlook, market.lists, allowed, standard, taste)
        if not len(given_lists.students):
            raise InputError("no list is a best response to the cutoffs, so none says what money is worth")
        return cls(covariates, posterior, given_lists, doubts(market, sale, sold))

    def tastes(self, coefficients: np.ndarray) -> np.ndarray:
        """[student]."""
        return np.exp(self.covariates @ coefficients)

    def draw(self, rng: np.random.Generator, mean: np.ndarray, scale: float, coefficients: np.ndarray) -> np.ndarray:
        """[row, school] utilities of `given_lists.students`."""
        standard = np.ascontiguousarray(mean / scale)
        return scale * self.given_lists.draw(rng, standard, self.tastes(coefficients) / scale)

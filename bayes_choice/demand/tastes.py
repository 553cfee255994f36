"""The distributions of tastes: what the key `errors` of a model chooses."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.special import logsumexp

GUMBEL_SD = math.pi / math.sqrt(6)  # at a scale of 1


class Tastes(ABC):
    """`outside` says whether there is an outside option."""

    is_correlated: ClassVar[bool]
    fixed_sd: ClassVar[float]  # with no numeraire
    unit: ClassVar[str]  # of utility, with no numeraire

    @abstractmethod
    def standard(self, rng: np.random.Generator, shape: tuple[int, ...], outside: bool) -> np.ndarray:
        """[..., campus], with a part of the school's own that has an sd of 1."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, covariance: np.ndarray, number: int, outside: bool) -> np.ndarray:
        """[number, campus], for a covariance as a fit reports it."""

    @abstractmethod
    def another(
        self, rng: np.random.Generator, tastes: np.ndarray, covariance: np.ndarray, like: int, outside: bool
    ) -> np.ndarray:
        """[student] tastes for one more campus, given their [student, campus] ones.

        It has the spread of the campus that it is `like`, and goes with the others as that one does. With no outside
        option, each student's tastes may have any level.
        """


class NormalTastes(Tastes):
    is_correlated = True
    fixed_sd = 1.0
    unit = "such that the schools' sds have a root mean square of 1"

    def standard(self, rng: np.random.Generator, shape: tuple[int, ...], outside: bool) -> np.ndarray:
        return rng.standard_normal(shape)

    def draw(self, rng: np.random.Generator, covariance: np.ndarray, number: int, outside: bool) -> np.ndarray:
        values, vectors = np.linalg.eigh(covariance)  # it is singular if there is no outside option
        return rng.standard_normal((number, len(values))) @ (vectors * np.sqrt(values.clip(0))).T

    def another(
        self, rng: np.random.Generator, tastes: np.ndarray, covariance: np.ndarray, like: int, outside: bool
    ) -> np.ndarray:
        """A second draw of that campus's taste, given those for all the others."""
        others = np.delete(np.eye(len(covariance)), like, axis=0)
        level = np.zeros(len(covariance)) if outside else others.mean(axis=0)
        others, own = others - level, np.eye(len(covariance))[like] - level
        known = np.linalg.pinv(others @ covariance @ others.T, rcond=1e-9, hermitian=True)
        explained = own @ covariance @ others.T @ known @ others
        variance = max((own - explained) @ covariance @ (own - explained), 0.0)
        return tastes @ (level + explained) + math.sqrt(variance) * rng.standard_normal(len(tastes))


class GumbelTastes(Tastes):
    is_correlated = False
    fixed_sd = GUMBEL_SD
    unit = "the scale of the Gumbel tastes, so each sd is 1.28"

    def standard(self, rng: np.random.Generator, shape: tuple[int, ...], outside: bool) -> np.ndarray:
        """Less the taste for the outside option, if there is one."""
        own = rng.gumbel(size=shape)
        return (own - (rng.gumbel(size=(*shape[:-1], 1)) if outside else np.euler_gamma)) / GUMBEL_SD

    def draw(self, rng: np.random.Generator, covariance: np.ndarray, number: int, outside: bool) -> np.ndarray:
        return np.sqrt(covariance[0, 0]) * self.standard(rng, (number, len(covariance)), outside)

    def another(
        self, rng: np.random.Generator, tastes: np.ndarray, covariance: np.ndarray, like: int, outside: bool
    ) -> np.ndarray:
        """Tastes are Gumbels less a student's level, and `exp(-Gumbel)` is exponential. So `exp(-level)` is a gamma."""
        scale = math.sqrt(covariance[0, 0]) / GUMBEL_SD
        known = np.pad(tastes / scale, [(0, 0), (0, int(outside))])
        level = logsumexp(-known, axis=1) - np.log(rng.gamma(known.shape[1], size=len(known)))
        return scale * (rng.gumbel(size=len(known)) - level)


TASTES_OF = {"probit": NormalTastes(), "logit": GumbelTastes()}


def centred(covariance: np.ndarray) -> np.ndarray:
    """That of tastes less the student's mean taste."""
    return covariance - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None] + covariance.mean()

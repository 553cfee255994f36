"""The distributions of tastes: what the key `errors` of a model chooses."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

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


class NormalTastes(Tastes):
    is_correlated = True
    fixed_sd = 1.0
    unit = "such that the schools' sds have a root mean square of 1"

    def standard(self, rng: np.random.Generator, shape: tuple[int, ...], outside: bool) -> np.ndarray:
        return rng.standard_normal(shape)

    def draw(self, rng: np.random.Generator, covariance: np.ndarray, number: int, outside: bool) -> np.ndarray:
        values, vectors = np.linalg.eigh(covariance)  # it is singular if there is no outside option
        return rng.standard_normal((number, len(values))) @ (vectors * np.sqrt(values.clip(0))).T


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


TASTES_OF = {"probit": NormalTastes(), "logit": GumbelTastes()}


def centred(covariance: np.ndarray) -> np.ndarray:
    """That of tastes less the student's mean taste."""
    return covariance - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None] + covariance.mean()

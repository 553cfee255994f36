"""Fresh tastes."""

import math

import numpy as np

GUMBEL_SD = math.pi / math.sqrt(6)  # at a scale of 1


def gumbel_tastes(rng: np.random.Generator, shape: tuple[int, ...], outside: bool) -> np.ndarray:
    """[..., campus], with an sd of 1, less the taste for the outside option if there is one."""
    return (rng.gumbel(size=shape) - (rng.gumbel(size=(*shape[:-1], 1)) if outside else np.euler_gamma)) / GUMBEL_SD


def centred(covariance: np.ndarray) -> np.ndarray:
    """That of tastes less the student's mean taste."""
    return covariance - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None] + covariance.mean()

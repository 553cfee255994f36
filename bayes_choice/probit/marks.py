"""Utilities that are seldom exceeded, by which a school's line tells the cells that it may skip."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from ..behavior.constraints import Constraints
from ..behavior.latent import Latent, without_true_lists
from ..demand.design import Design
from ..market.lists import NONE
from .parameters import Parameters
from .problem import Probit

CAUTION = 0.1  # sds, by which a move that is refused in warm-up raises its school's margin


@dataclass(frozen=True)
class Reference:
    """What warm-up leaves: typical coefficients, and [campus] margins that tastes but the common one seldom exceed."""

    design: Design
    beta: np.ndarray
    delta: np.ndarray
    margin: np.ndarray

    def learned(self, problem: Probit, state: Parameters, weight: float, refused: np.ndarray) -> Self:
        """With this `weight` on the present state, after the [campus] moves that skipping `refused`.

        It is an average, since one draw of a school that few list can be far from the next.
        """
        if not (weight or refused.any()):
            return self
        covariance, margin = problem.covariance, self.margin
        sd = np.sqrt(covariance.total(state).diagonal() - covariance.common_sd(state) ** 2)
        if problem.demand.outside_option:
            wanted = -ndtri(min(1 / self.design.shape[0], 0.5)) * sd  # about one student in all would exceed it
            margin = wanted if weight == 1 else margin + weight * (wanted - margin) + CAUTION * sd * refused
        beta, delta = self.beta + weight * (state.beta - self.beta), self.delta + weight * (state.delta - self.delta)
        return type(self)(self.design, beta, delta, margin)

    @cached_property
    def _plain(self) -> np.ndarray:
        return (self.design.mean(self.beta, self.delta) + self.margin[:, None]).astype(np.float32)

    def high_marks(self, constraints: Constraints, latent: Latent | None, like: np.ndarray) -> np.ndarray:
        """[campus, student], and then for unseen students who are `like` some. Entries and fallbacks have no limit."""
        marks = np.hstack([self._plain, self._plain[:, like]])
        for regions in (constraints.regions, constraints.second)[: 1 + constraints.intersect]:
            entries = regions.entries
            if latent is not None and regions is constraints.regions:
                entries = without_true_lists(latent, entries)
            student, position = np.nonzero(entries != NONE)
            marks[entries[student, position], student] = np.inf
            student, option = np.nonzero(regions.fallbacks.chance)
            marks[regions.fallbacks.campus[student, option], student] = np.inf
        return marks

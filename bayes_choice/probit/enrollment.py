"""Enrolling or leaving after assignment (Calsamiglia, Fu and Güell 2018): its PyMC declaration and its Gibbs block.

A late offer, such as a private school's, is worth a normal amount. The family takes it if that beats attending.
Lists anticipate this, so the utility of a seat is what it adds to the family's prospects:
`E max(attending, offer) - E max(0, offer)`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import erfc, log_ndtr, ndtr, ndtri_exp

from .._support.checkpoint import Arrays, stacked
from .._support.metropolis import random_walk
from .._support.scopes import scoped
from ..behavior.constraints import Bars
from ..behavior.regions import Regions
from ..demand.priors import Priors
from ..errors import InputError, count
from ..market import Market
from .parameters import Parameters

_ARRAYS = SimpleNamespace(exp=np.exp, log=np.log, maximum=np.maximum, erfc=erfc)
STEPS = 8


def _partial_mean(xp: Any, z: Any) -> tuple[Any, Any]:
    """`E max(z - normal, 0)`, and its slope."""
    slope = xp.erfc(-z / math.sqrt(2)) / 2
    return z * slope + xp.exp(-z * z / 2) / math.sqrt(2 * math.pi), slope


def _margin(xp: Any, utility: Any, mean: Any, sd: Any) -> Any:
    """How many sds attending is above the mean offer, for a seat with this utility. By Newton's method."""
    z = goal = xp.maximum(utility / sd + _partial_mean(xp, xp.maximum(-mean / sd, -30.0))[0], 1e-12)
    for _ in range(6):
        value, slope = _partial_mean(xp, z)
        z = z - xp.log(value / goal) * value / slope
    return z


def chance_to_enroll(utility: np.ndarray, mean: float, sd: float) -> np.ndarray:
    return ndtr(_margin(_ARRAYS, utility, mean, sd)) * (utility > 0)


@dataclass(frozen=True)
class Enrollment:
    students: np.ndarray  # [row]
    campus: np.ndarray  # [row]
    sign: np.ndarray  # [row]: 1 if they enrolled, and -1 if they left

    @classmethod
    def of(cls, market: Market, regions: Regions, notes: list[str]) -> "Enrollment":
        """A choice is read only if the list shows that the school beats the outside option."""
        if not {"assigned", "enrolled"} <= set(market.students):
            raise InputError("enrollment needs the columns 'assigned' and 'enrolled' in students.csv")
        school, enrolled = (
            market.school_ids.get_indexer(market.students["assigned"]),
            market.students["enrolled"].to_numpy(),
        )
        campus, stated = market.campus_of[school], (school >= 0) & ~np.isnan(enrolled)
        counted = np.arange(regions.entries.shape[1]) < regions.length[:, None]
        counted[np.isinf(regions.least), 1:] = False  # the form may have forced these
        read = stated & ((regions.entries == campus[:, None]) & counted).any(axis=1)
        if len(set(enrolled[read])) < 2:
            raise InputError(
                "enrollment needs some students who enrolled at a school that they listed, and some who left"
            )
        if unread := int((stated & ~read).sum()):
            notes.append(f"Enrollment is not read for {count(unread, 'student')} at a school that is not a live entry.")
        return cls(np.flatnonzero(read), campus[read], 2 * enrolled[read] - 1)

    def declare(self, constants: Mapping[str, Any], utility: Any, students: int) -> Any:
        """Add the offer to the open PyMC model. Returns the [student] log probability of the choices."""
        import pymc as pm
        import pytensor.tensor as pt

        mean = pm.Normal("offer_mean", 0, constants["offer_mean_sigma"], dims=scoped("offer"))
        sd = pm.HalfNormal("offer_sd", constants["offer_sd_sigma"], dims=scoped("offer"))
        margin = _margin(pt, utility[self.students, self.campus], mean[0], sd[0])
        return pt.zeros(students)[self.students].set(pm.logcdf(pm.Normal.dist(), self.sign * margin))

    def log_probability(self, student: int, utility: np.ndarray, draws: Sequence[Arrays]) -> np.ndarray | float:
        """[point, draw]: of one student's choice, at [point, campus] utilities."""
        for row in np.flatnonzero(self.students == student):
            mean, sd = (stacked(draws, name)[:, 0] for name in ("offer_mean", "offer_sd"))
            return log_ndtr(self.sign[row] * _margin(_ARRAYS, utility[:, [self.campus[row]]], mean, sd))
        return 0.0

    def update(self, rng: np.random.Generator, state: Parameters, priors: Priors, utility: np.ndarray) -> Bars:
        """Draw the offers' mean and sd, and then each offer, as the utility at which it would be a tie."""
        held = utility[self.students, self.campus]
        typical = held.sum() / max(len(held), 1)
        sigma = np.concatenate([priors["offer_mean_sigma"], priors["offer_sd_sigma"]])

        def at(point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            """`point` is the mean in sds from a typical seat, which the share who enroll pins down, and the log sd."""
            offer = np.array([point[0], 1.0]) * math.exp(point[1]) + [typical, 0.0]
            each = log_ndtr(self.sign * _margin(_ARRAYS, held, *offer))
            return each.sum() + 2 * point[1] - ((offer / sigma) ** 2).sum() / 2, each, offer

        start = np.concatenate([(state.offer_mean - typical) / state.offer_sd, np.log(state.offer_sd)])
        sizes = (np.exp(rng.uniform(0, [1.5, 2.5])) / math.sqrt(len(held) + 20) for _ in range(STEPS))
        moves = (size * rng.standard_normal(2) for size in sizes)
        _, log_chances, offer = at(random_walk(rng, lambda point: at(point)[0], start, moves)[-1])
        state.offer_mean[0], state.offer_sd[0] = offer

        offers = self.sign * ndtri_exp(log_chances - rng.exponential(size=len(held)))
        ties = state.offer_sd * (
            _partial_mean(_ARRAYS, offers)[0] - _partial_mean(_ARRAYS, -state.offer_mean / state.offer_sd)[0]
        )
        bars = Bars(np.zeros(len(utility), dtype=np.int64), np.zeros(len(utility)), np.zeros(len(utility)))
        bars.campus[self.students], bars.sign[self.students] = self.campus, self.sign
        bars.level[self.students] = np.where(self.sign * (held - ties) > 0, ties, held)  # for rounding
        return bars

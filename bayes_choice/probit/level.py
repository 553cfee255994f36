"""Move the level of all utilities together with the behavior's parameters that trade off against it.

Better schools and higher costs of listing explain much the same lists, and so do more varied outside options and more
varied costs. Given either, the other can hardly move. This step changes the coefficients and the variance that all
schools share, takes each student's utilities along, and lets the behavior say how likely the lists then are.

Given the differences between a student's utilities, their level `z` is standard normal, and the list may keep it on
one side of some `end`. The step works with a coordinate `w` that has no bound, and is `z` itself far from the end:

    w = z - WIDTH**2 / (z - end)

Holding `w` fixed would be a non-centred parametrization (Papaspiliopoulos, Roberts and Sköld 2007). The step holds
less: only a ring of `NODES` values, evenly spaced in `arctan(w)`, of which the student's is one. It sums over them, and
draws one afterwards. That is exact for any number of nodes, and a few are nearly as good as integrating the level out.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from .._support.metropolis import Local, scoring_steps
from .._support.special import log
from ..behavior.constraints import Constraints, find_intervals
from ..behavior.parameters import Tradeoff
from .parameters import Parameters
from .problem import Probit

WIDTH = 0.8
NO_END = 1e5  # sds away: that far, an end makes no difference
SPAN = 0.1
NODES = 6


class Levels(NamedTuple):
    """[student] values before the step, in sds."""

    z: np.ndarray
    w: np.ndarray  # [node, student]
    log_spacing: np.ndarray  # the same: of the nodes around each
    end: np.ndarray
    side: np.ndarray  # 1 if `z` is above its end, -1 if below, and 0 if it has two and stays where it is

    @classmethod
    def within(cls, z: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> "Levels":
        """`lower` and `upper` are how far each may move."""
        distance = np.minimum(-lower, upper)
        side = np.where(upper == np.inf, 1.0, -1.0 * (lower == -np.inf)) * (distance > 0)
        end = np.where(distance < np.inf, z - side * distance, -NO_END)
        own, turn = z - WIDTH**2 / np.where(side == 0, np.inf, z - end), np.pi * np.arange(NODES)[:, None] / NODES
        w = (own * np.cos(turn) + np.sin(turn)) / (np.cos(turn) - own * np.sin(turn))
        return cls(z, w, np.log1p(w * w), end, side)


class Followed(NamedTuple):
    """[node, student] values at some parameters. Slopes are [2, node, student]: in the rise, and the log stretch."""

    log_density: np.ndarray
    density_slopes: np.ndarray
    shift: np.ndarray  # of the utilities, in the old sds
    shift_slopes: np.ndarray


@kernel(vectorize=True)
def _follow(levels: Levels, rise: np.ndarray, stretch: float, result: Followed) -> None:
    """Once the [student] means have risen, and the sd is multiplied by `stretch`. The Jacobian `dz / dw` is `speed`."""
    for node in range(NODES):
        for student in range(len(rise)):
            side = levels.side[student]
            end = (levels.end[student] - rise[student]) / stretch
            beyond = side * (levels.w[node, student] - end)
            root = math.sqrt(beyond * beyond + 4 * WIDTH**2)
            gap = (beyond + root) / 2 if beyond > 0.0 else 2 * WIDTH**2 / (root - beyond)
            z = end + side * gap
            speed = abs(side) * gap / root
            in_end = -z * (1 - speed) - side * (root - beyond) / (root * root)
            spacing = levels.log_spacing[node, student]
            result.log_density[node, student] = log(speed if side != 0.0 else 1 / stretch) - z * z / 2 + spacing
            result.density_slopes[0, node, student] = -in_end / stretch
            result.density_slopes[1, node, student] = -in_end * end - (side == 0.0)
            result.shift[node, student] = abs(side) * (rise[student] + stretch * z - levels.z[student])
            result.shift_slopes[0, node, student] = speed
            result.shift_slopes[1, node, student] = stretch * (z - (1 - speed) * end)


class _Posterior:
    """A point is the change in the shared coefficients, the log of the stretch, and then the behavior's own."""

    def __init__(
        self, problem: Probit, state: Parameters, constraints: Constraints, tradeoff: Tradeoff, utility: np.ndarray
    ) -> None:
        self.problem, self.state, self.tradeoff = problem, state, tradeoff
        design, ones, rows = problem.design, np.ones((1, utility.shape[1])), len(utility)
        pull = np.linalg.solve(problem.covariance.total(state), ones[0])
        self.sd = sd = 1 / math.sqrt(pull.sum())
        lower, upper = find_intervals(constraints, utility, ones, np.arange(rows))
        z = sd * (utility @ pull - pull @ design.mean(state.beta, state.delta))
        self.levels = Levels.within(z, lower / sd, upper / sd)
        self.terms, self.stretches = design.student_terms, "shared" in problem.covariance.tastes
        self.covariates = design.rows[design.row_of[0, self.terms]] / sd
        self.start = np.concatenate([np.zeros(len(self.terms) + 1), tradeoff.start])
        self.outcomes: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}  # by point: the shifts, and each node's chance

    def split(self, point: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        size = len(self.terms)
        return point[:size], point[size] * self.stretches, point[size + 1 :]

    def added_variance(self, log_stretch: float) -> float:
        return self.sd**2 * math.expm1(2 * log_stretch)

    def __call__(self, point: np.ndarray) -> Local:
        (change, log_stretch, own), shape = self.split(point), self.levels.w.shape
        followed = Followed(np.empty(shape), np.empty((2, *shape)), np.empty(shape), np.empty((2, *shape)))
        _follow(self.levels, change @ self.covariates, math.exp(log_stretch), followed)
        log_density, slopes, shift, shift_slopes = followed
        of_lists, in_shift, in_own = self.tradeoff.likelihood(own, self.sd * shift)
        seen = of_lists.shape[1]
        log_density[:, :seen] += of_lists
        slopes[:, :, :seen] += shift_slopes[:, :, :seen] * (self.sd * in_shift)

        larger = log_density.max(axis=0)
        if not np.isfinite(larger).all():
            return Local(-np.inf, point, np.eye(len(point)))
        chance = np.exp(log_density - larger)
        total = chance.sum(axis=0)
        chance /= total
        self.outcomes[point.tobytes()] = self.sd * shift, chance
        in_rise, in_stretch = np.einsum("ksi,si->ki", slopes, chance)
        scores = np.zeros((len(point), shape[1]))
        scores[: len(change)], scores[len(change)] = self.covariates * in_rise, self.stretches * in_stretch
        scores[len(change) + 1 :, :seen] = np.einsum("ksi,si->ki", in_own, chance[:, :seen])
        prior = self._prior(point)
        value = prior.value + larger.sum() + np.log(total).sum()
        return Local(value, prior.slope + scores.sum(axis=1), prior.information + scores @ scores.T)

    def _prior(self, point: np.ndarray) -> Local:
        """The stretch's has a pole, so its slope is taken over a span."""
        (change, log_stretch, own), priors, size = self.split(point), self.problem.priors, len(self.terms)
        shared = change + (self.state.beta_mean - priors["beta_mean_mu"])[self.terms]
        gap = np.concatenate([shared, [0.0], own - self.tradeoff.prior_mean])
        precision = np.concatenate([priors["beta_mean_sigma"][self.terms], [np.inf], self.tradeoff.prior_sd]) ** -2.0
        here, further = (self._of_stretch(log_stretch + span) for span in (0.0, SPAN))
        slope = -precision * gap
        slope[size] = (further - here) / SPAN if here > -np.inf else 0.0
        # Where the lists say little, their information changes too fast for long steps.
        damping = np.concatenate([np.zeros(size), [1 / SPAN], np.ones(len(own))])
        return Local(here - precision @ gap**2 / 2, slope, np.diag(precision + damping))

    def _of_stretch(self, log_stretch: float) -> float:
        if not self.stretches:
            return 0.0
        covariance, added = self.problem.covariance, self.added_variance(log_stretch)
        return covariance.log_prior_with_shared(self.state, self.problem.priors, added) + 2 * log_stretch


def move_level(
    rng: np.random.Generator,
    problem: Probit,
    state: Parameters,
    constraints: Constraints,
    tradeoff: Tradeoff,
    utility: np.ndarray,
    climb: bool,
) -> None:
    """Update `state` and the [row, campus] `utility` in place."""
    posterior = _Posterior(problem, state, constraints, tradeoff, utility)
    every = np.arange(len(posterior.start))
    unstretched = np.delete(every, len(posterior.terms))  # a shared sd near 0 must not hold up all the rest
    blocks = [every, every, unstretched] if posterior.stretches else [unstretched] * 2
    point = scoring_steps(rng, posterior, posterior.start, blocks, climb=climb)
    if point.tobytes() not in posterior.outcomes:  # rounding has closed a student's interval of costs
        return
    (change, log_stretch, own), (shift, chance) = posterior.split(point), posterior.outcomes[point.tobytes()]
    passed = chance.cumsum(axis=0)
    node = (passed < rng.random(len(utility)) * passed[-1]).sum(axis=0)
    utility += shift[node, np.arange(len(utility))][:, None]
    state.beta[:, posterior.terms] += change
    state.beta_mean[posterior.terms] += change
    if posterior.stretches:
        state.taste_sd, state.precision = problem.covariance.with_shared(state, posterior.added_variance(log_stretch))
    state.of_behavior.update(tradeoff.values_at(own))

"""Samples of applicants: each list's probability is divided by the student's chance `p` of applying.

The sweep never needs `p`. Behind each applicant it imagines the families with the same covariates who were drawn first
and stayed out, and treats them as data (Rao, Lin and Dunson 2016). Summed over their number, they give the factor

    1 + (1 - p) + (1 - p)**2 + ... = 1 / p.

The sum stops at `MOST_EACH`, or a student who lives very far away would bring millions. That makes the factor too small
by the share `(1 - p)**(MOST_EACH + 1)`, which is under 1% if `p` is above 0.045.

Lists say little about how many stayed out, and real ones can lead the model to a tiny share of applicants, only because
the tail of a normal has a shape that suits them. So the prior allows `unseen_max` families an applicant, in all.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import qmc

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..behavior.constraints import Bars
from ..behavior.regions import UNAVAILABLE, Regions, either, regions_of, unread
from ..behavior.selection import Selection
from ..demand.specification import Demand

MOST_EACH = 100
SIMULATIONS = 128  # behind a value of `p`
_MOST_CELLS = 1_000_000  # in one temporary array


class Unseen(NamedTuple):
    """The families who stayed out."""

    like: np.ndarray  # [row] -> the student whose covariates they have, in order
    utility: np.ndarray  # [row, campus]

    @classmethod
    def none(cls, campuses: int) -> "Unseen":
        return cls(np.zeros(0, dtype=np.int64), np.zeros((0, campuses)))


@kernel(inline=True)
def _stays_out(
    rng: np.random.Generator,
    silent: Regions,
    student: int,
    mean: np.ndarray,
    root: np.ndarray,
    order: np.ndarray,
    normals: np.ndarray,
    utility: np.ndarray,
) -> bool:
    """Draw a family like this student into `utility`, as far as it takes to tell. `root` is in that `order`."""
    has_fallback = silent.fallbacks.chance.size > 0
    best = -np.inf
    for turn, campus in enumerate(order):
        normals[turn] = rng.standard_normal()
        value = mean[campus, student]
        for earlier in range(turn + 1):
            value += root[turn, earlier] * normals[earlier]
        utility[campus] = value
        if silent.place[student, campus] != UNAVAILABLE:
            best = max(best, value)
        if best > 0.0 and not has_fallback:
            return False
    worth = 0.0
    for option, chance in enumerate(silent.fallbacks.chance[student]):
        worth += chance * max(utility[silent.fallbacks.campus[student, option]], 0.0)
    return best <= worth


@kernel()
def _redraw(
    rng: np.random.Generator,
    selection: Selection,
    mean: np.ndarray,
    root: np.ndarray,
    order: np.ndarray,
    normals: np.ndarray,
    limit: int,
    old: Unseen,
    new: Unseen,
) -> int:
    """Fill `new`, and return its number of rows. Each student's families are replaced, if all then keep the limit.

    A student's number `m` of them has a probability proportional to `(1 - p)**m`, up to `MOST_EACH`. The run of those
    who stay out has that distribution if it ends in time. If not, a uniform `m` is accepted once that many stay out.
    """
    silent, mean, root, order, normals, utility = borrow((selection.silent, mean, root, order, normals, new.utility))
    rows = 0
    passed = 0  # of the old rows
    for student, applied in enumerate(selection.applied):
        if not applied:
            continue
        goal = MOST_EACH + 1
        while True:
            found = 0
            while found < goal and _stays_out(rng, silent, student, mean, root, order, normals, utility[rows + found]):
                found += 1
            if (found == goal) != (goal > MOST_EACH):
                break
            goal = int(rng.random() * (MOST_EACH + 1))
        first = passed
        while passed < len(old.like) and old.like[passed] == student:
            passed += 1
        if rows + found + len(old.like) - passed > limit:
            found = passed - first
            for row in range(found):
                for campus in order:
                    utility[rows + row, campus] = old.utility[first + row, campus]
        for row in range(rows, rows + found):
            new.like[row] = student
        rows += found
    return rows


def most_unseen(selection: Selection, demand: Demand) -> int:
    return int(demand.unseen_max * selection.applied.sum())


def redrawn(
    rng: np.random.Generator, old: Unseen, selection: Selection, limit: int, mean: np.ndarray, covariance: np.ndarray
) -> Unseen:
    """By a Metropolis step for each student. `mean` is [campus, student]."""
    order = np.argsort(-mean.mean(axis=1) / np.sqrt(covariance.diagonal()))  # most draws end at a popular school
    root = np.linalg.cholesky(covariance[np.ix_(order, order)])
    room = min(max(limit, len(old.like)), MOST_EACH * len(selection.applied)) + MOST_EACH + 1
    new = Unseen(np.empty(room, dtype=np.int64), np.empty((room, len(order))))
    rows = _redraw(rng, selection, mean, root, order, np.empty(len(order)), limit, old, new)
    return Unseen(new.like[:rows], new.utility[:rows])


def regions_with_unseen(regions: Regions, silent: Regions | None, like: np.ndarray) -> Regions:
    """With further rows that are `like` these students, but `silent`, or else free."""
    rows = np.append(np.arange(len(regions.kind)), like)
    is_unseen, regions = np.arange(len(rows)) >= len(regions.kind), regions_of(regions, rows)
    return unread(regions, is_unseen) if silent is None else either(is_unseen, regions_of(silent, rows), regions)


def bars_with_unseen(bars: Bars, number: int) -> Bars:
    return Bars(*(np.pad(each, (0, number)) for each in bars)) if len(bars.sign) else bars


def chance_to_apply(
    selection: Selection, mean: np.ndarray, covariance: np.ndarray, simulations: int = SIMULATIONS
) -> np.ndarray:
    """[student] `p`, for [student, campus] means, simulated from the same points at every call.

    Given the differences between a student's utilities, their level is normal, and is integrated out exactly. The
    student applies if the best available campus is acceptable, and is not a sure fallback.
    """
    pull = np.linalg.solve(covariance, np.ones(len(covariance)))
    points = qmc.Sobol(len(covariance), seed=0).random_base2(math.ceil(math.log2(simulations))).clip(1e-9, 1 - 1e-9)
    tastes = ndtri(points) @ np.linalg.cholesky(covariance).T
    campus, chance = (each[:, 0] for each in selection.silent.fallbacks.widened(1))
    options, total = np.where(selection.available, mean, -np.inf), np.zeros(len(mean))
    fallback = np.where(chance == 1, mean[np.arange(len(mean)), campus], -np.inf)
    tastes -= (tastes @ pull / pull.sum())[:, None]
    for differences in np.array_split(tastes, min(1 + len(tastes) * mean.size // _MOST_CELLS, len(tastes))):
        best = (options + differences[:, None]).max(axis=2)
        total += (ndtr(best * np.sqrt(pull.sum())) * (best > fallback + differences[:, campus])).sum(axis=0)
    return total / len(tastes)


def log_correction(selection: Selection, chance: np.ndarray) -> np.ndarray:
    """[student]: the log of the sum that stands for `1 / p`."""
    chance = chance.clip(1e-12, 1 - 1e-16)
    return np.log(-np.expm1((MOST_EACH + 1) * np.log1p(-chance)) / chance) * selection.applied


def log_prior_of_limit(selection: Selection, chance: np.ndarray, limit: int) -> float:
    """The log probability that so few stay out, with their number taken to be normal."""
    counts = np.arange(MOST_EACH + 1)
    weights = (1 - chance[selection.applied, None]) ** counts
    mean, square = (weights @ counts**power / weights.sum(axis=1) for power in (1, 2))
    return float(log_ndtr((limit + 0.5 - mean.sum()) / np.sqrt((square - mean**2).sum().clip(1e-12))))

"""The intervals of one line, in the scale of a standard normal: their likelihood, and the next point in each.

At `centre + inverse * t`, a step `t` along the line is standard normal. Most cells take a fast route through
`special.py`. A sliver, or an interval far in a tail, has too little mass for that and takes the careful one.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from .._support.normal import NARROW, log_interval, truncated_quantile
from .._support.special import DENSITY_AT_ZERO, cdf, log, quantile
from .._support.uniform import uniform

LEAST_MASS = 1e-7
_HUGE = 1e100  # stands for an infinite end, where 0 times it must be 0


class Cells(NamedTuple):
    """Only intervals with an end. Those with no lower one come first."""

    student: np.ndarray  # [cell]
    lower: np.ndarray  # [cell]
    upper: np.ndarray  # [cell]
    first_closed: int


class Evaluation(NamedTuple):
    """The cells at one value of the parameters."""

    centre: np.ndarray  # [cell]
    below: np.ndarray  # [cell]: the probability under the interval
    mass: np.ndarray  # [cell]: the probability of the interval
    slope: np.ndarray  # [cell]: of its logarithm, in the centre
    moment: np.ndarray  # [cell]: and in `inverse`


class Redraw(NamedTuple):
    """Which points are drawn afresh, so that none keeps its size."""

    first: int
    stride: int
    key: float  # of their uniforms


@kernel()
def redraw(rng: np.random.Generator, stride: int) -> Redraw:
    return Redraw(int(stride * rng.random()), stride, rng.random())


@kernel()
def cells_of(students: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Cells:
    order = np.empty(len(students) + 1, dtype=np.uint32)
    size = 0
    for index in range(len(students)):
        order[size] = index
        size += (lower[index] == -np.inf) & (upper[index] < np.inf)
    first_closed = size
    for index in range(len(students)):
        order[size] = index
        size += lower[index] != -np.inf
    cells = Cells(np.empty(size, dtype=np.uint32), np.empty(size), np.empty(size), first_closed)
    for cell in range(size):
        index = order[cell]
        cells.student[cell] = students[index]
        cells.lower[cell] = lower[index]
        cells.upper[cell] = min(upper[index], _HUGE)
    return cells


@kernel()
def evaluation_for(cells: Cells) -> Evaluation:
    size = len(cells.student)
    return Evaluation(np.empty(size), np.zeros(size), np.empty(size), np.empty(size), np.empty(size))


@kernel()
def _careful(centre: float, inverse: float, low: float, high: float) -> tuple[float, float, float]:
    """The log probability of an interval, and its slopes in `centre` and in `inverse`."""
    if inverse * (high - low) < NARROW:
        z = centre + inverse * low
        return math.log(inverse * DENSITY_AT_ZERO * max(high - low, 1e-300)) - z * z / 2, -z, 1 / inverse - z * low
    top = centre + inverse * high if high < _HUGE else np.inf
    value, in_low, in_high = log_interval(centre + inverse * low, top)
    return value, in_low + in_high, in_high * high + (in_low * low if low > -np.inf else 0.0)


@kernel(vectorize=True)
def _read_open(centre: np.ndarray, inverse: float, upper: np.ndarray, mass: np.ndarray, slope: np.ndarray) -> None:
    for cell in range(len(centre)):
        probability, density = cdf(centre[cell] + inverse * upper[cell])
        mass[cell] = probability
        slope[cell] = density / probability


@kernel(vectorize=True)
def _read_end(centre: np.ndarray, inverse: float, end: np.ndarray, below: np.ndarray, density: np.ndarray) -> None:
    for cell in range(len(centre)):
        below[cell], density[cell] = cdf(centre[cell] + inverse * end[cell])


@kernel(vectorize=True)
def _sum_of_logs(mass: np.ndarray) -> float:
    total = 0.0
    for cell in range(len(mass)):
        total += log(mass[cell] if mass[cell] > LEAST_MASS else 1.0)
    return total


@kernel()
def evaluate_cells(cells: Cells, inverse: float, evaluation: Evaluation, with_value: bool) -> float:
    """Fill an evaluation from its `centre`. Returns the log likelihood, if asked.

    With `z = centre + inverse * t` at each end `t` of a cell's interval,

        mass = cdf(z_upper) - cdf(z_lower)
        slope = (density(z_upper) - density(z_lower)) / mass
        moment = (density(z_upper) * upper - density(z_lower) * lower) / mass
    """
    centre, below, mass, slope, moment = evaluation
    lower = cells.lower
    upper = cells.upper
    split = cells.first_closed
    _read_open(centre[:split], inverse, upper[:split], mass[:split], slope[:split])
    for cell in range(split):
        moment[cell] = slope[cell] * upper[cell]

    # Until they are combined, `moment` holds the density at the lower end, and `slope` that at the upper one.
    _read_end(centre[split:], inverse, lower[split:], below[split:], moment[split:])
    _read_end(centre[split:], inverse, upper[split:], mass[split:], slope[split:])
    for cell in range(np.uint64(split), np.uint64(len(centre))):
        mass[cell] -= below[cell]
        in_low = moment[cell] / mass[cell]
        in_high = slope[cell] / mass[cell]
        slope[cell] = in_high - in_low
        moment[cell] = in_high * upper[cell] - in_low * lower[cell]

    total = _sum_of_logs(mass) if with_value else 0.0
    for cell in range(len(centre)):
        if not mass[cell] > LEAST_MASS:
            value, slope[cell], moment[cell] = _careful(centre[cell], inverse, lower[cell], upper[cell])
            total += value
    return total


@kernel(vectorize=True)
def _mirror(centre: np.ndarray, below: np.ndarray, mass: np.ndarray, share: np.ndarray) -> None:
    for cell in range(len(centre)):
        share[cell] = 1 - (cdf(centre[cell])[0] - below[cell]) / mass[cell]


@kernel(vectorize=True)
def _place(share: np.ndarray, below: np.ndarray, mass: np.ndarray, points: np.ndarray) -> None:
    for cell in range(len(share)):
        points[cell] = quantile(below[cell] + share[cell] * mass[cell])


@kernel()
def next_steps(
    chance: Redraw, cells: Cells, old: Evaluation, new: Evaluation, inverse: float, steps: np.ndarray
) -> None:
    """Write the cells' [student] steps along the line, to points with their distribution under the `new` parameters.

    A point's quantile within its interval is uniform whatever the parameters. Going to the opposite quantile is
    over-relaxation (Neal 1998): it keeps the chain moving one way, where fresh draws would make it diffuse.
    """
    size = len(cells.student)
    share = np.empty(size)
    points = np.empty(size)
    _mirror(old.centre, old.below, old.mass, share)
    for cell in range(chance.first, size, chance.stride):
        share[cell] = uniform(chance.key, cells.student[cell])
    _place(share, new.below, new.mass, points)
    for cell in range(size):
        centre = new.centre[cell]
        low = cells.lower[cell]
        high = cells.upper[cell]
        point = points[cell]
        if not (old.mass[cell] > LEAST_MASS and new.mass[cell] > LEAST_MASS):
            fresh = uniform(chance.key, cells.student[cell])
            point = truncated_quantile(fresh, centre + inverse * low, centre + inverse * high)
        steps[cells.student[cell]] = min(max((point - centre) / inverse, low), high)


@kernel()
def free_steps(chance: Redraw, first: int, old: np.ndarray, new: np.ndarray, inverse: float, steps: np.ndarray) -> None:
    """The same with no intervals, from the centres of the students from the `first` on. All arrays start there."""
    for student in range(len(steps)):
        steps[student] = -(old[student] + new[student]) * (1 / inverse)
    for student in range(chance.first, len(steps), chance.stride):
        steps[student] = (quantile(uniform(chance.key, first + student)) - new[student]) / inverse

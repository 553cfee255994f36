"""Move the errors' mean and sds with most of the errors integrated out.

Given every error, their sizes could hardly move. But an error changes nothing while it stays on a plateau, where the
chances are flat, or if its campus is of no use to the family. So each is confined only to a box: the whole line, a
plateau, or else its present value. The sizes move given the boxes, and the errors are then drawn within them.

The family's part is summed over a lattice that passes through its present value. That is exact for any spacing,
since every point of the lattice gives the same one.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.borrowing import borrow
from ..._support.compiled import kernel
from ..._support.metropolis import Local, scoring_steps
from ..._support.normal import truncated
from ..._support.special import DENSITY_AT_ZERO, bell, cdf
from ...beliefs.table import chance_to_clear, table_at, table_for
from ...mechanisms.scores import BARRED
from .walk import Errors, Setting

NODES, SPACING = 6, 1.3  # of the lattice, in sds
STEPS = 2


class Boxes(NamedTuple):
    """Of the errors that matter, in the order of the students. A point has equal ends."""

    first: np.ndarray  # [student + 1] -> box
    campus: np.ndarray  # [box]
    low: np.ndarray
    high: np.ndarray


@kernel()
def _plateau(setting: Setting, ramps: np.ndarray, student: int, campus: int, error: float) -> tuple[float, float]:
    curves = setting.curves
    shared = setting.shared
    low = -np.inf
    high = np.inf
    for place in range(setting.first_program[campus], setting.first_program[campus + 1]):
        school = setting.programs[place]
        for table in range(shared.table_of[student], shared.table_of[student] + shared.tables[student]):
            for case in curves.case_of[shared.claim_of[table, school]]:
                queue = curves.queues[case]
                for phase in range(len(curves.levels)):
                    if curves.levels[phase, case] == BARRED or math.isnan(ramps[0, phase, queue]):
                        continue
                    start = (ramps[0, phase, queue] - curves.levels[phase, case]) / curves.unit
                    end = (ramps[1, phase, queue] - curves.levels[phase, case]) / curves.unit
                    if start <= error <= end:
                        return error, error
                    low = max(low, end) if end < error else low
                    high = min(high, start) if start > error else high
    return low, high


@kernel()
def _fill_boxes(setting: Setting, errors: Errors, ramps: np.ndarray, heeds: np.ndarray, boxes: Boxes) -> None:
    """`heeds` is [student]: does the list depend on the errors? Nothing is of use below an always safe entry."""
    setting, errors, ramps = borrow((setting, errors, ramps))
    entries = setting.entries
    own = errors.own
    size = 0
    for student in range(len(heeds)):
        live = errors.live[student] if heeds[student] else 0
        useless = 0.0 if heeds[student] else np.inf
        if live > 0 and own.tables[student] == 1:
            last = entries.lists[student, live - 1]
            if chance_to_clear(table_at(own, table_for(own, student, last)), own.slots, last) == 1.0:
                useless = setting.gains[student, entries.campus_of[last]]
        for campus in range(errors.total.shape[1]):
            matters = setting.gains[student, campus] >= useless
            for position in range(live):
                matters |= entries.campus_of[entries.lists[student, position]] == campus
            for answer in range(setting.answers.first[student], setting.answers.first[student + 1]):
                matters |= entries.campus_of[setting.answers.school[answer]] == campus
            if matters:
                boxes.campus[size] = campus
                low, high = _plateau(setting, ramps, student, campus, errors.total[student, campus])
                boxes.low[size] = low
                boxes.high[size] = high
                size += low > -np.inf or high < np.inf
        boxes.first[student + 1] = size


@kernel(inline=True)
def _box(low: float, high: float, centre: float, sd: float) -> tuple[float, float, float]:
    """Its probability or density, and the slopes of the log of that: in the centre, and in the log of the sd."""
    bottom = max((low - centre) / sd, -1e3)
    top = min((high - centre) / sd, 1e3)
    if low == high:
        return bell(top) * DENSITY_AT_ZERO / sd, top / sd, top * top - 1
    sign = 1.0
    if bottom + top > 0.0:  # the cdf is precise in its left tail
        sign = -1.0
        bottom = -min((high - centre) / sd, 1e3)
        top = -max((low - centre) / sd, -1e3)
    below, at_bottom = cdf(bottom) if bottom > -9.0 - abs(top) else (0.0, 0.0)
    above, at_top = cdf(top)
    mass = above - below
    if not mass > 0.0:
        return 0.0, 0.0, 0.0
    return mass, sign * (at_bottom - at_top) / (mass * sd), (bottom * at_bottom - top * at_top) / mass


@kernel()
def _integrate(boxes: Boxes, nodes: np.ndarray, sizes: np.ndarray, weights: np.ndarray, scores: np.ndarray) -> float:
    """The log probability of the boxes, for the mean and the two sds in `sizes`, and [student, node] family parts.

    Fills each node's posterior `weights`, and the [3, student] slopes in the mean and in the logs of the sds.
    """
    total = 0.0
    slopes = np.empty((2, NODES))
    for student in range(len(nodes)):
        for node in range(NODES):
            weights[student, node] = bell(nodes[student, node]) if not math.isnan(nodes[student, node]) else 0.0
            slopes[0, node] = 0.0
            slopes[1, node] = 0.0
        whole = 0.0
        for box in range(boxes.first[student], boxes.first[student + 1]):
            whole = 0.0
            for node in range(NODES):
                if weights[student, node] > 0.0:
                    centre = sizes[0] + sizes[1] * nodes[student, node]
                    mass, in_centre, in_sd = _box(boxes.low[box], boxes.high[box], centre, sizes[2])
                    weights[student, node] *= mass
                    slopes[0, node] += in_centre
                    slopes[1, node] += in_sd
                    whole += weights[student, node]
            if not whole > 0.0:
                return -np.inf
            if whole < 1e-100 or box == boxes.first[student + 1] - 1:
                total += math.log(whole)
                for node in range(NODES):
                    weights[student, node] /= whole
        for row in range(3):
            scores[row, student] = 0.0
        for node in range(NODES):
            if weights[student, node] > 0.0:
                scores[0, student] += weights[student, node] * slopes[0, node]
                scores[1, student] += weights[student, node] * slopes[0, node] * sizes[1] * nodes[student, node]
                scores[2, student] += weights[student, node] * slopes[1, node]
    return total


@kernel()
def _redraw(rng: np.random.Generator, boxes: Boxes, family: np.ndarray, sd: float, total: np.ndarray) -> None:
    for student, centre in enumerate(family):
        box = boxes.first[student]
        for campus in range(total.shape[1]):
            if box < boxes.first[student + 1] and boxes.campus[box] == campus:
                low = boxes.low[box]
                high = boxes.high[box]
                if low < high:
                    value = centre + sd * truncated(rng, (low - centre) / sd, (high - centre) / sd)
                    total[student, campus] = value if low < value < high else total[student, campus]  # for rounding
                box += 1
            else:
                total[student, campus] = centre + sd * rng.standard_normal()


def _lattices(standard: np.ndarray) -> np.ndarray:
    """[student, node] through these values. One that lies beyond all nodes is its own lattice, and the rest are NaN."""
    reach = NODES * SPACING / 2
    nodes = ((standard + reach) % SPACING - reach)[:, None] + SPACING * np.arange(NODES)
    is_beyond = abs(standard) >= reach
    nodes[is_beyond] = np.nan
    nodes[is_beyond, 0] = standard[is_beyond]
    return nodes


def moved_sizes(
    rng: np.random.Generator,
    setting: Setting,
    errors: Errors,
    heeds: np.ndarray,
    sizes: np.ndarray,
    prior_sd: np.ndarray,
) -> np.ndarray:
    """The next mean, family sd and school sd, whose priors are centred on 0. It draws `errors.total` anew."""
    students, cells = len(heeds), errors.total.size
    boxes = Boxes(np.zeros(students + 1, dtype=np.int64), np.empty(cells, dtype=np.int64), *np.empty((2, cells)))
    _fill_boxes(setting, errors, setting.curves.ramps(), heeds, boxes)
    nodes, weights = _lattices((errors.family - sizes[0]) / sizes[1]), {}

    def sizes_at(point: np.ndarray) -> np.ndarray:
        return np.append(point[0], np.exp(point[1:]))

    def density(point: np.ndarray) -> Local:
        there, scores, is_sd = sizes_at(point), np.zeros((3, students)), np.array([0, 1, 1])
        found, square = np.empty(nodes.shape), (there / prior_sd) ** 2
        if np.isfinite(value := _integrate(boxes, nodes, there, found, scores)):
            weights[point.tobytes()] = found
        slope = np.where(is_sd, 1 - square, -there / prior_sd**2)
        curvature = np.where(is_sd, 1 + square, prior_sd**-2)
        information = scores @ scores.T + np.diag(curvature)
        return Local(value + point[1:].sum() - square.sum() / 2, scores.sum(axis=1) + slope, information)

    start = np.append(sizes[0], np.log(sizes[1:]))
    point = scoring_steps(rng, density, start, [np.arange(3)] * STEPS, climb=False)
    if point.tobytes() not in weights:  # only at a chain's start can an error be too far out to have a density
        return sizes
    sizes, totals = sizes_at(point), weights[point.tobytes()].cumsum(axis=1)
    node = (totals <= rng.random((students, 1)) * totals[:, -1:]).sum(axis=1)
    errors.family[:] = sizes[0] + sizes[1] * nodes[np.arange(students), node]
    _redraw(rng, boxes, errors.family, sizes[2], errors.total)
    return sizes

"""The interval of costs that ends a list where it does: its probability, and a draw from it.

The cost lies between `after * best` and `before * last`. The factors are the risks around the last entry, each divided
by the cost's growth so far. The others are the gains of the best unlisted campus and of the last entry.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from .._support.compiled import kernel
from .._support.normal import log_interval, truncated
from .._support.special import cdf, log
from .stopping import Stops

BEFORE, AFTER = range(2)
VALUE, IN_GROWTH, IN_DOUBT = range(3)
SLOPES = 6
LEAST_MASS = 1e-7  # with less, an interval takes the careful route
_HUGE = 1e100  # stands for an infinite end, where 0 times it must be 0


@kernel()
def risks_of(stops: Stops, growth: float, doubt: float) -> np.ndarray:
    """[3, 2, student]: the logs of the two factors, and their slopes in the log growth and the doubt's log odds."""
    risks = np.zeros((3, 2, len(stops.ahead)))
    for student, ahead in enumerate(stops.ahead):
        risk = 1.0
        slope = 0.0
        for position in range(stops.clears.shape[1]):
            if position == ahead:
                risks[IN_GROWTH, BEFORE, student] = -growth * math.log(ahead)
                risks[VALUE, BEFORE, student] = math.log(risk) + risks[IN_GROWTH, BEFORE, student]
                risks[IN_DOUBT, BEFORE, student] = slope
            chance = stops.clears[student, position]
            if chance > 0.0:
                miss = 1 - chance + doubt * chance
                risk = max(risk * miss, 1e-300)
                slope += chance * doubt * (1 - doubt) / miss
        risks[IN_GROWTH, AFTER, student] = -growth * math.log(max(stops.length[student], 1))
        risks[VALUE, AFTER, student] = math.log(risk) + risks[IN_GROWTH, AFTER, student]
        risks[IN_DOUBT, AFTER, student] = slope
    return risks


@kernel()
def draw_log_costs(
    rng: np.random.Generator,
    last: np.ndarray,
    best: np.ndarray,
    risks: np.ndarray,
    mean: np.ndarray,
    sd: float,
    no_backup: float,
) -> np.ndarray:
    """[student], from a normal with this [student] mean, or else infinite."""
    log_cost = np.empty(len(mean))
    for student, centre in enumerate(mean):
        high = (math.log(max(last[student], 1e-300)) + risks[VALUE, BEFORE, student] - centre) / sd
        low = (math.log(best[student]) + risks[VALUE, AFTER, student] - centre) / sd if best[student] > 0.0 else -np.inf
        if high == np.inf and rng.random() * (no_backup + (1 - no_backup) * math.erfc(low / 2**0.5) / 2) < no_backup:
            log_cost[student] = np.inf
            continue
        is_free = low == -np.inf and high == np.inf
        log_cost[student] = centre + sd * (rng.standard_normal() if is_free else truncated(rng, min(low, high), high))
    return log_cost


def log_intervals(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The log probabilities of standard normal intervals. Each is turned into the left tail, where that is precise."""
    below, above = log_ndtr(np.minimum(low, -high)), log_ndtr(np.minimum(high, -low))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(above > below, above + np.log(-np.expm1(below - above)), -np.inf)


@kernel(vectorize=True)
def _fill_ends(
    edge: np.ndarray, fallback: np.ndarray, shift: np.ndarray, offset: np.ndarray, sd: float, ends: np.ndarray
) -> None:
    """[4, student]: an end of the interval in sds, its slope in the shift, and the cdf and the density there."""
    for student in range(len(edge)):
        worth = fallback[student] + shift[student]
        gain = edge[student] + shift[student] - (worth if worth > 0.0 else 0.0)
        is_finite = (gain > 1 / _HUGE) & (gain < _HUGE)
        z = (log(gain if is_finite else 1.0) + offset[student]) / sd
        ends[0, student] = z if is_finite else (_HUGE if gain > 1.0 else -_HUGE)
        ends[1, student] = 1 / (gain * sd) if is_finite & (worth <= 0.0) else 0.0
    for student in range(len(edge)):
        ends[2, student], ends[3, student] = cdf(ends[0, student])


@kernel()
def integrate_costs(
    edges: np.ndarray, shift: np.ndarray, risks: np.ndarray, sd: float, no_backup: float, terms: np.ndarray
) -> None:
    """Fill the [term, student] log probability of each list once the utilities have shifted, and its `SLOPES`.

    `edges` are the [3, student] utilities of the last entry, the best unlisted campus and any guaranteed one. The log
    `risks` come less the mean log cost. The last four slopes are in the coordinates of `ListingCosts.tradeoff`.
    """
    value, in_shift, in_mean, in_sd, in_growth, in_doubt, in_no_backup = terms
    high = np.empty((4, len(value)))
    low = np.empty((4, len(value)))
    _fill_ends(edges[0], edges[2], shift, risks[VALUE, BEFORE], sd, high)
    _fill_ends(edges[1], edges[2], shift, risks[VALUE, AFTER], sd, low)
    for student in range(len(value)):
        at_once = no_backup if edges[0, student] == np.inf else 0.0
        mass = at_once + (1 - no_backup) * (high[2, student] - low[2, student])
        in_no_backup[student] = -no_backup
        if mass > LEAST_MASS or at_once > 0.0:
            value[student] = log(mass)
            in_low = (no_backup - 1) * low[3, student] / mass
            in_high = (1 - no_backup) * high[3, student] / mass
            in_no_backup[student] += at_once / mass
        elif low[0, student] < high[0, student]:
            lower = low[0, student] if low[0, student] > -_HUGE else -np.inf
            upper = high[0, student] if high[0, student] < _HUGE else np.inf
            value[student], in_low, in_high = log_interval(lower, upper)
            value[student] += math.log1p(-no_backup)
        else:
            value[student] = -np.inf
            in_low = 0.0
            in_high = 0.0
        in_shift[student] = in_low * low[1, student] + in_high * high[1, student]
        in_mean[student] = -(in_low + in_high) / sd
        in_sd[student] = -in_low * low[0, student] - in_high * high[0, student]
        in_growth[student] = (
            in_low * risks[IN_GROWTH, AFTER, student] + in_high * risks[IN_GROWTH, BEFORE, student]
        ) / sd
        in_doubt[student] = (in_low * risks[IN_DOUBT, AFTER, student] + in_high * risks[IN_DOUBT, BEFORE, student]) / sd

"""Intervals of the regions that are a few inequalities between utilities."""

import numpy as np

from .._support.compiled import kernel
from .regions import RANKED, UNLISTED, Regions


@kernel(inline=True)
def narrow(lower: float, upper: float, gap: float, slope: float) -> tuple[float, float]:
    """Add the condition `gap + t * slope >= 0`."""
    if slope > 0.0:
        return max(lower, -gap / slope), upper
    if slope < 0.0:
        return lower, min(upper, -gap / slope)
    return (lower, upper) if gap >= 0.0 else (np.inf, -np.inf)


@kernel(vectorize=True)
def _unlisted_below(
    place: np.ndarray, utility: np.ndarray, direction: np.ndarray, value: float, slope: float
) -> tuple[float, float]:
    """The steps `t` at which all unlisted campuses are below `value + t * slope`.

    Positive numbers are in the order of their bits, and the largest of those can be found several at a time.
    """
    ahead = np.int64(0)  # the bits of the fastest rate at which a gap closes, going forward
    behind = np.int64(0)
    is_outside = False
    for campus in range(len(utility)):
        gap = value - utility[campus] if place[campus] == UNLISTED else np.inf
        closing = direction[campus] - slope
        rate = closing / (gap if gap > 1e-300 else 1e-300)
        forward = np.float64(rate).view(np.int64)
        backward = np.float64(-rate).view(np.int64)
        ahead = forward if forward > ahead else ahead
        behind = backward if backward > behind else behind
        is_outside |= (gap < 0.0) & (closing == 0.0)
    if is_outside:
        return np.inf, -np.inf
    return -1 / np.int64(behind).view(np.float64), 1 / np.int64(ahead).view(np.float64)


@kernel(inline=True)
def ordinal_interval(regions: Regions, student: int, utility: np.ndarray, direction: np.ndarray) -> tuple[float, float]:
    """For RANKED and ACCEPTABLE regions."""
    ranked = regions.kind[student] == RANKED
    lower = -np.inf
    upper = np.inf
    value = np.inf
    slope = 0.0
    for position in range(regions.length[student]):
        campus = regions.entries[student, position]
        if regions.outside:
            least = regions.least[student] if position > 0 else max(regions.least[student], 0.0)
            lower, upper = narrow(lower, upper, utility[campus] - least, direction[campus])
        if ranked:
            lower, upper = narrow(lower, upper, value - utility[campus], slope - direction[campus])
        value = utility[campus]
        slope = direction[campus]
    most = regions.most[student]
    below_last = value < np.inf and most > regions.least[student]  # or else `most` implies it
    for bound, rise in ((value if below_last else np.inf, slope), (most, 0.0)):
        if ranked and bound < np.inf:
            low, high = _unlisted_below(regions.place[student], utility, direction, bound, rise)
            lower = max(lower, low)
            upper = min(upper, high)
    return lower, upper

"""Gumbel utilities as a race. A school with mean utility `v` finishes after an exponential time with the rate `exp(v)`,
the outside option has the rate 1, and utility is minus the log of the time. Whoever has not finished starts afresh.
"""

import numpy as np

_LOG_TIMES = np.linspace(-14, 4, 361)


def pick(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """A column for each row, in proportion to the weights."""
    totals = weights.cumsum(axis=1)
    return (totals < (1 - rng.random((len(totals), 1))) * totals[:, -1:]).sum(axis=1)


def in_order(
    rng: np.random.Generator, rates: np.ndarray, entries: np.ndarray, counted: np.ndarray, rivals: np.ndarray
) -> np.ndarray:
    """[student, position] times of the `counted` entries, if they finish in order, and before `rivals` of this rate.

    An entry that is not counted has the time of the one before it.
    """
    own = np.take_along_axis(rates, entries, axis=1) * counted
    running = own[:, ::-1].cumsum(axis=1)[:, ::-1] + rivals[:, None]
    return (rng.exponential(size=own.shape) * counted / np.where(counted, running, 1.0)).cumsum(axis=1)


def in_any_order(
    rng: np.random.Generator, rates: np.ndarray, members: np.ndarray, rivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The [student, campus] times of the `members`, if all beat `rivals` of this rate, and the first rival's time.

    That time is drawn on a grid with steps of 5%.
    """
    times = np.exp(_LOG_TIMES) / rivals[:, None]
    log_density = np.tile(_LOG_TIMES - np.exp(_LOG_TIMES), (len(rates), 1))
    for campus in range(rates.shape[1]):
        rows = members[:, campus]
        log_density[rows] += np.log(-np.expm1(-rates[rows, campus, None] * times[rows]))
    cell = pick(rng, np.exp(log_density - log_density.max(axis=1, keepdims=True)))
    end = np.exp(_LOG_TIMES[cell] + np.ptp(_LOG_TIMES[:2]) * (rng.random(len(cell)) - 0.5)) / rivals
    return -np.log1p((1 - rng.random(rates.shape)) * np.expm1(-rates * end[:, None])) / rates, end


def finish(
    rng: np.random.Generator, rates: np.ndarray, start: np.ndarray, entries: np.ndarray, counted: np.ndarray
) -> np.ndarray:
    """[student, campus] times after `start`, with the `counted` entries first and in order. Rates of 0 stay out."""
    student, position = np.nonzero(counted)
    others = rates.copy()
    others[student, entries[student, position]] = 0.0
    ordered = in_order(rng, rates, entries, counted, others.sum(axis=1))
    times = ordered[:, -1:] + rng.exponential(size=rates.shape) / np.where(others > 0, others, 1.0)
    times[student, entries[student, position]] = ordered[student, position]
    return start[:, None] + times

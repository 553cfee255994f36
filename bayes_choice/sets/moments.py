"""The test of one value of the parameters: Chernozhukov, Chetverikov and Kato's (2019) two-step self-normalized one.

A moment is an event within a group of students. Its chance is simulated with draws that are independent between
students, so the simulation's noise is part of the variance that the test allows for.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._support.compiled import kernel
from .._support.memory import require_memory
from ..demand.design import Design
from ..errors import InputError
from .events import Event

LEVEL, SELECTION = 0.05, 0.001
TASTES_PER_STUDENT = 32
QUANTILES = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97)
BINS = len(QUANTILES) + 1
# [group, bin]: everyone, and those below and above each quantile
_TAILS = np.vstack([np.tri(BINS)[::-1], 1 - np.tri(BINS)[:-1]])
FEWEST = 10  # a moment that fewer lists bear on can never be significant
LOSER, WINNER = 1, 2


class Moments(NamedTuple):
    implied: np.ndarray  # [student, event]
    roles: np.ndarray  # [student, event, option]
    forms: np.ndarray  # [event, (need, one is enough, negated)]
    bins: np.ndarray  # [student, event, instrument]
    used: np.ndarray  # [event, instrument, group]
    given_applicant: np.ndarray  # [student, option]: if any are true, the sample holds only those who want one of them


def moments_of(events: Iterable[Event], design: Design, given_applicant: np.ndarray) -> Moments:
    """An event's instruments are each term's mean difference between its winners and its losers, and the difference
    between the least values of the numeraire on each side.
    """
    (students, campuses), indices = design.shape, range(design.row_of.shape[1])
    terms = [np.pad(design.term(index), [(0, 0), (0, 1)]) for index in indices]
    kept: list[tuple[np.ndarray, ...]] = []
    for event in events:
        winners, losers = (np.broadcast_to(side, (students, campuses + 1)) for side in (event.winners, event.losers))
        if (implied := event.implied & losers.any(axis=1)).sum() < FEWEST:
            continue
        weights = winners / winners.sum(axis=1, keepdims=True).clip(1) - losers / losers.sum(
            axis=1, keepdims=True
        ).clip(1)
        contrasts = [(term * weights).sum(axis=1) for term in terms]
        contrasts += [terms[index][:, 0] for index in design.student_terms if not losers[:, -1].any()]
        contrasts += [contrasts[0] * 0] * (len(terms) + len(design.student_terms) - len(contrasts))
        nearest = [
            terms[-1][:, :-1].min(axis=1, where=side[:, :-1], initial=terms[-1].max()) for side in (winners, losers)
        ]
        bins = np.array([_bins(contrast.round(9)) for contrast in [*contrasts, nearest[0] - nearest[1]]])
        bins = np.where(losers.any(axis=1), bins, BINS).T.astype(np.int8)  # with no loser it is certain
        sizes, bearing = (
            np.array([np.bincount(each[who], minlength=BINS)[:BINS] for each in bins.T]) for who in (..., implied)
        )
        groups = (sizes > 0) * 2 ** np.arange(BINS) @ _TAILS.T  # the same if they differ only in empty bins
        used = (bearing @ _TAILS.T >= FEWEST) & np.array(
            [np.isin(range(len(each)), np.unique(each, return_index=True)[1]) for each in groups]
        )
        used[1:, 0] = False  # the same for every instrument
        roles = (LOSER * losers + WINNER * winners).astype(np.int8)
        kept.append((implied, roles, np.array(event[3:], dtype=np.int64), bins, used))
        if len(kept) % 100 == 1:
            advice = "each student's part in each inequality: take a sample of the students, or one area"
            require_memory("These bounds", {advice: 2 * (len(kept) + 100) * (roles.nbytes + bins.nbytes)})
    if not kept:
        raise InputError(f"the rule draws nothing from these lists: no inequality bears on {FEWEST} of them or more")
    implied, roles, forms, bins, used = zip(*kept, strict=True)
    arrays = np.stack(implied, 1), np.stack(roles, 1), np.array(forms), np.stack(bins, 1), np.array(used)
    return Moments(*(np.ascontiguousarray(array) for array in (*arrays, given_applicant)))


def _bins(values: np.ndarray) -> np.ndarray:
    distinct = np.unique(values)
    return np.searchsorted(distinct if len(distinct) <= BINS else np.quantile(values, QUANTILES), values)


@kernel(inline=True)
def _chance(utility: np.ndarray, roles: np.ndarray, form: np.ndarray, bar: np.ndarray, wins: np.ndarray) -> float:
    """Of an event: the share of draws of [option, draw] utilities in which enough winners beat the losers' `bar`.

    The bar is the best loser or, if one is enough, the worst, which is the best with the sign turned.
    """
    sign = np.float32(-1.0 if form[1] else 1.0)
    for draw in range(TASTES_PER_STUDENT):
        bar[draw] = -np.inf
        wins[draw] = 0.0
    for option in range(len(roles)):
        if roles[option] == LOSER:
            for draw in range(TASTES_PER_STUDENT):
                value = sign * utility[option, draw]
                bar[draw] = value if value > bar[draw] else bar[draw]
    for option in range(len(roles)):
        if roles[option] == WINNER:
            for draw in range(TASTES_PER_STUDENT):
                wins[draw] += np.float32(utility[option, draw] > sign * bar[draw])
    total = 0
    need = np.float32(form[0])
    for draw in range(TASTES_PER_STUDENT):
        total += wins[draw] >= need
    return (TASTES_PER_STUDENT - total if form[2] else total) / TASTES_PER_STUDENT


@kernel()
def _sums(
    moments: Moments, mean: np.ndarray, tastes: np.ndarray, sd: float, scores: np.ndarray, loadings: np.ndarray
) -> np.ndarray:
    """[event, instrument, bin] sums of the moment, its square, and the variance that it has where it binds.

    A student's moment is `implied * P(applies) - P(event)`, whose mean is at most 0 at the true values.
    """
    students, events, instruments = moments.bins.shape
    options = tastes.shape[1]
    sums = np.zeros((events, instruments, BINS + 1, 3))
    utility = np.zeros((options, TASTES_PER_STUDENT), np.float32)
    bar = np.empty(TASTES_PER_STUDENT, np.float32)
    wins = np.empty(TASTES_PER_STUDENT, np.float32)
    roles = np.empty(options, dtype=np.int8)
    one = np.zeros(3, dtype=np.int64)
    one[0] = 1
    for student in range(students):
        selected = False
        for option in range(options - 1):
            centre = np.float32(mean[option, student])
            spread = np.float32(sd)
            for draw in range(TASTES_PER_STUDENT):
                utility[option, draw] = centre + spread * tastes[student, option, draw]
            for factor in range(loadings.shape[1]):
                for draw in range(TASTES_PER_STUDENT):
                    utility[option, draw] += loadings[option, factor] * scores[student, factor, draw]
            roles[option] = WINNER * moments.given_applicant[student, option]
            selected |= moments.given_applicant[student, option]
        roles[options - 1] = LOSER
        applies = _chance(utility, roles, one, bar, wins) if selected else 1.0
        for event in range(events):
            chance = _chance(utility, moments.roles[student, event], moments.forms[event], bar, wins)
            moment = moments.implied[student, event] * applies - chance
            for instrument in range(instruments):
                at = np.uint64(moments.bins[student, event, instrument])
                sums[event, instrument, at, 0] += moment
                sums[event, instrument, at, 1] += moment * moment
                sums[event, instrument, at, 2] += chance * (applies - chance)
    return sums


def _critical(level: float, moments: int, students: int) -> float:
    z = -ndtri(level / max(moments, 1))
    return float(z / np.sqrt(max(1 - z * z / students, 1e-9)))


def excess(moments: Moments, *utility: np.ndarray | float) -> float:
    """The largest studentized moment, less its critical value. The test accepts where this is at most 0.

    `utility` is the arguments of `_sums`. A variance is never taken to be below what it would be if the inequality
    were an equality. Otherwise a nearly certain event would be rejected whenever no list happened to miss it.
    """
    total, squares, binding = (_TAILS @ _sums(moments, *utility)[:, :, :BINS])[moments.used].T  # type: ignore[arg-type]
    students = len(moments.implied)
    statistics = total / np.sqrt(np.maximum(np.maximum(squares - total**2 / students, binding), 1.0))
    close = int((statistics > -2 * _critical(SELECTION, len(statistics), students)).sum())
    return float(statistics.max() - _critical(LEVEL - 2 * SELECTION, close, students))

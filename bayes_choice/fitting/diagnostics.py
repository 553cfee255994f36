"""Bulk ESS and rank-normalized R-hat (Vehtari et al. 2021).

They equal ArviZ's, which takes milliseconds for each value. A city has tens of thousands of correlations.
"""

import math

import numpy as np
from scipy.special import ndtri

from .._support.compiled import kernel
from .._support.linear import dot


@kernel()
def _normal_scores(values: np.ndarray, order: np.ndarray, table: np.ndarray, scores: np.ndarray) -> None:
    """Of each row. Ties share their mean rank, so the table has a score for every half rank."""
    for row in range(len(values)):
        own, ranked, first = values[row], order[row], 0
        for last in range(len(own)):
            if last == len(own) - 1 or own[ranked[last + 1]] != own[ranked[last]]:
                for tied in range(first, last + 1):
                    scores[row, ranked[tied]] = table[first + last]
                first = last + 1


def _ranked(values: np.ndarray) -> np.ndarray:
    flat = np.ascontiguousarray(values.reshape(len(values), -1), dtype=float)
    size, scores = flat.shape[1], np.empty_like(flat)
    _normal_scores(flat, flat.argsort(axis=1), ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4)), scores)
    return scores.reshape(values.shape)


@kernel()
def _correlation(centred: np.ndarray, lag: int, within: float, total: float) -> float:
    product = 0.0
    for chain in centred:
        product += dot(chain[lag:], chain[: len(chain) - lag])
    return 1 - (within - product / centred.size) / total


@kernel()
def _fill_times(centred: np.ndarray, within: np.ndarray, total: np.ndarray, times: np.ndarray) -> None:
    """Autocorrelation times, by Geyer's initial monotone sequence."""
    for entry in range(len(centred)):
        chains, variances = centred[entry], (within[entry], total[entry])
        even, odd = 1.0, _correlation(chains, 1, *variances)
        lag, least, summed = 2, np.inf, 0.0
        while lag < chains.shape[1] - 2 and even + odd > 0.0:
            least = min(least, even + odd)
            summed += least
            even, odd, lag = _correlation(chains, lag, *variances), _correlation(chains, lag + 1, *variances), lag + 2
        times[entry] = 2 * summed - 1 + (even if even > 0.0 or even + odd >= 0.0 else 0.0)


def _variances(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centred chains, the variance within them, and that of the posterior."""
    means, length = scores.mean(axis=2), scores.shape[2]
    centred = scores - means[:, :, None]
    within = np.vecdot(centred, centred).mean(axis=1) / (length - 1)
    return centred, within, within * (length - 1) / length + means.var(axis=1, ddof=1)


def diagnose(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The [entry] bulk ESS and R-hat of [entry, chain, draw] values. Neither is defined for a constant."""
    half = draws.shape[2] // 2
    split = np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)
    centred, within, total = _variances(_ranked(split))
    _, *folded = _variances(_ranked(abs(split - np.median(split, axis=(1, 2), keepdims=True))))
    times, size = np.empty(len(draws)), split[0].size
    _fill_times(centred, within, total, times)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.sqrt(np.maximum(total / within, folded[1] / folded[0]))
    defined = np.ptp(split, axis=(1, 2)) > 0
    return np.where(defined, size / np.maximum(times, 1 / math.log10(size)), np.nan), np.where(defined, r_hat, np.nan)

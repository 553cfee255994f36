"""Bulk ESS and rank-normalized R-hat (Vehtari and others 2021), from ArviZ."""

import numpy as np

from .._support.compat import arviz, without_compiling


def diagnose(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The [entry] bulk ESS and R-hat of [entry, chain, draw] values. Neither is defined for a constant."""
    entries, chains, length = draws.shape
    if chains == 1:  # its halves stand in for two chains
        draws = draws[:, 0, length % 2 :].reshape(entries, 2, -1)
    ess, r_hat = np.full((2, entries), np.nan)
    with without_compiling(), np.errstate(divide="ignore", invalid="ignore"):  # a stuck chain has no variance
        for entry in np.flatnonzero(np.ptp(draws, axis=(1, 2)) > 0):
            ess[entry] = arviz().ess(draws[entry], method="bulk")
            r_hat[entry] = arviz().rhat(draws[entry], method="rank")
    return ess, r_hat

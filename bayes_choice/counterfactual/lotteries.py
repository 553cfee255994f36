"""Lotteries that scenarios share, and that spread each student's luck evenly."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..market import Market
from ..mechanisms.scores import TICKETS


def spread_lotteries(
    market: Market, number: int, seed: Sequence[int], actual: Market | None = None
) -> Iterator[np.ndarray]:
    """Each is a fair draw of tickets. Over all of them, a student's tickets are evenly spaced.

    That makes a student's mean outcome far less noisy. A school keeps the lottery that it has in the `actual` market.
    """
    known, own, keys = (actual or market).school_ids, market.school_ids, [0]
    if market.rules.tie_breaking != "single":
        keys = 1 + known.append(own.difference(known, sort=False)).get_indexer(own)
    steps = np.flatnonzero(np.gcd(np.arange(number), number) == 1) * TICKETS // number
    streams = [np.random.default_rng([*seed, key]) for key in keys]
    tickets = np.column_stack([rng.integers(TICKETS, size=market.shape[0]) for rng in streams])
    stride = np.column_stack([rng.choice(steps, market.shape[0]) for rng in streams])
    for _ in range(number):
        tickets = (tickets + stride) & (TICKETS - 1)
        yield tickets

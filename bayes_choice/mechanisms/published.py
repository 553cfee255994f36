"""Cutoffs that a district publishes, for a sample of a market that is too large to clear."""

import numpy as np

from ..market import Market
from ..market.priority import as_points


class Published:
    """`values` are the distinct priority points, rising, and `bonus` is the [position, school] level of a round."""

    def __init__(self, market: Market, values: np.ndarray, bonus: np.ndarray) -> None:
        columns = market.schools.reindex(columns=["cutoff", "cutoff_rank", "cutoff_share"]).astype(float)
        rank, self._share = columns.fillna(1.0).to_numpy()[:, 1:].T
        self._points, self._values = as_points(market, columns["cutoff"].to_numpy()), values
        self._round = bonus[np.minimum(rank.astype(int), len(bonus)) - 1, np.arange(len(rank))]
        # Where 1 is best, a student with no priority has 0 points, and is behind every cutoff.
        self._least = -np.inf if market.rules.priority_wins == "high" else 0.5
        self.sd, self.had_room = market.rules.cutoff_sd, np.isnan(self._points)

    def levels(self, noise: np.ndarray | float = 0.0) -> np.ndarray:
        """[..., school] cutoffs, as a level plus the share of ties that are refused. `noise` is in sds."""
        points = np.maximum(self._points + self.sd * noise, self._least)
        level = np.searchsorted(self._values, points)
        is_tied = self._values[level.clip(max=len(self._values) - 1)] == points
        return self._round + level + is_tied * (1 - self._share)

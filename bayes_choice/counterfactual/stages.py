"""The game of a form with stages, as Seoul's. Its lists can have blanks, and name a school again."""

from typing import Any

import numpy as np

from ..behavior.regions import first_mentions, keep_entries
from ..behavior.truth import truthful_lists
from ..market.lists import NONE
from .game import Game, Players


class StagedGame(Game):
    def _as_allowed(self, lists: np.ndarray) -> np.ndarray:
        return lists

    def _true_lists(self, utility: np.ndarray, preferences: np.ndarray, money: np.ndarray | None) -> np.ndarray:
        """The best schools in each stage, of those that it allows."""
        phases = self.scores.phases[-len(self.market.rules.stages) :]
        return np.hstack([truthful_lists(utility, allowed, len(positions)) for positions, allowed in phases])

    def fill(self, players: Players, beliefs: Any, lists: np.ndarray) -> None:
        """Fill the blanks in ways that cannot hurt, whatever `spare_slots` says.

        An entry is also tried in the blanks before it, and the true list fills those after the last. Otherwise
        everyone would leave a stage blank as soon as a later one looked as good.
        """
        for position in range(lists.shape[1] - 2, -1, -1):
            lists[:, position] = np.where(lists[:, position] == NONE, lists[:, position + 1], lists[:, position])
        np.copyto(lists, players.truthful, where=lists == NONE)
        ends = np.cumsum([choices for choices, _ in self.market.rules.stages])
        for stage in np.split(lists, ends[:-1], axis=1):
            stage[:] = keep_entries(stage, first_mentions(stage))

"""The game of families who misjudge their chances. Outcomes are still judged at the true ones."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..behavior.kinds.base import Choice
from ..beliefs.curves import CurvedProspects, Curves
from ..beliefs.observed import observed_curves
from ..beliefs.table import Beliefs
from .game import Game, Players


class Perception(NamedTuple):
    true: Beliefs
    curves: Curves


def _true(beliefs: Perception | Beliefs) -> Beliefs:
    return beliefs.true if isinstance(beliefs, Perception) else beliefs


class MisjudgedGame(Game):
    @cached_property
    def prospects(self) -> CurvedProspects:
        return CurvedProspects(self.scores)

    def beliefs_from(self, chances: np.ndarray, floor: float) -> Perception:
        return Perception(super().beliefs_from(chances, floor), self.prospects.curves(chances, floor))

    def observed_beliefs(self, seed: int) -> Perception:
        return Perception(super().observed_beliefs(seed), observed_curves(self.market, seed))

    def felt(self, players: Players, beliefs: Perception) -> Beliefs:
        return beliefs.curves.perceived(beliefs.true, self.market.campus_of, players.traits["belief_error"])

    def _choice(self, players: Players, beliefs: Perception) -> Choice:
        return super()._choice(players, beliefs.true)._replace(curves=beliefs.curves)

    def value(self, players: Players, beliefs: Any, lists: np.ndarray) -> np.ndarray:
        return super().value(players, _true(beliefs), lists)

    def best_lists(self, players: Players, beliefs: Any) -> np.ndarray:
        return super().best_lists(players, _true(beliefs))

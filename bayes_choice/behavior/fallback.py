"""What awaits a family that wins nothing: a guaranteed school, or one with seats left over.

The family can decline it, so it is worth `sum(chance * max(utility, 0))`. A list is chosen for its gains: the
utilities less that worth.
"""

from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from ..beliefs.prospects import FLOOR
from ..beliefs.table import Beliefs
from ..market.lists import NONE
from ..market.market import Market
from ..mechanisms.placement import guaranteed_schools, nearest_schools


class Fallbacks(NamedTuple):
    campus: np.ndarray  # [student, option]. With no options, nobody has a fallback
    chance: np.ndarray  # [student, option]. Those of 0 come last

    @classmethod
    def none(cls, students: int) -> "Fallbacks":
        return cls(np.zeros((students, 0), dtype=np.int32), np.zeros((students, 0)))

    @classmethod
    def guaranteed(cls, market: Market) -> "Fallbacks":
        if market.rules.unassigned != "guaranteed":
            return cls.none(market.shape[0])
        school = guaranteed_schools(market)[:, None]
        return cls(market.campus_of[school], 1.0 * (school != NONE))

    @classmethod
    def leftover(cls, market: Market, shares: np.ndarray) -> "Fallbacks":
        """A school is a family's lot if it still has a seat at their turn, and no nearer one has.

        `shares` are those of `leftover_shares`. Unless one school is sure, a small chance of no seat remains.
        """
        if not shares.any():
            return cls.none(market.shape[0])
        nearest = _in_reach(nearest_schools(market), shares)
        so_far = np.maximum.accumulate(np.append(shares, 0.0)[nearest], axis=1)
        chance = np.diff(so_far, axis=1, prepend=0.0)
        chance[chance < FLOOR] = 0.0
        is_sure = chance.max(axis=1, keepdims=True) >= 1 - FLOOR
        chance = np.where(is_sure, chance.round(), (1 - FLOOR) * chance)
        likely = np.argsort(-chance, axis=1, kind="stable")[:, : (chance > 0).sum(axis=1).max()]
        campus = market.campus_of[np.take_along_axis(nearest, likely, axis=1)]
        return cls(np.ascontiguousarray(campus), np.ascontiguousarray(np.take_along_axis(chance, likely, axis=1)))

    @classmethod
    def expected(cls, market: Market, beliefs: Beliefs) -> "Fallbacks":
        """By strategic families."""
        return cls.leftover(market, beliefs.leftover) if len(beliefs.leftover) else cls.guaranteed(market)

    @property
    def is_sure(self) -> np.ndarray:
        """[student]."""
        return self.widened(1).chance[:, 0] == 1

    @property
    def sure_campus(self) -> np.ndarray:
        """[student] -> campus, or NONE."""
        return np.where(self.is_sure, self.widened(1).campus[:, 0], NONE).astype(np.int32)

    def likeliest_school(self, market: Market, shares: np.ndarray) -> np.ndarray:
        """[student]: the program of the first option that most often has a seat left."""
        is_there = (market.campus_of == self.widened(1).campus[:, :1]) & market.eligible
        return np.where(is_there, shares, -1).argmax(axis=1)

    def without(self, students: np.ndarray) -> "Fallbacks":
        return self._replace(chance=self.chance * ~students[:, None])

    def of_students(self, students: np.ndarray) -> "Fallbacks":
        return Fallbacks(self.campus[students], self.chance[students])

    def widened(self, options: int) -> "Fallbacks":
        """To at least that many options."""
        more = [(0, 0), (0, options - self.chance.shape[1])]
        return self if options <= self.chance.shape[1] else Fallbacks(*(np.pad(each, more) for each in self))

    def worth(self, utility: np.ndarray) -> np.ndarray:
        """[student], for [student, campus] utilities."""
        if not self.chance.size:
            return np.zeros(len(utility))
        return (self.chance * np.take_along_axis(utility, self.campus, axis=1).clip(0)).sum(axis=1)

    def gains(self, utility: np.ndarray) -> np.ndarray:
        return utility - self.worth(utility)[:, None] if self.chance.size else utility

    def lifted(self, gains: np.ndarray) -> np.ndarray:
        """Utilities whose positive gains are these. A sure fallback can have none."""
        own = np.take_along_axis(gains, self.campus, axis=1)
        chance = self.chance * (own > 0) * (self.chance < 1)
        worth = (chance * own).sum(axis=1) / (1 - chance.sum(axis=1))
        return gains + worth[:, None] * (gains > 0)

    def cut(self, lists: np.ndarray, campus_of: np.ndarray, forced: int = 1) -> np.ndarray:
        """[student, position] lists without a sure fallback and what follows it, none of which can gain anything.

        A family that lists anything better has to fill the first `forced` positions, so those stay.
        """
        if not self.chance.size:
            return lists
        is_past = np.logical_or.accumulate((lists != NONE) & (campus_of[lists] == self.sure_campus[:, None]), axis=1)
        is_past[:, :forced] = is_past[:, :1]
        return np.where(is_past, NONE, lists).astype(np.int32)


def _in_reach(nearest: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """[student, rank] -> school: the nearest, and then the few that outlast every nearer one. No other can be a lot."""
    width = _fill_in_reach(nearest, shares, np.empty((len(nearest), 0), dtype=np.int32))
    schools = np.full((len(nearest), width), NONE, dtype=np.int32)
    _fill_in_reach(nearest, shares, schools)
    return schools


@kernel()
def _fill_in_reach(nearest: np.ndarray, shares: np.ndarray, schools: np.ndarray) -> int:
    """As far as there is room. Returns the room that all would need."""
    width = 0
    greatest = shares.max()
    for student in range(len(nearest)):
        found = 0
        so_far = -1.0
        for school in nearest[student]:
            share = 0.0 if school == NONE else shares[school]
            if share > so_far:
                if found < schools.shape[1]:
                    schools[student, found] = school
                found = found + 1
                so_far = share
                if share == greatest:
                    break
        width = max(width, found)
    return width


@kernel(inline=True)
def worth_to(fallbacks: Fallbacks, student: int, utility: np.ndarray) -> float:
    """`Fallbacks.worth`, for one student's [campus] utilities."""
    worth = 0.0
    for option in range(fallbacks.chance.shape[1]):
        chance = fallbacks.chance[student, option]
        if chance == 0.0:
            break
        worth += chance * max(utility[fallbacks.campus[student, option]], 0.0)
    return worth


@kernel(inline=True)
def moves_fallback(fallbacks: Fallbacks, student: int, direction: np.ndarray) -> bool:
    for option in range(fallbacks.chance.shape[1]):
        if fallbacks.chance[student, option] == 0.0:
            break
        if direction[fallbacks.campus[student, option]] != 0.0:
            return True
    return False


@kernel(inline=True)
def is_fallback(fallbacks: Fallbacks, student: int, campus: int) -> bool:
    for option in range(fallbacks.chance.shape[1]):
        if fallbacks.chance[student, option] == 0.0:
            break
        if fallbacks.campus[student, option] == campus:
            return True
    return False

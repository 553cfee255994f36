"""Lists as evidence about utility, with an account of those that no utilities explain."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from .._support.checkpoint import digest
from ..errors import count, some
from ..market import Market
from ..market.lists import NONE
from .fallback import Fallbacks
from .intervals import contains
from .regions import Regions, regions_of, unread

# A reason, and what is done about it
PAST_GUARANTEE = ("a school is ranked below the guaranteed one", "the list is read up to the guaranteed school")


@dataclass(frozen=True)
class Evidence:
    """What the lists say about utility."""

    regions: Regions
    start: np.ndarray  # [student, campus], strictly inside the regions, in no particular unit
    unexplained: pd.DataFrame  # student, reason, treatment
    idle: int = 0  # lists in which no entry has a chance
    is_leftover: bool = False  # are the fallbacks only for those who apply?

    def without(self, students: np.ndarray) -> Self:
        """As if nothing were known of these [student] lists."""
        return replace(self, regions=unread(self.regions, students))

    def probability(self, utility: np.ndarray) -> np.ndarray:
        """[habit, student]: of the list, given the utilities. Unless a behavior has several habits, it is 0 or 1."""
        return contains(self.regions, utility)[None] * 1.0

    def of_students(self, students: np.ndarray) -> Self:
        """For [row] students, who may repeat."""
        return replace(self, regions=regions_of(self.regions, students), start=self.start[students])

    @property
    def covers(self) -> list[Regions]:
        """Together they hold all utilities at which the lists have any probability. Narrower ones come first."""
        return [self.regions]

    @property
    def cones(self) -> Regions:
        """Regions in which utilities explain the lists however far they are scaled up."""
        return self.regions

    @property
    def first_entries(self) -> Regions:
        """Regions in which a student has an entry exactly if one of their available campuses gains something."""
        none = Fallbacks.none(len(self.start))
        return self.regions._replace(fallbacks=none) if self.is_leftover else self.regions

    @property
    def digest(self) -> str:
        """Two models with the same one give probabilities of the same events."""
        arrays = [array for each in self.covers for array in (each.kind, each.length, each.place, each.full)]
        return digest(str(self.regions.outside), *arrays)


def readable_slots(market: Market, trusted: int | None) -> int:
    """Of a true list. Under stages, only the first is read: later ones repeat it, or are confined to a zone."""
    slots = market.rules.stages[0][0] if market.rules.stages else market.rules.slots(market.shape[1])
    return min(slots, trusted or slots)


def goes_past_guarantee(market: Market, fewest: int = 1) -> np.ndarray:
    """[student]: of their own accord. Ending a list with the guaranteed school is harmless."""
    guarantees = Fallbacks.guaranteed(market)
    dropped = market.lists != guarantees.cut(market.lists, market.campus_of, fewest)
    dropped[:, :fewest] = False
    is_other = (market.lists != NONE) & (market.campus_of[market.lists] != guarantees.widened(1).campus)
    return (dropped & is_other).any(axis=1)


def unexplained_table(market: Market, cases: dict[tuple[str, str], np.ndarray]) -> pd.DataFrame:
    rows = [(student, *case) for case, students in cases.items() for student in market.student_ids[students]]
    return pd.DataFrame(rows, columns=["student", "reason", "treatment"], dtype=str)


def unexplained_notes(unexplained: pd.DataFrame, *, named: bool) -> list[str]:
    notes = []
    for (reason, treatment), students in unexplained.groupby(["reason", "treatment"])["student"]:
        names = f" (student {some(students)})" if named else ""
        notes.append(f"No utilities explain {count(len(students), 'list')}{names}: {reason}. In each, {treatment}.")
    return notes

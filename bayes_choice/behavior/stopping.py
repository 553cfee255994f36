"""Families who list in their true order, and stop when one more entry is not worth its cost.

A family takes its risk of no seat after `k` entries to be the product of `1 - (1 - doubt) * chance to clear` over
them. It adds the next school if `risk * gain > cost * k**growth` (after Fack, Grenet and He 2019). The
entries that the form demands are free, and so are further programs of a campus that is already listed.

Risks and gains fall down a list, and costs do not. So a list shows that its last entry was worth the cost, and that the
best unlisted school was not. Given the cost, that bounds the utilities. Given the utilities, it bounds the cost.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._support.compiled import kernel
from ..beliefs.table import Beliefs
from ..market.lists import NONE, trimmed
from .evidence import Evidence
from .regions import UNLISTED, Regions, campus_lists, first_mentions, last_entries
from .response import clearing_chances

TRAITS = ("cost", "cost_growth", "doubt")  # of each family


def shortened(
    lists: np.ndarray, beliefs: Beliefs, campus_of: np.ndarray, gains: np.ndarray, traits: Mapping[str, np.ndarray]
) -> np.ndarray:
    """[student, position] lists, up to the first entry that is not worth its cost. `gains` are [student, campus]."""
    campuses = campus_lists(trimmed(lists), campus_of)
    cost, growth, doubt = (traits[name][:, None].astype(float) for name in TRAITS)
    cost = cost * np.exp((growth * np.log(np.arange(1, campuses.shape[1]))).clip(max=300))
    risk = np.cumprod(1 - (1 - doubt) * clearing_chances(beliefs, trimmed(lists)), axis=1)
    is_new = first_mentions(campuses) & np.logical_or.accumulate(np.roll(campuses != NONE, 1, axis=1), axis=1)
    fails = is_new[:, 1:] & (risk[:, :-1] * np.take_along_axis(gains, campuses[:, 1:], axis=1) <= cost)
    kept = lists.copy()
    kept[:, 1 : campuses.shape[1]][np.logical_or.accumulate(fails, axis=1)] = NONE
    return kept


class Stops(NamedTuple):
    """What the end of each list shows."""

    clears: np.ndarray  # [student, position]: each entry's chance to clear, and 0 past the end
    ahead: np.ndarray  # [student]: how many entries stand before the last campus, or NONE if that was free
    length: np.ndarray  # [student]: how many there are
    declined: np.ndarray  # [student]: there was room for another entry, at a cost


@dataclass(frozen=True, kw_only=True)
class StoppingEvidence(Evidence):
    """Its `regions` hold the utilities that some cost would explain."""

    stops: Stops

    @classmethod
    def of(cls, plain: Evidence, lists: np.ndarray, beliefs: Beliefs, fewest: int) -> Self:
        """From the evidence of these [student, position] `lists` if entries cost nothing."""
        regions, lists = plain.regions, trimmed(lists)
        last = last_entries(regions)
        ahead = (campus_lists(lists, regions.campus_of) == last[:, None]).argmax(axis=1)
        declined = (regions.length > 0) & ~regions.full
        stops = Stops(
            clearing_chances(beliefs, lists),
            np.where(ahead >= fewest, ahead, NONE),
            (lists != NONE).sum(axis=1),
            declined,
        )
        wide = regions._replace(most=np.where(declined, np.inf, regions.most), floor=last)
        return cls(wide, plain.start, plain.unexplained, stops=stops)

    def without(self, students: np.ndarray) -> Self:
        clears, ahead, length, declined = self.stops
        stops = Stops(clears, np.where(students, NONE, ahead), length, declined & ~students)
        return replace(super().without(students), stops=stops)

    def of_students(self, students: np.ndarray) -> Self:
        return replace(super().of_students(students), stops=Stops(*(each[students] for each in self.stops)))

    @property
    def cones(self) -> Regions:
        """Those of families with no costs."""
        return self.regions._replace(most=np.where(self.stops.declined, 0.0, self.regions.most))

    @property
    def covers(self) -> list[Regions]:
        return [self.cones, self.regions]

    @property
    def digest(self) -> str:
        """It explains the same lists as it would with no costs."""
        return Evidence(self.cones, self.start, self.unexplained).digest

    def edges(self, utility: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[student] values of [student, campus] ones, at the last entry and at the best unlisted campus.

        They are infinite where they do not bound the cost.
        """
        last = np.where(self.stops.ahead != NONE, utility[np.arange(len(utility)), self.regions.floor], np.inf)
        return last, _best_unlisted(np.ascontiguousarray(utility), self.regions.place, self.stops.declined)

    def given(self, least: np.ndarray, most: np.ndarray) -> Regions:
        """For families whose cost, over their risk, is `least` before their last entry and `most` after it."""
        return self.regions._replace(
            least=np.where(self.stops.ahead != NONE, least, self.regions.least),
            most=np.where(self.stops.declined, most, self.regions.most),
        )


@kernel()
def _best_unlisted(utility: np.ndarray, place: np.ndarray, declined: np.ndarray) -> np.ndarray:
    best = np.full(len(utility), -np.inf)
    for student in np.flatnonzero(declined):
        for campus in range(utility.shape[1]):
            if place[student, campus] == UNLISTED:
                best[student] = max(best[student], utility[student, campus])
    return best

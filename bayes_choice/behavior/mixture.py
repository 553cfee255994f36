"""Sincere and strategic students together.

A strategic student lists the best entries that have a chance. They leave the spare slots empty, or fill them with
the best other acceptable schools, or with any that they cannot get. So a student shows themselves sincere by putting a
hopeless entry ahead of one that has a chance. But a long shot may have a chance in their beliefs and not in ours.
So where a list has room for such a long shot, its dead entries are taken as unobserved, for both types.
A sincere student's true list is then latent.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._support.borrowing import borrow
from .._support.checkpoint import digest
from .._support.compiled import kernel
from ..beliefs.table import Beliefs
from ..market.lists import NONE
from .evidence import Evidence
from .fallback import Fallbacks
from .intervals import contains
from .latent import Latent, find_live, read_alike, relist
from .regions import UNAVAILABLE, UNLISTED, Regions, either, keep_entries, regions_of, truthful_regions, unread
from .response import list_chances, list_tables
from .truth import narrowest_first

FILLINGS = ["empty", "best", "any"]
NOT_STRATEGIC, FILLS_WITH_BEST = 0, 2  # habits: being sincere, and then the FILLINGS
COST = 0.05  # the least loss of a later entry's chance that counts, if hopeless entries may stand anywhere


@kernel()
def _find_all_live(beliefs: Beliefs, hopes: Beliefs, lists: np.ndarray, live: np.ndarray, cost: np.ndarray) -> None:
    beliefs, hopes, lists, live = borrow((beliefs, hopes, lists, live))
    for student in range(len(lists)):
        cost[student] = find_live(beliefs, hopes, student, lists[student], live[student])


@dataclass(frozen=True)
class Coarsening:
    beliefs: Beliefs
    hopes: Beliefs  # the same tables with spare seats, and with no chance rounded to 0
    only_costly: bool  # may a strategic student put a hopeless entry first where that is harmless?
    fallbacks: Fallbacks | None = None  # of strategic students. Any list is read only up to a sure one
    campus_of: np.ndarray | None = None  # which those need

    def of_students(self, students: np.ndarray) -> Self:
        beliefs, hopes = self.beliefs.of_students(students), self.hopes.of_students(students)
        fallbacks = self.fallbacks and self.fallbacks.of_students(students)
        return replace(self, beliefs=beliefs, hopes=hopes, fallbacks=fallbacks)

    def __call__(self, lists: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries that have a chance once the others are dropped, those others, and whether it must be sincere."""
        if self.fallbacks is not None and self.campus_of is not None:
            lists = self.fallbacks.cut(lists, self.campus_of)
        lists = np.pad(lists, [(0, 0), (0, self.beliefs.slots - lists.shape[1])], constant_values=NONE)
        live, cost = np.zeros(lists.shape, dtype=bool), np.empty(len(lists))
        _find_all_live(self.beliefs, self.hopes, lists, live, cost)
        return keep_entries(lists, live), keep_entries(lists, ~live & (lists != NONE)), cost >= COST * self.only_costly

    def _dead_at(self, live: np.ndarray, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[student, school]: would it have no chance if put at this [student] position? And would it be hopeless?"""
        beliefs, table = self.beliefs, list_tables(self.beliefs, live)
        clears, hopes = (
            each.chances[each.claim_of[table], np.minimum(position, each.chances.shape[1] - 1)[:, None]]
            for each in (beliefs, self.hopes)
        )
        placed = (list_chances(beliefs, live) * (np.arange(live.shape[1]) < position[:, None])).sum(
            axis=1, keepdims=True
        )
        dead = (clears <= placed * beliefs.single) | (placed >= 1)
        dead[np.nonzero(live != NONE)[0], live[live != NONE]] = False
        return dead, hopes == 0

    def fillers(self, live: np.ndarray) -> np.ndarray:
        """[student, school]: would it have no chance after the live entries?"""
        return self._dead_at(live, (live != NONE).sum(axis=1))[0]

    def has_long_shot(self, live: np.ndarray) -> np.ndarray:
        """[student]: is there room for a school that is neither live nor hopeless, among the live entries?"""
        found, length = np.zeros(len(live), dtype=bool), (live != NONE).sum(axis=1)
        for position in range(min(length.max() + 1, live.shape[1])):
            dead, hopeless = self._dead_at(live, np.full(len(live), position))
            found |= (position <= length) & (dead & ~hopeless).any(axis=1)
        return found & (live[:, -1] == NONE)


def filled_regions(
    live: np.ndarray, dead: np.ndarray, full: np.ndarray, eligible: np.ndarray, strategic: Regions
) -> Regions:
    """Where the dead entries are the best acceptable schools besides the live ones. `eligible` is [student, campus]."""
    campus_of, others = strategic.campus_of, eligible.copy()
    others[np.nonzero(live != NONE)[0], campus_of[live[live != NONE]]] = False
    new = keep_entries(dead, (dead != NONE) & np.take_along_axis(others, campus_of[dead], axis=1))
    regions = truthful_regions(new, 1, campus_of, others)
    regions.place[(full & (regions.length == 0))[:, None] & (regions.place == UNLISTED)] = UNAVAILABLE
    return regions._replace(most=np.where(full, np.inf, 0.0), fallbacks=strategic.fallbacks)


@dataclass(frozen=True)
class Mixture:
    coarsen: Coarsening
    strategic: Regions  # of the live entries
    submitted: Regions  # of the whole lists, as truthful
    live: np.ndarray  # [student, position] -> school
    dead: np.ndarray
    eligible: np.ndarray  # [student, school]
    eligible_campus: np.ndarray
    allowed: np.ndarray  # [sincere or strategic, student], by the stated type and the list
    unknown: np.ndarray  # [student]: the list is coarsened

    @cached_property
    def modelled(self) -> np.ndarray:
        """[student]: the dead entries count as observed."""
        return self.unknown & ~self.coarsen.has_long_shot(self.live)

    @cached_property
    def filled(self) -> Regions:
        full = (self.live != NONE).sum(axis=1) + (self.dead != NONE).sum(axis=1) >= self.live.shape[1]
        return filled_regions(self.live, self.dead, full, self.eligible_campus, self.strategic)

    @cached_property
    def _any_filling(self) -> np.ndarray:
        """[student] chance of the dead entries, if their number and each of them are drawn uniformly."""
        spare, chosen = (self.live == NONE).sum(axis=1), self.dead != NONE
        fillers = (self.coarsen.fillers(self.live) & self.eligible).sum(axis=1)
        left, options = np.maximum(fillers[:, None] - np.arange(self.dead.shape[1]), 1), np.minimum(spare, fillers) + 1
        return np.where(chosen, 1 / left, 1.0).prod(axis=1) / options

    @cached_property
    def latent(self) -> Latent:
        """For all students whose lists are coarsened."""
        coarsen, campus_of = self.coarsen, self.strategic.campus_of
        guarantee = self.submitted.fallbacks.sure_campus
        return Latent(
            applies=self.unknown,
            beliefs=coarsen.beliefs,
            hopes=coarsen.hopes,
            least_cost=COST * coarsen.only_costly,
            live=self.live,
            dead=self.dead,
            modelled=self.modelled,
            eligible=self.eligible | (campus_of == guarantee[:, None]),
            order=narrowest_first(self.eligible),
            campus_of=campus_of,
            guarantee=guarantee,
            read_to=guarantee if coarsen.fallbacks is None else coarsen.fallbacks.sure_campus,
        )

    def probability(self, utility: np.ndarray) -> np.ndarray:
        """[habit, student]: of the list, given `utility`."""
        alike = read_alike(self.latent, np.require(utility, float, ["C", "W"]))
        sincere = self.allowed[0] & np.where(self.unknown, alike, contains(self.submitted, utility))
        fillings = np.where(
            self.modelled, [self.dead[:, 0] == NONE, contains(self.filled, utility), self._any_filling], 1.0
        )
        return np.vstack([sincere, fillings * (self.allowed[1] & contains(self.strategic, utility))])

    def regions(self, habit: np.ndarray, utility: np.ndarray) -> tuple[Regions, Regions, Latent]:
        """Two sets of regions, whose intersections are where students of each [student] habit must stay.

        Where true lists are latent, they are those at the present `utility`.
        """
        is_sincere = habit == NOT_STRATEGIC
        latent = self.latent._replace(applies=self.unknown & is_sincere)
        regions = either(is_sincere, self._as_sincere, self.strategic)
        relist(latent, utility, regions)
        return regions, unread(self.filled, (habit != FILLS_WITH_BEST) | ~self.modelled), latent

    @cached_property
    def _as_sincere(self) -> Regions:
        """With any list at all where it is latent."""
        anything = truthful_regions(self.live, self.live.shape[1], self.strategic.campus_of, self.eligible_campus)
        return either(self.unknown, anything._replace(fallbacks=self.submitted.fallbacks), self.submitted)


@dataclass(frozen=True, kw_only=True)
class MixedEvidence(Evidence):
    """Its `regions` only start a chain: they change with the types, from sweep to sweep."""

    mixture: Mixture

    def without(self, students: np.ndarray) -> Self:
        mixture = replace(
            self.mixture,
            strategic=unread(self.mixture.strategic, students),
            submitted=unread(self.mixture.submitted, students),
            unknown=self.mixture.unknown & ~students,
            allowed=self.mixture.allowed | students,
        )
        return replace(super().without(students), mixture=mixture)

    def probability(self, utility: np.ndarray) -> np.ndarray:
        return self.mixture.probability(utility)

    def of_students(self, students: np.ndarray) -> Self:
        mixture = self.mixture
        taken = replace(
            mixture,
            coarsen=mixture.coarsen.of_students(students),
            strategic=regions_of(mixture.strategic, students),
            submitted=regions_of(mixture.submitted, students),
            allowed=mixture.allowed[:, students],
            **{
                name: getattr(mixture, name)[students]
                for name in ("live", "dead", "eligible", "eligible_campus", "unknown")
            },
        )
        return replace(super().of_students(students), mixture=taken)

    @property
    def covers(self) -> list[Regions]:
        """The last is for sincere students whose true list is latent: its live entries are acceptable, and in order."""
        mixture = self.mixture
        in_order = truthful_regions(
            mixture.live, 1, mixture.strategic.campus_of, np.zeros_like(mixture.eligible_campus)
        )
        return [mixture.submitted, mixture.strategic, in_order]

    @property
    def first_entries(self) -> Regions:
        """A family of either type is taken to apply if it likes any school, even a hopeless one."""
        return self.mixture.submitted

    @property
    def digest(self) -> str:
        return digest(super().digest, self.mixture.allowed, self.mixture.modelled)

"""Beliefs as students are taken to hold them: a chance to clear each school from each position."""

from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from ..mechanisms.scores import TICKETS


class Beliefs(NamedTuple):
    """Students with equal priorities share a table, and tables with equal priorities at a school share its chances.

    Where the first choice's priority follows the student, they have a table for each level of it, side by side.
    A school that cannot head a list in one of those has no chance at its first position.
    """

    chances: np.ndarray  # [claim, position]; the last serves all later ones. They never rise, unless there are `gaps`
    claim_of: np.ndarray  # [table, school] -> claim
    heads: np.ndarray  # [claim]: is it in the table of a list that starts with its school?
    table_of: np.ndarray  # [student] -> their first table
    tables: np.ndarray  # [student] -> how many they have
    slots: int
    single: bool  # one lottery for all schools
    gaps: bool  # a list can have blanks, and name a school again
    leftover: np.ndarray = np.zeros(0)  # [school], as `leftover_shares` gives; empty if none is expected

    @classmethod
    def from_claims(
        cls,
        chances: np.ndarray,
        claim_of: np.ndarray,
        heads: np.ndarray,
        table_of: np.ndarray,
        tables: np.ndarray,
        *,
        slots: int,
        single: bool,
        gaps: bool,
    ) -> "Beliefs":
        changes = np.flatnonzero((chances[:, 1:] != chances[:, :-1]).any(axis=0))
        rows = max(int(changes.max(initial=-1)) + 2, 1 if heads.all() else min(2, slots))
        # On the grid of tickets, chances and their differences are exact in floating point.
        chances = np.round(chances[:, np.minimum(np.arange(rows), chances.shape[1] - 1)] * TICKETS) / TICKETS
        chances = np.ascontiguousarray(chances)
        chances[:, 0] *= heads
        claim_of, table_of, tables = (np.ascontiguousarray(x, dtype=np.int32) for x in (claim_of, table_of, tables))
        return cls(chances, claim_of, heads, table_of, tables, int(slots), bool(single), bool(gaps))

    @classmethod
    def from_tables(cls, clears: np.ndarray, table_of: np.ndarray, slots: int, single: bool) -> "Beliefs":
        """From [table, position, school] chances, with one table for each student."""
        claim_of = np.arange(clears[:, 0].size).reshape(len(clears), -1)
        chances, heads = clears.swapaxes(1, 2).reshape(claim_of.size, -1), np.ones(claim_of.size, dtype=bool)
        tables = np.ones(len(table_of))
        return cls.from_claims(chances, claim_of, heads, table_of, tables, slots=slots, single=single, gaps=False)

    @property
    def clears(self) -> np.ndarray:
        """[table, position, school] chances. It can be large."""
        return np.ascontiguousarray(self.chances[self.claim_of].swapaxes(1, 2))

    def of_students(self, students: np.ndarray) -> "Beliefs":
        """For [row] students, who may repeat."""
        return self._replace(table_of=self.table_of[students], tables=self.tables[students])

    def within_reach(self) -> np.ndarray:
        """[table, school]: for a student's first table, has the school a chance at any position of any of theirs?"""
        reach = (self.chances @ np.ones(self.chances.shape[1]) > 0)[self.claim_of]
        for offset in range(1, self.tables.max()):
            first, student = np.unique(self.table_of, return_index=True)
            reach[first] |= reach[first + np.minimum(offset, self.tables[student] - 1)]
        return reach


class ChanceTable(NamedTuple):
    chances: np.ndarray  # [claim, position]
    claim_of: np.ndarray  # [school]


@kernel(inline=True)
def table_at(beliefs: Beliefs, index: int) -> ChanceTable:
    return ChanceTable(beliefs.chances, beliefs.claim_of[index])


@kernel(inline=True)
def steady_from(table: ChanceTable) -> int:
    """The position from which chances no longer change."""
    return table.chances.shape[1] - 1


@kernel(inline=True)
def chance_to_clear(table: ChanceTable, position: int, school: int) -> float:
    """The chance to clear a school's cutoff. Unsigned indices spare Numba a check for negative ones."""
    return table.chances[np.uint32(table.claim_of[np.uint64(school)]), np.uint64(min(position, steady_from(table)))]


@kernel(inline=True)
def table_for(beliefs: Beliefs, student: int, first: int) -> int:
    """The table of the student's lists that start with this school."""
    index = beliefs.table_of[student]
    while not beliefs.heads[beliefs.claim_of[index, first]]:
        index += 1
    return index

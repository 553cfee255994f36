"""Beliefs as students are taken to hold them: a chance to clear each school from each position."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from ..mechanisms.scores import TICKETS, Scores

# Chances this close to 0 or 1 count as 0 or 1. Otherwise a list would be read as evidence about
# differences that are smaller than the error in anyone's beliefs.
FLOOR = 0.01


class Beliefs(NamedTuple):
    """Students with equal priorities share a table. Positions past a table's last row use that row.

    Where the first choice's priority follows the student, they have a table for each level of it, side by side.
    """

    clears: np.ndarray  # [table, position, school]; never rises with position, unless there are `gaps`
    easiest: np.ndarray  # [table, position, rank] -> school, by falling chance; for `single`
    heads: np.ndarray  # [table, school]: is this the table of a list that starts with the school?
    table_of: np.ndarray  # [student] -> their first table
    tables: np.ndarray  # [student] -> how many they have
    slots: int
    single: bool  # one lottery for all schools
    gaps: bool  # a list can have blanks, and name a school again

    @classmethod
    def from_tables(
        cls,
        clears: np.ndarray,
        table_of: np.ndarray,
        slots: int,
        single: bool,
        *,
        gaps: bool = False,
        heads: np.ndarray | None = None,
        tables: np.ndarray | None = None,
    ) -> "Beliefs":
        heads = np.ones(clears[:, 0].shape, dtype=bool) if heads is None else heads
        tables = np.ones(len(table_of)) if tables is None else tables
        changes = np.flatnonzero((clears[:, 1:] != clears[:, :-1]).any(axis=(0, 2)))
        rows = max(changes.max(initial=-1) + 2, 1 if heads.all() else min(2, slots))
        # On the grid of tickets, chances and their differences are exact in floating point.
        clears = np.round(clears[:, np.minimum(np.arange(rows), clears.shape[1] - 1)] * TICKETS) / TICKETS
        clears = np.ascontiguousarray(clears)
        clears[:, 0] *= heads
        easiest = np.zeros(clears.shape, dtype=np.int32)
        if single:
            _sort_falling(clears.reshape(-1, clears.shape[2]), easiest.reshape(-1, clears.shape[2]))
        indices = table_of.astype(np.int32), tables.astype(np.int32)
        return cls(clears, easiest, heads, *indices, int(slots), bool(single), bool(gaps))

    @property
    def plain(self) -> bool:
        """Does each student have one table, in which chances never rise with position?"""
        return not self.gaps and bool(self.heads.all())


@kernel()
def _sort_falling(values: np.ndarray, order: np.ndarray) -> None:
    """An insertion sort of each row. It is quick since most chances are 0, and those need no moves."""
    for row in range(len(values)):
        live, dead = 0, values.shape[1] - 1
        for column in range(values.shape[1]):
            if values[row, column] == 0.0:
                order[row, dead], dead = column, dead - 1
                continue
            place, live = live, live + 1
            while place > 0 and values[row, order[row, place - 1]] < values[row, column]:
                order[row, place], place = order[row, place - 1], place - 1
            order[row, place] = column


@kernel()
def _add_chances(levels: np.ndarray, schools: np.ndarray, cutoffs: np.ndarray, total: np.ndarray) -> None:
    for cutoff in cutoffs:
        for case in range(len(schools)):
            chance = 0.0
            for phase in range(len(levels)):
                chance = max(chance, levels[phase, case] + 1 - cutoff[phase, schools[case]] / TICKETS)
            total[case] += min(chance, 1.0)


def _distinct(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Of rows of whole numbers from -1: an index for each distinct row, and each row's number among those."""
    key = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        _, index, key = np.unique(key * (column.max() + 2) + column + 1, return_index=True, return_inverse=True)
    return index, key


class Prospects:
    """Every entry that a student could submit. Few of these cases are distinct, so chances are found by case."""

    def __init__(self, scores: Scores) -> None:
        self.scores = scores
        profiles = np.concatenate([*scores.priority, *(allowed for _, allowed in scores.phases)], axis=1)
        _, students, profile_of = np.unique(profiles, axis=0, return_index=True, return_inverse=True)
        schools = np.arange(len(scores.capacity))

        # A table for each profile and each priority that can follow it down the list
        carried = scores.priority[0, students] * scores.follows_first
        profile, first = np.divmod(
            _distinct([np.repeat(np.arange(len(students)), len(schools)), carried.ravel()])[0], len(schools)
        )
        counts = np.bincount(profile)
        self.heads = carried[profile] == carried[profile, first][:, None]
        self.table_of, self.tables = (counts.cumsum() - counts)[profile_of.ravel()], counts[profile_of.ravel()]

        positions = np.arange(scores.steady_from + 1)[:, None]
        levels = scores.levels(students[profile, None, None], positions, schools, first[:, None, None])
        flat, school = levels.reshape(len(levels), -1), np.broadcast_to(schools, levels.shape[1:]).ravel()
        cases, case_of = _distinct([*flat, school])
        self.levels, self.schools = np.ascontiguousarray(flat[:, cases]), school[cases]  # [phase, case], [case]
        self.case_of = case_of.reshape(levels.shape[1:])  # [table, position, school]

    def mean_chances(self, cutoffs: np.ndarray) -> np.ndarray:
        """[case] chances to clear, averaged over [draw, phase, school] cutoffs."""
        total = np.zeros(len(self.schools))
        _add_chances(self.levels, self.schools, np.array(cutoffs), total)
        return total / len(cutoffs)

    def beliefs(self, chances: np.ndarray, floor: float = FLOOR) -> Beliefs:
        """Of students who do not know their lottery number."""
        chances = np.where(chances < floor, 0.0, np.where(chances > 1 - floor, 1.0, chances))
        # Most positions of a long list add nothing, and leaving them out here saves building their rows.
        earlier, later, position = self._successions
        rows = position[chances[earlier] != chances[later]].max(initial=0) + 1
        return self._beliefs(chances[self.case_of[:, :rows]], self.table_of, self.heads, self.scores.single)

    def informed_beliefs(self, cutoffs: np.ndarray, tickets: np.ndarray, *, exact: bool) -> Beliefs:
        """Of students who know their tickets, and the [phase, school] cutoffs: `exact`, or only their levels."""
        starts = self.tables.cumsum() - self.tables
        owner = np.repeat(np.arange(len(starts)), self.tables)
        table = self.table_of[owner] + np.arange(len(owner)) - starts[owner]
        level, fraction = np.divmod(cutoffs[:, self.schools], TICKETS)
        sure = (self.levels > level).max(axis=0)
        needed = np.where(self.levels == level, fraction, TICKETS).min(axis=0)  # the ticket that wins a tie
        case, ticket = self.case_of[table], tickets[owner, None]
        on_a_tie = ticket >= needed[case] if exact else (needed[case] < TICKETS) * ticket / TICKETS
        # The unknown parts of the cutoffs are independent, so chances multiply as with a lottery for each school.
        return self._beliefs(
            np.where(sure[case], 1.0, on_a_tie), starts, self.heads[table], bool(self.scores.rules.stages)
        )

    def _beliefs(self, clears: np.ndarray, table_of: np.ndarray, heads: np.ndarray, single: bool) -> Beliefs:
        slots, gaps = self.scores.slots, bool(self.scores.rules.stages)
        return Beliefs.from_tables(clears, table_of, slots, single, gaps=gaps, heads=heads, tables=self.tables)

    @cached_property
    def _successions(self) -> tuple[np.ndarray, ...]:
        """The distinct pairs of one school's cases at adjacent positions, and the later position."""
        position = np.broadcast_to(np.arange(self.scores.steady_from + 1)[:, None], self.case_of.shape)
        columns = [self.case_of[:, :-1].ravel(), self.case_of[:, 1:].ravel(), position[:, 1:].ravel()]
        index = _distinct(columns)[0] if len(columns[0]) else columns[0]
        return tuple(column[index] for column in columns)

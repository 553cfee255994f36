"""Lists as evidence about utilities and errors together.

A strategic family lists what is best at the chances that it believes. It leaves the spare slots empty, or fills them
with the best other acceptable schools. Which entries have a chance depends on its errors, so the whole list is
explained: the live entries come first and are a best list, and the dead ones are the filling.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._support.borrowing import borrow
from ..._support.checkpoint import digest
from ..._support.compiled import kernel
from ...beliefs.curves import Curves
from ...beliefs.table import Beliefs, table_at, table_for
from ...market.lists import NONE
from ..evidence import Evidence
from ..fallback import Fallbacks
from ..intervals import contains
from ..mixture import filled_regions
from ..regions import Regions, either, keep_entries, strategic_regions, unread
from ..response import fill_chances, list_tables, respond
from ..scratch import Scratch, scratch_for
from .answers import Answers

FILLINGS = ["empty", "best"]
SINCERE_HABIT, LEAVES_EMPTY, FILLS = range(3)
NOT_BEST = -1  # in place of a number of live entries
_ROUNDING = 1e-13


class Entries(NamedTuple):
    """What strategic families are taken to have listed."""

    lists: np.ndarray  # [student, slot] -> school, up to any sure fallback
    length: np.ndarray  # [student]
    full: np.ndarray  # [student]: no slot was left
    campus_of: np.ndarray
    eligible: np.ndarray  # [student, campus]


@kernel()
def live_length(entries: Entries, own: Beliefs, student: int, gains: np.ndarray, work: Scratch) -> int:
    """How many entries have a chance, if those come first and are a best list at the [campus] gains. Else NOT_BEST."""
    listed = entries.lists[student]
    fill_chances(
        table_at(own, table_for(own, student, listed[0])), own.single, listed, entries.length[student], work.chance
    )
    live = 0
    value = 0.0
    for position in range(entries.length[student]):
        if work.chance[position] > 0.0:
            gain = gains[entries.campus_of[listed[position]]]
            if position > live or gain <= 0.0:
                return NOT_BEST
            live += 1
            value += work.chance[position] * gain
    best = 0.0
    for position in range(respond(own, student, entries.campus_of, gains, work)):
        best += work.chance[position] * gains[entries.campus_of[work.chosen[position]]]
    return live if best <= value * (1 + _ROUNDING) else NOT_BEST


@kernel()
def _fill_live(entries: Entries, own: Beliefs, gains: np.ndarray, work: Scratch, live: np.ndarray) -> None:
    entries, own, gains, work = borrow((entries, own, gains, work))
    for student in range(len(live)):
        live[student] = live_length(entries, own, student, gains[student], work)


@kernel()
def _are_best_others(entries: Entries, gains: np.ndarray) -> np.ndarray:
    """[student, number]: are the entries after that many the best acceptable campuses that those leave, in order?"""
    students, slots = entries.lists.shape
    found = np.zeros((students, slots + 1), dtype=np.bool_)
    first = np.empty(gains.shape[1], dtype=np.int64)  # each campus's first position
    for student in range(students):
        length = entries.length[student]
        for campus in range(len(first)):
            first[campus] = NONE
        for position in range(length - 1, -1, -1):
            first[entries.campus_of[entries.lists[student, position]]] = position
        to_beat = 0.0
        for campus in range(len(first)):
            if first[campus] == NONE and entries.eligible[student, campus]:
                to_beat = max(to_beat, gains[student, campus])
        if not entries.full[student] and to_beat > 0.0:
            continue
        found[student, length] = True
        for position in range(length - 1, -1, -1):
            campus = entries.campus_of[entries.lists[student, position]]
            if first[campus] == position:
                if gains[student, campus] < to_beat:
                    break
                to_beat = gains[student, campus]
            found[student, position] = True
    return found


@dataclass(frozen=True, kw_only=True)
class MisjudgedEvidence(Evidence):
    """Its `regions` are those of sincere families. Those of the others change with their errors."""

    entries: Entries
    shared: Beliefs  # the true ones
    curves: Curves
    fallbacks: Fallbacks  # of strategic families
    waits: np.ndarray  # [student]: the one entry is a sure leftover school, and a filler had nothing better to list
    answers: Answers
    allowed: np.ndarray  # [sincere or strategic, student], by any stated type
    is_read: np.ndarray  # [student]

    def without(self, students: np.ndarray) -> Self:
        return replace(super().without(students), allowed=self.allowed | students, is_read=self.is_read & ~students)

    def probability(self, utility: np.ndarray) -> np.ndarray:
        """Utilities alone rule nothing out."""
        return np.ones((1, len(utility)))

    @property
    def digest(self) -> str:
        return digest(self.entries.lists, self.is_read)

    def perceived(self, errors: np.ndarray) -> Beliefs:
        return self.curves.perceived(self.shared, self.entries.campus_of, errors)

    def live_lengths(self, own: Beliefs, gains: np.ndarray) -> np.ndarray:
        """[student], as `live_length` gives."""
        live = np.empty(len(gains), dtype=np.int64)
        _fill_live(self.entries, own, gains, scratch_for(own, gains.shape[1]), live)
        return live

    def by_habit(self, utility: np.ndarray) -> np.ndarray:
        """[habit, student, live entries]: the list's probability. The last column serves NOT_BEST."""
        (students, slots), gains = self.entries.lists.shape, self.fallbacks.gains(utility)
        table = np.zeros((3, students, slots + 2))
        table[SINCERE_HABIT] = (self.allowed[0] & contains(self.regions, utility))[:, None]
        table[LEAVES_EMPTY, np.arange(students), self.entries.length] = self.allowed[1]
        table[FILLS, :, :-1] = _are_best_others(self.entries, gains) & self.allowed[1, :, None]
        table[FILLS, self.waits, 1] = table[FILLS, self.waits, 0]
        table[:, ~self.is_read] = 1.0
        return table

    def joint_probability(self, utility: np.ndarray, own: Beliefs) -> np.ndarray:
        """[habit, student], given the utilities and the beliefs."""
        live = self.live_lengths(own, np.ascontiguousarray(self.fallbacks.gains(utility)))
        return self.by_habit(utility)[:, np.arange(len(live)), live]

    def given(self, own: Beliefs, live: np.ndarray, habit: np.ndarray) -> tuple[Regions, Regions]:
        """Two sets of regions, whose intersections are where students with these beliefs and habits must stay."""
        lists, _, full, campus_of, eligible = self.entries
        is_live = np.arange(lists.shape[1]) < live[:, None]
        strategic = strategic_regions(np.where(is_live, lists, NONE), own, campus_of, self.fallbacks)
        is_live[self.waits] = False
        filled = filled_regions(keep_entries(lists, is_live), keep_entries(lists, ~is_live), full, eligible, strategic)
        is_plain = (habit == SINCERE_HABIT) | ~self.is_read
        return either(is_plain, self.regions, strategic), unread(filled, (habit != FILLS) | ~self.is_read)

    def with_start(self) -> Self:
        """The start of a sincere family also suits a strategic one, once its entries stand above any leftover seat."""
        start = self.fallbacks.lifted(self.start)
        return replace(self, start=start / start.max(axis=1, keepdims=True, initial=1.0))

    def is_explained(self, has_types: bool) -> np.ndarray:
        """[student]: at the start, by some habit."""
        errors = self.starting_errors(np.zeros(self.start.shape), self.start)
        return self.joint_probability(self.start, self.perceived(errors))[int(not has_types) :].max(axis=0) > 0

    def starting_errors(self, errors: np.ndarray, utility: np.ndarray) -> np.ndarray:
        """These, but where they fail to explain a list: that family is then sure of its first entry."""
        explained = self.joint_probability(utility, self.perceived(errors))[LEAVES_EMPTY:].any(axis=0)
        student = np.flatnonzero(~explained & (self.entries.length > 0))
        school, errors = self.entries.lists[student, 0], errors.copy()
        claim = self.shared.claim_of[list_tables(self.shared.of_students(student), school[:, None]), school]
        case = self.curves.case_of[claim, 0]
        level, queue = self.curves.levels[-1, case], self.curves.queues[case]
        needed = np.nan_to_num(self.curves.ramps()[1, -1, queue]) - level + self.curves.step
        campus = self.entries.campus_of[school]
        errors[student, campus] = np.maximum(errors[student, campus], needed / self.curves.unit)
        return errors

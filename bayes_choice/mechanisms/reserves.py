"""Reserves as a school's rule of choice (Dur, Kominers, Pathak and Sönmez 2018).

A school's seats are in blocks, which fill in order: each `minimum`, the open seats, each `on_top`, and last the
reserved seats that their groups left. Each block takes the best who are left of those who may enter it.

A *queue* is a school with a set of its reserves that some student qualifies for. Each queue has one cutoff, so a
student still faces one cutoff a school. The first queues are the schools themselves, for students in no reserve.
"""

from typing import NamedTuple, Self

import numpy as np

from ..market import Market


class ReservedSeats(NamedTuple):
    shares: np.ndarray  # [school, block] of the seats; 0 for the open block and the last
    open_block: int
    enters: np.ndarray  # [queue, block]
    school_of: np.ndarray  # [queue] -> school
    queue_of: np.ndarray  # [student, school] -> queue. With no reserves, one row serves all students

    @classmethod
    def of(cls, market: Market) -> Self:
        reserves, schools = market.rules.reserves, market.shape[1]
        held = [[index for index, at in enumerate(market.reserved_at) if at[school]] for school in range(schools)]
        first, later = (
            [[index for index in each if reserves[index].kind == kind] for each in held]
            for kind in ("minimum", "on_top")
        )
        open_block = max(map(len, first))
        shares = np.zeros((schools, open_block + max(map(len, later)) + 2))
        plain = np.isin(np.arange(shares.shape[1]), [open_block, shares.shape[1] - 1])
        enters, school_of = [plain] * schools, list(range(schools))
        queue_of = np.tile(np.arange(schools, dtype=np.int32), (market.shape[0] if reserves else 1, 1))
        for school in (school for school in range(schools) if held[school]):
            may_enter = np.tile(plain, (market.shape[0], 1))
            for block, index in [*enumerate(first[school]), *enumerate(later[school], open_block + 1)]:
                shares[school, block] = reserves[index].share
                may_enter[:, block] = market.reserved_for[index][:, school]
            packed = np.packbits(may_enter, axis=1)
            for student in np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]:
                if (may_enter[student] != plain).any():
                    queue_of[(packed == packed[student]).all(axis=1), school] = len(enters)
                    enters.append(may_enter[student])
                    school_of.append(school)
        return cls(shares, open_block, np.array(enters), np.array(school_of), queue_of)

    @property
    def exist(self) -> bool:
        return self.shares.shape[1] > 2

    def queues(self, student: np.ndarray, school: np.ndarray) -> np.ndarray:
        """The arguments broadcast against each other."""
        return self.queue_of[student, school] if self.exist else school

    def of_lists(self, lists: np.ndarray) -> np.ndarray:
        """[student, position] queues."""
        return self.queues(np.arange(len(lists))[:, None], lists)

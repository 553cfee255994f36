"""Every entry that a student could submit. Few of these cases are distinct, so chances are found by case."""

import numpy as np

from .._support.compiled import kernel
from .._support.memory import require_memory
from ..mechanisms.scores import TICKETS, Scores
from .table import Beliefs

# Chances this close to 0 or 1 count as 0 or 1. Otherwise a list would be read as evidence about
# differences that are smaller than the error in anyone's beliefs.
FLOOR = 0.01


def rounded(chances: np.ndarray, floor: float) -> np.ndarray:
    return np.where(chances < floor, 0.0, np.where(chances > 1 - floor, 1.0, chances))


@kernel()
def _add_chances(levels: np.ndarray, queues: np.ndarray, cutoffs: np.ndarray, total: np.ndarray) -> None:
    for cutoff in cutoffs:
        for case in range(len(queues)):
            chance = 0.0
            for phase in range(len(levels)):
                chance = max(chance, levels[phase, case] + 1 - cutoff[phase, queues[case]] / TICKETS)
            total[case] += min(chance, 1.0)


def _distinct(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Of columns of whole numbers from -1 that broadcast: a flat index for each distinct row, and each row's number."""
    key = np.zeros(np.broadcast_shapes(*(column.shape for column in columns)), dtype=np.int64)
    for column in columns:
        if int(key.max()) * (int(column.max()) + 2) >= 2**62:
            key = np.unique(key, return_inverse=True)[1]
        key = key * (int(column.max()) + 2) + column + 1
    _, index, number = np.unique(key, return_index=True, return_inverse=True)
    return index, number


def _profiles(features: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Of [student, school] arrays: a student for each distinct set of their rows, and each student's number."""
    seen: dict[bytes, int] = {}
    numbers = [
        seen.setdefault(b"".join(row.tobytes() for row in rows), len(seen)) for rows in zip(*features, strict=True)
    ]
    return np.unique(numbers, return_index=True)[1], np.array(numbers)


class Prospects:
    """A claim is a queue with a student's priorities there. A case is a queue with the levels of an entry."""

    def __init__(self, scores: Scores) -> None:
        self.scores, schools = scores, np.arange(len(scores.capacity))
        allowed, reserves = [allowed for _, allowed in scores.phases], scores.reserves
        students, profile_of = _profiles([*scores.priority, *allowed, *[reserves.queue_of] * reserves.exist])

        # A table for each profile and each priority that can follow it down the list
        carried = scores.priority[0, students] * scores.follows_first
        profile, first = np.divmod(_distinct([np.arange(len(students))[:, None], carried])[0], len(schools))
        counts, owner, level = np.bincount(profile), students[profile], carried[profile, first][:, None]
        self.table_of, self.tables = (counts.cumsum() - counts)[profile_of], counts[profile_of]
        heads = carried[profile] == level

        priorities = [level] if scores.follows_first else list(scores.priority[:, owner])
        queues = reserves.queues(owner[:, None], schools)
        index, claim_of = _distinct([queues, heads, *priorities, *(each[owner] for each in allowed)])
        table, school = (each[:, None] for each in np.divmod(index, len(schools)))
        self.claim_of, self.heads = claim_of.astype(np.int32), heads.ravel()[index]

        positions = np.arange(scores.steady_from + 1)
        advice = "every student's chances at every rank: use shorter lists, or fewer distinct priorities"
        require_memory("Working out beliefs", {advice: (40 + 24 * len(allowed)) * len(index) * len(positions)})
        levels = scores.levels(owner[table], positions, school, first[table])
        queue = reserves.queues(owner[table], school)
        cases, self.case_of = _distinct([*levels, queue])  # [claim, position]
        self.levels = np.ascontiguousarray(levels.reshape(len(levels), -1)[:, cases])  # [phase, case]
        self.queues = queue[cases // len(positions), 0].astype(np.int64)  # [case]

    def mean_chances(self, cutoffs: np.ndarray) -> np.ndarray:
        """[case] chances to clear, averaged over [draw, phase, queue] cutoffs."""
        total = np.zeros(len(self.queues))
        _add_chances(self.levels, self.queues, np.array(cutoffs), total)
        return total / len(cutoffs)

    def beliefs(self, chances: np.ndarray, floor: float = FLOOR) -> Beliefs:
        """Of students who do not know their lottery number."""
        return self._beliefs(
            rounded(chances[self.case_of], floor), self.claim_of, self.heads, self.table_of, self.scores.single
        )

    def informed_beliefs(self, cutoffs: np.ndarray, tickets: np.ndarray, *, exact: bool) -> Beliefs:
        """Of students who know their tickets, and the [phase, queue] cutoffs: `exact`, or only their levels."""
        starts = self.tables.cumsum() - self.tables
        owner = np.repeat(np.arange(len(starts)), self.tables)
        advice = "the chances of students who know their lottery numbers: use information = 'cutoffs'"
        require_memory("This scenario", {advice: 40 * len(owner) * self.claim_of.shape[1] * self.case_of.shape[1]})
        claim = self.claim_of[self.table_of[owner] + np.arange(len(owner)) - starts[owner]]
        level, fraction = np.divmod(cutoffs[:, self.queues], TICKETS)
        sure = (self.levels > level).max(axis=0)
        needed = np.where(self.levels == level, fraction, TICKETS).min(axis=0)  # the ticket that wins a tie
        case, ticket = self.case_of[claim], tickets[owner, :, None]
        on_a_tie = ticket >= needed[case] if exact else (needed[case] < TICKETS) * ticket / TICKETS
        chances, own = np.where(sure[case], 1.0, on_a_tie).reshape(claim.size, -1), np.arange(claim.size)
        # The unknown parts of the cutoffs are independent, so chances multiply as with a lottery for each school.
        single = bool(self.scores.rules.stages)
        return self._beliefs(chances, own.reshape(claim.shape), self.heads[claim.ravel()], starts, single)

    def _beliefs(
        self, chances: np.ndarray, claim_of: np.ndarray, heads: np.ndarray, table_of: np.ndarray, single: bool
    ) -> Beliefs:
        slots, gaps = self.scores.slots, bool(self.scores.rules.stages)
        return Beliefs.from_claims(
            chances, claim_of, heads, table_of, self.tables, slots=slots, single=single, gaps=gaps
        )

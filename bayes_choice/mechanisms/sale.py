"""Seats for sale (Wang and Zhou 2018), as scores.

A school is two programs, and an entry tries the normal seats and then the paid ones. At the paid ones an offer to
purchase beats any exam score, and a seat that finds no buyer goes for nothing. An entry is the number
`school + schools * purchase`, where `purchase` counts the prices that the student accepts.
"""

from typing import NamedTuple

import numpy as np

from ..errors import InputError, note
from ..market import Market
from ..market.lists import NONE, purchases, trimmed
from .clearing import clear
from .scores import BARRED, CLOSED, OPEN, ROUNDS, TICKETS


class Sold(NamedTuple):
    school: np.ndarray  # [student]
    tuition: np.ndarray  # [student]
    exam: np.ndarray  # [student]
    cutoffs: np.ndarray  # [normal, unsold or bought; position; school]: the least exam scores that win
    reference: np.ndarray  # [school]: the normal cutoff from which prices rise
    tickets: np.ndarray  # [student]
    least_tickets: np.ndarray  # [normal, unsold or bought; school]: that win with just the least score


class Sale:
    def __init__(self, market: Market) -> None:
        self.rules = rules = market.rules
        self.schools, self.eligible = market.shape[1], market.eligible
        paid = market.schools["paid_seats"].to_numpy(dtype=np.int64)
        self.seats = np.concatenate([market.capacity - paid, paid])
        self.exam = market.students["priority"].fillna(0).to_numpy(dtype=float)
        self.expected = market.students.get("expected_priority", market.students["priority"]).fillna(0).to_numpy(float)
        self.prices, self.gaps = np.array(rules.tuition), np.array(rules.tuition_gaps or [np.inf])
        self.slots = rules.slots(self.schools)
        rounds = ROUNDS[rules.mechanism](market, np.arange(self.slots)[:, None])[:, 0]
        self._rounds_left = rounds.max() - rounds

    def split(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The schools of entries, and their purchases."""
        return np.where(entries == NONE, NONE, entries % self.schools), np.maximum(entries, 0) // self.schools

    def tier(self, reference: np.ndarray, exam: np.ndarray) -> np.ndarray:
        """The price that a score has to pay, counted from 1. It is past the last if the score is too low to buy."""
        return 1 + np.searchsorted(self.gaps, (reference - exam).round(9))

    def clear(self, entries: np.ndarray, exam: np.ndarray, tickets: np.ndarray) -> Sold:
        """An offer that is too low for the normal cutoff lapses. That moves cutoffs, so all are judged again.

        Should that go round in circles, an offer that has lapsed stays so.
        """
        (school, purchase), students = self.split(trimmed(entries)), np.arange(len(entries))[:, None]
        scores, rank = np.unique(exam, return_inverse=True)
        level = 2 * len(scores) * self._rounds_left[: school.shape[1]] + rank[:, None]
        possible = (school != NONE) & self.eligible[students, school]
        normal = np.where(possible & ~((purchase > 0) & self.rules.ranks_prices), level, BARRED)
        programs = np.stack([school, school + self.schools], axis=2).reshape(len(school), -1).astype(np.int32)
        buys, tried = purchase > 0, set[bytes]()
        while True:
            levels = np.stack([normal, np.where(possible, level + len(scores) * buys, BARRED)], axis=2)
            held, (cutoffs,) = clear(programs, levels.reshape(1, len(school), -1), tickets, self.seats[None])
            last_admitted = scores[cutoffs // TICKETS % len(scores)]
            reference = np.where((cutoffs == OPEN) | (cutoffs == CLOSED), -np.inf, last_admitted)[: self.schools]
            tier = self.tier(reference[school], exam[:, None])
            tried.add(buys.tobytes())
            stands = tier <= purchase
            if stands.tobytes() in tried:
                stands &= buys
            if (stands == buys).all():
                break
            buys = stands

        won = np.where(held == NONE, NONE, held % self.schools)
        clears = (levels[:, :, 1] * TICKETS + tickets >= cutoffs[self.schools + school]) & (school == won[:, None])
        at = students[:, 0], clears.argmax(axis=1)
        price = self.prices[np.minimum(tier[at], len(self.prices)) - 1] * (buys[at] & (held >= self.schools))
        least_tickets = (cutoffs % TICKETS).reshape(2, -1)[[0, 1, 1]]
        least_scores = self._as_scores(cutoffs, last_admitted, len(scores))
        return Sold(won, price, exam, least_scores, reference, tickets[:, 0], least_tickets)

    def _as_scores(self, cutoffs: np.ndarray, last_admitted: np.ndarray, ranks: int) -> np.ndarray:
        program = np.arange(self.schools) + self.schools * np.array([0, 1, 1])[:, None, None]
        own, needed = 2 * self._rounds_left[:, None] + np.array([0, 0, 1])[:, None, None], cutoffs // TICKETS // ranks
        passes = (own > needed[program]) | (cutoffs[program] == OPEN)
        return np.select([passes, own == needed[program]], [-np.inf, last_admitted[program]], np.inf)


def submitted_entries(market: Market) -> np.ndarray:
    """[student, position]. Where a purchase is not recorded, only those that the column `paid` shows are made.

    The others would have been refused or not needed, so the assignment is the same.
    """
    stated, rules = purchases(market.applications, market.student_ids, market.rules), market.rules
    if (unknown := (stated == NONE) & (market.lists != NONE)).any():
        if rules.ranks_prices or not {"assigned", "paid"} <= set(market.students):
            other = "" if rules.ranks_prices else ", or else 'assigned' and 'paid' in students.csv"
            raise InputError(f"seats for sale need every entry's 'purchase' in applications.csv{other}")
        assigned = market.school_ids.get_indexer(market.students["assigned"])
        if (blank := market.students["paid"].isna() & (assigned != NONE) & unknown.any(axis=1)).any():
            note(f"Both purchase and paid are blank for {blank.sum():,} assigned students, who are taken not to buy.")
        shown = (market.lists == assigned[:, None]) & (market.students[["paid"]].to_numpy() == 1)
        stated = np.where(unknown, shown, stated)
    accepted = stated if rules.ranks_prices else stated * len(rules.tuition)
    return np.where(market.lists == NONE, NONE, market.lists + market.shape[1] * accepted).astype(np.int32)

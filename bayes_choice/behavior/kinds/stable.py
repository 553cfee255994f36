"""Each student is assigned to the best school within their reach (Fack, Grenet and He 2019)."""

import numpy as np

from ..._support.verdict import CAUTION, SIZES, YES, Finding, share_of, trust_by_size
from ...errors import InputError, some
from ...market.lists import NONE
from ...market.market import Market
from ...mechanisms.assignment import clear_copies
from ...mechanisms.lottery import given_lottery
from ...mechanisms.scores import BARRED, OPEN, TICKETS, Scores, dense_ranks
from ..evidence import Evidence, unexplained_table
from ..interior import interior_points
from ..regions import truthful_regions
from .base import STOPPING_EARLY, Behavior, Recorded

_UNKNOWN = 1  # the ticket of a student with no lottery number


class Stable(Behavior):
    account = "every student got the best school that they could have had"
    errors = ("probit", "logit")
    reads_order = False
    reads_assignment = True
    imitates = (STOPPING_EARLY,)

    def recorded(self, market: Market) -> Recorded:
        """The assignment, as a true list of one entry."""
        assigned, feasible = feasible_schools(market)
        return Recorded(assigned[:, None].astype(np.int32), 1, feasible)

    def evidence(self, market: Market, seed: int) -> Evidence:
        lists, slots, feasible = self.recorded(market)
        reachable = market.any_program(feasible)
        regions = truthful_regions(lists, slots, market.campus_of, reachable, self.model.outside_option)
        return Evidence(regions, interior_points(regions)[0], unexplained_table(market, {}))

    def findings(self, market: Market, seed: int) -> list[Finding]:
        """The lists themselves can show that students did not get the best school within their reach."""
        students, lists = market.shape[0], market.lists
        assigned, feasible = feasible_schools(market)
        ahead = (lists != NONE) & ((lists == assigned[:, None]).cumsum(axis=1) == 0)
        missed = (ahead & np.take_along_axis(feasible, lists, axis=1)).any(axis=1).mean()
        full = (lists != NONE).sum(axis=1) >= market.rules.slots(market.shape[1])
        cut_off = (full & (assigned == NONE) & feasible.any(axis=1)).mean()
        advice, found = "Try behavior = 'mixed'.", []
        if (trust := trust_by_size(missed, SIZES)) != YES:
            who = share_of(missed, students).capitalize()
            reason = f"{who} students ranked a school within their reach above the one that they got."
            found.append(Finding("lists", trust, reason, advice))
        elif Scores(market).steady_from > 0 and not feasible[market.eligible].all():
            reason = (
                "These rules favor earlier entries, so an assignment is stable only if families foresee the cutoffs."
            )
            found.append(Finding("lists", CAUTION, reason, advice))
        if cut_off > SIZES[1]:
            who = share_of(cut_off, students).capitalize()
            reason = f"{who} students used every slot and got no seat, but had one in reach."
            found.append(Finding("lists", CAUTION, reason, advice))
        if not market.applied.any():
            reason = "There are no lists against which to test that the assignment is stable."
            found.append(Finding("lists", CAUTION, reason))
        return found


def _intake(market: Market, holds: np.ndarray) -> np.ndarray:
    """[school]. A weighted sample can miss a full school's seats by chance, so it gets two standard errors more."""
    weights = market.weights
    return (
        holds.sum(axis=0)
        if weights is None
        else weights @ holds + 2 * np.sqrt((weights * (weights - 1)).clip(0) @ holds)
    )


def feasible_schools(market: Market) -> tuple[np.ndarray, np.ndarray]:
    """Each student's assigned school or NONE, and [student, school]: listed first, would it have cleared the cutoff?"""
    scores, (students, schools) = Scores(market), (np.arange(size) for size in market.shape)
    if "assigned" not in market.students or (market.students["assigned"] == "").all():
        raise InputError("behavior = 'stable' needs the column 'assigned' in students.csv")
    if not scores.has_cutoffs or len(scores.phases) > 1 or market.rules.unassigned != "none":
        raise InputError(
            f"behavior = 'stable' needs one cutoff for each school, which rules out {market.rules.describe()}"
        )
    assigned = market.school_ids.get_indexer(market.students["assigned"])
    holds = assigned[:, None] == schools
    position = (market.lists == assigned[:, None]).argmax(axis=1)  # the first, if the school is not on the list
    held = scores.levels(students, position, assigned, np.where(position > 0, market.lists[:, 0], assigned))[0]
    if (barred := (assigned != NONE) & (held == BARRED)).any():
        raise InputError(f"student {some(market.student_ids[barred])} is assigned to a school without being eligible")

    lottery = given_lottery(market)
    lottery = np.full((len(students), 1), np.nan) if lottery is None else lottery
    best = scores.levels(students[:, None], np.array(0), schools, schools)[0]
    if scores.published is not None:  # ties with it are open, unless all or none of them were admitted
        cutoff = scores.published_cutoffs()[0] / TICKETS
        chance = np.where(best == BARRED, 0.0, (best + 1 - cutoff).clip(0, 1).round(6))
        if (open_ties := (chance > 0) & (chance < 1) & ~holds).any():
            whom = some(market.student_ids[open_ties.any(axis=1)])
            raise InputError(f"behavior = 'stable' cannot settle the tie of student {whom} with a published cutoff")
        return assigned, holds | (chance == 1)
    # Clearing the recorded intake alone gives each queue's cutoff. No ticket is 0, which a cutoff with no tie has.
    tickets = np.column_stack([dense_ranks(numbers) for numbers in lottery.T]).astype(np.int64) + 1 + _UNKNOWN
    scores.released = holds.sum(axis=0)[None]
    entries = assigned[:, None].astype(np.int32)
    cutoffs = clear_copies(scores, entries, held[None, :, None], tickets)[1][0]
    cutoffs[(_intake(market, holds) < market.capacity)[scores.reserves.school_of]] = OPEN
    level, ticket = np.divmod(cutoffs[scores.reserves.queues(students[:, None], schools)], TICKETS)
    tied = (best == level) & (ticket > 0) & ~holds
    if (open_ties := tied & (np.isnan(lottery) | (ticket == _UNKNOWN))).any():
        raise InputError(
            "behavior = 'stable' needs strict priorities or the lottery, but there is no number to settle the tie of "
            f"student {some(market.student_ids[open_ties.any(axis=1)])} with a school's cutoff"
        )
    return assigned, holds | (best > level) | ((best == level) & (tickets > ticket))

"""Which schools each student could have had, given the assignment that was made."""

import numpy as np

from ..errors import InputError, some
from ..market import Market
from ..market.lists import NONE
from ..mechanisms.lottery import given_lottery
from ..mechanisms.scores import BARRED, Scores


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
    lottery = np.broadcast_to(np.nan if lottery is None else lottery, market.shape)
    best = scores.levels(students[:, None], np.array(0), schools, schools)[0]
    level = np.where(holds, held[:, None], np.inf).min(axis=0)
    level[holds.sum(axis=0) < market.capacity] = BARRED + 0.5
    number = np.where(holds & (held[:, None] == level), lottery, np.inf).min(axis=0)
    tied = (best == level) & ~holds
    if (open_ties := tied & np.isnan(lottery + number)).any():
        raise InputError(
            "behavior = 'stable' needs strict priorities or the lottery, but there is no number to settle the tie of "
            f"student {some(market.student_ids[open_ties.any(axis=1)])} with a school's cutoff"
        )
    return assigned, holds | (best > level) | (tied & (lottery > number))

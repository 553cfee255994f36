"""Lists that no one who knows the rules would submit, and what He's (2016) account of them needs of a market."""

import numpy as np
import pandas as pd

from ..beliefs.table import Beliefs
from ..errors import InputError, some
from ..market import Market
from ..market.lists import NONE
from ..mechanisms.assignment import seats_and_cutoffs
from ..mechanisms.lottery import draw_tickets
from ..mechanisms.scores import OPEN, TICKETS, Scores
from .response import list_chances, list_values

PADDING = (
    "A list is taken to start with all acceptable schools. Any others that follow are the best of the rest, in order, "
    "and how many follow does not depend on tastes."
)


def require_long_boston(market: Market, name: str) -> None:
    if market.rules.mechanism != "boston" or market.rules.slots(market.shape[1]) < market.shape[1]:
        raise InputError(f"{name} needs Boston with unlimited lists, and this market has {market.rules.describe()}")


def most_popular(market: Market) -> int:
    """The school with the most first choices for each seat."""
    return int(
        (np.bincount(market.lists[market.applied, 0], minlength=market.shape[1]) / market.capacity.clip(1)).argmax()
    )


def unmet_assumptions(market: Market, popular: int | None) -> list[str]:
    """Only the `popular` school may be thought hopeless. The lists can show that others are."""
    scores = Scores(market)
    tickets = draw_tickets(np.random.default_rng(0), market.shape, market.rules)
    cutoffs = seats_and_cutoffs(scores, market.lists, scores.of_lists(market.lists), tickets)[1][-1, : market.shape[1]]
    closed = (cutoffs != OPEN) & (cutoffs // TICKETS >= scores.bonus[min(1, scores.slots - 1)])
    notes = ["No family is taken to think any school hopeless at any position."]
    if popular is not None:
        closed[popular] = False
        notes = [f"Only {market.school_ids[popular]}, the most popular school, may be thought hopeless."]
    if closed.any():
        notes.append(
            f"School {some(market.school_ids[closed])} fills in the first two rounds. If families drop it or put it "
            "last for that reason, the results are biased."
        )
    if scores.priority.max() > 0:
        notes.append(
            "Some have priority. If families who are sure of a seat end their lists there, results are biased."
        )
    return notes


def is_as_good(
    beliefs: Beliefs, lists: np.ndarray, best: np.ndarray, campus_of: np.ndarray, utility: np.ndarray
) -> np.ndarray:
    """[student]: is the list worth as much as the `best` one, but for rounding?"""
    own, most = (list_values(beliefs, each, campus_of, utility) for each in (lists, best))
    return own >= most * (1 - 1e-9)


def wasted_entries(market: Market, beliefs: Beliefs) -> pd.DataFrame:
    """`student, rank, school, harmed`: each list's first entry that fails the test of Calsamiglia, Fu and Güell (2018).

    It is after the first, has no chance though the student may still be unplaced, and stands before an entry that is
    neither hopeless nor sure, with no sure one between. That `harmed` entry would do better in its place.
    """
    lists, rows = market.lists, []
    chance = list_chances(beliefs, lists)
    unplaced, marked = 1 - chance.cumsum(axis=1) > 1e-9, np.zeros(len(lists), dtype=bool)
    for position in range(1, lists.shape[1] - 1):
        later = position + 1 + (chance[:, position + 1 :] > 0).argmax(axis=1)
        at = np.arange(len(lists)), later
        moved = lists.copy()
        moved[:, position] = lists[at]
        gains = list_chances(beliefs, moved)[:, position] > chance[at]
        found = (lists[:, position] != NONE) & (chance[:, position] == 0) & (chance[at] > 0) & unplaced[at] & gains
        rows += [
            (student, position + 1, lists[student, position], moved[student, position])
            for student in np.flatnonzero(found & ~marked)
        ]
        marked |= found
    student, rank, school, harmed = np.array(sorted(rows), dtype=int).reshape(-1, 4).T
    ids = market.school_ids
    return pd.DataFrame(
        {"student": market.student_ids[student], "rank": rank, "school": ids[school], "harmed": ids[harmed]}
    )

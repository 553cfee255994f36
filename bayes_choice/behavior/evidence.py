"""Read a market's lists as evidence about utility, and account for those that no utilities explain."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..beliefs.table import Beliefs
from ..errors import count, some
from ..market import Market
from ..market.lists import NONE
from .interior import interior_points
from .regions import (
    ACCEPTABLE,
    Regions,
    campus_lists,
    first_mentions,
    live_entries,
    strategic_regions,
    truthful_regions,
)

# Each is a reason, and what is done about it.
_BLOCKED = ("an entry with no chance lowers the chance of a later one", "the entries with a chance were moved up")
_DOMINATED = (
    "another list is better whatever the utilities",
    "its entries with a chance count as acceptable, and nothing else is inferred",
)
_INTERLEAVED = (
    "another school is ranked between programs of one campus",
    "the campus is ranked where its first program is",
)


@dataclass(frozen=True)
class Evidence:
    regions: Regions
    start: np.ndarray  # [student, campus], strictly inside the regions, in no particular unit
    unexplained: pd.DataFrame  # student, reason, treatment
    idle: int = 0  # lists in which no entry has a chance


def truthful_evidence(market: Market) -> Evidence:
    """Under stages, only the first is read: later ones repeat it, or are confined to a zone."""
    slots = market.rules.stages[0][0] if market.rules.stages else market.rules.slots(market.shape[1])
    lists = market.lists[:, :slots]
    regions = truthful_regions(lists, slots, market.campus_of, market.eligible_campus)
    campuses = campus_lists(lists, market.campus_of)
    returns = ~first_mentions(campuses)[:, 1:] & (campuses[:, 1:] != campuses[:, :-1]) & (campuses[:, 1:] != NONE)
    return Evidence(regions, interior_points(regions)[0], _account(market, {_INTERLEAVED: returns.any(axis=1)}))


def strategic_evidence(market: Market, beliefs: Beliefs) -> Evidence:
    regions = strategic_regions(market.lists, beliefs, market.campus_of)
    start, explained = interior_points(regions)
    regions.kind[~explained] = ACCEPTABLE

    moved = (live_entries(market.lists, beliefs)[1] != regions.chance).any(axis=1)
    idle = int(((regions.length == 0) & market.applied).sum())
    return Evidence(regions, start, _account(market, {_BLOCKED: moved & explained, _DOMINATED: ~explained}), idle)


def _account(market: Market, cases: dict[tuple[str, str], np.ndarray]) -> pd.DataFrame:
    rows = [(student, *case) for case, students in cases.items() for student in market.student_ids[students]]
    return pd.DataFrame(rows, columns=["student", "reason", "treatment"], dtype=str)


def unexplained_notes(unexplained: pd.DataFrame, *, named: bool) -> list[str]:
    notes = []
    for (reason, treatment), students in unexplained.groupby(["reason", "treatment"])["student"]:
        names = f" (student {some(students)})" if named else ""
        notes.append(f"No utilities explain {count(len(students), 'list')}{names}: {reason}. In each, {treatment}.")
    return notes

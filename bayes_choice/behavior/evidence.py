"""Read a market's lists as evidence about utility, and account for those that no utilities explain."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..beliefs.table import Beliefs
from ..errors import InputError, count, some
from ..market import Market, Rules
from ..market.lists import NONE, to_array
from .interior import interior_points
from .intervals import contains
from .mixture import Coarsening, Mixture
from .regions import (
    ACCEPTABLE,
    Regions,
    campus_lists,
    either,
    first_mentions,
    live_entries,
    strategic_regions,
    truthful_regions,
    unread,
)
from .stability import feasible_schools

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
    mixture: Mixture | None = None  # if there is one, the regions change from sweep to sweep

    def without(self, students: np.ndarray) -> "Evidence":
        """As if nothing were known of these [student] lists or types."""
        mixture = self.mixture and replace(
            self.mixture,
            strategic=unread(self.mixture.strategic, students),
            submitted=unread(self.mixture.submitted, students),
            unknown=self.mixture.unknown & ~students,
            allowed=self.mixture.allowed | students,
        )
        return replace(self, regions=unread(self.regions, students), mixture=mixture)


def readable_slots(market: Market, trusted: int | None) -> int:
    """Of a true list. Under stages, only the first is read: later ones repeat it, or are confined to a zone."""
    slots = market.rules.stages[0][0] if market.rules.stages else market.rules.slots(market.shape[1])
    return min(slots, trusted or slots)


def truthful_evidence(market: Market, trusted: int | None = None, *, outside: bool = True) -> Evidence:
    slots = readable_slots(market, trusted)
    lists = market.lists[:, :slots]
    regions = truthful_regions(lists, slots, market.campus_of, market.eligible_campus, outside)
    campuses = campus_lists(lists, market.campus_of)
    returns = ~first_mentions(campuses)[:, 1:] & (campuses[:, 1:] != campuses[:, :-1]) & (campuses[:, 1:] != NONE)
    return Evidence(regions, interior_points(regions)[0], _account(market, {_INTERLEAVED: returns.any(axis=1)}))


def survey_evidence(market: Market) -> Evidence:
    """The schools that a student names are in their true order, and nothing is known of the others."""
    if market.survey is None or not market.survey["student"].duplicated().any():
        raise InputError("behavior = 'survey' needs survey.csv, with students who order two schools or more")
    lists = to_array(market.survey, market.student_ids, market.school_ids, Rules(mechanism="da"))
    regions = truthful_regions(lists, 1, market.campus_of, np.zeros_like(market.eligible_campus), False)
    return Evidence(regions, interior_points(regions)[0], _account(market, {}))


def strategic_evidence(market: Market, beliefs: Beliefs) -> Evidence:
    regions = strategic_regions(market.lists, beliefs, market.campus_of)
    start, explained = interior_points(regions)
    regions.kind[~explained] = ACCEPTABLE

    moved = (live_entries(market.lists, beliefs)[1] != regions.chance).any(axis=1)
    idle = int(((regions.length == 0) & market.applied).sum())
    return Evidence(regions, start, _account(market, {_BLOCKED: moved & explained, _DOMINATED: ~explained}), idle)


def stable_evidence(market: Market, *, outside: bool = True) -> Evidence:
    """The assigned school is the best of those that were within reach."""
    assigned, feasible = feasible_schools(market)
    regions = truthful_regions(assigned[:, None], 1, market.campus_of, market.any_program(feasible), outside)
    return Evidence(regions, interior_points(regions)[0], _account(market, {}))


def mixed_evidence(market: Market, coarsen: Coarsening) -> Evidence:
    """A list that no strategic student would submit is repaired only if its student is stated to be strategic."""
    stated = market.students["type"].to_numpy() if "type" in market.students else np.full(market.shape[0], "")
    beliefs = coarsen.beliefs
    truthful, repaired = truthful_evidence(market), strategic_evidence(market, beliefs)
    live, dead, revealed = coarsen(market.lists)
    regions = strategic_regions(live, beliefs, market.campus_of)
    start, explained = interior_points(regions)
    unknown, strategic = (stated == "") & explained & ~revealed, stated == "strategic"
    sincere = ~unknown & ~strategic
    regions = either(unknown, regions, repaired.regions)
    start = np.select([unknown[:, None], strategic[:, None]], [start, repaired.start], truthful.start)
    unexplained = [
        evidence.unexplained[evidence.unexplained["student"].isin(market.student_ids[students])]
        for evidence, students in ((truthful, sincere), (repaired, strategic))
    ]
    allowed = np.array([~strategic, ~sincere])
    mixture = Mixture(
        coarsen, regions, truthful.regions, live, dead, market.eligible, market.eligible_campus, allowed, unknown
    )
    # Chains settle sooner if the dead entries start as acceptable, and in order.
    student, campus = np.nonzero((mixture.filled.place >= 0) & unknown[:, None])
    hopeful = start.copy()
    hopeful[student, campus] = 1e-7 / (1 + mixture.filled.place[student, campus])
    start = np.where(contains(regions, hopeful)[:, None], hopeful, start)
    return Evidence(
        either(sincere, truthful.regions, regions), start, pd.concat(unexplained, ignore_index=True), 0, mixture
    )


def _account(market: Market, cases: dict[tuple[str, str], np.ndarray]) -> pd.DataFrame:
    rows = [(student, *case) for case, students in cases.items() for student in market.student_ids[students]]
    return pd.DataFrame(rows, columns=["student", "reason", "treatment"], dtype=str)


def unexplained_notes(unexplained: pd.DataFrame, *, named: bool) -> list[str]:
    notes = []
    for (reason, treatment), students in unexplained.groupby(["reason", "treatment"])["student"]:
        names = f" (student {some(students)})" if named else ""
        notes.append(f"No utilities explain {count(len(students), 'list')}{names}: {reason}. In each, {treatment}.")
    return notes

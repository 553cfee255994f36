"""Say what was read, and whether the rules reproduce the official assignment."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import count, some
from ..market import Market
from ..market.lists import NONE
from ..market.schema import KNOWN_COLUMNS
from .assignment import assign
from .lottery import given_lottery


@dataclass(frozen=True, repr=False)
class Check:
    """`lines` is the account in words. The other fields are None if no assignment could be compared."""

    lines: list[str]
    reproduced: int | None = None
    mismatches: pd.DataFrame | None = None  # student, assigned (official), school (by the rules)

    def __repr__(self) -> str:
        return "\n".join(self.lines)


def check(market: Market, *, seed: int = 0) -> Check:
    """What the market holds, and how many of its `assigned` values the rules reproduce."""
    lines = _contents(market)
    if "capacity" not in market.schools:
        return Check([*lines, "The schools have no capacity, so seats cannot be assigned."])
    if "assigned" not in market.students:
        return Check([*lines, "The students have no 'assigned' column to check the rules against."])
    both = assign(market, seed=seed).fillna("").assign(assigned=market.students["assigned"])
    mismatches = both.loc[both["school"] != both["assigned"], ["student", "assigned", "school"]]
    reproduced = len(both) - len(mismatches)
    lines.append(f"The rules reproduce {reproduced} of {len(both)} official assignments, counting blanks.")
    if len(mismatches):
        lines.append(f"They differ for student {some(mismatches['student'])}.")
        if given_lottery(market) is None:
            lines.append("Without the district's lottery, differences are to be expected.")
    return Check(lines, reproduced, mismatches.reset_index(drop=True))


def _contents(market: Market) -> list[str]:
    students, schools = market.shape
    listed = market.lists != NONE
    seats = f" with {count(market.capacity.sum(), 'seat')}" if "capacity" in market.schools else ""
    campuses = len(market.campus_ids)
    sites = f" on {count(campuses, 'campus', 'campuses')}" if campuses < schools else ""
    lines = [
        f"Rules: {market.rules.describe()}.",
        f"{count(schools, 'school')}{sites}{seats}; {count(students, 'student')}; "
        f"{count(listed.sum(), 'list entry', 'list entries')}, at most {listed.sum(axis=1).max()} a list.",
    ]
    for name, known in KNOWN_COLUMNS.items():
        columns = [column for column in getattr(market, name) if column not in ("student", "school")]
        used = [column for column in columns if column in known]
        attributes = [column for column in columns if column not in known]
        if columns:
            lines.append(
                f"Columns of {name}: {', '.join(used) or 'ids only'}; attributes: {some(attributes, 30) or 'none'}."
            )
    groups = {
        "Students with no list": market.student_ids[~market.applied],
        "Schools that nobody lists": market.school_ids.delete(np.unique(market.lists[listed])),
        "Schools with no seats": market.school_ids[market.capacity == 0] if seats else [],
        "Students who lack a distance, which a model with distance needs": market.student_ids[
            np.isnan(market.distance).any(axis=1)
        ],
    }
    return lines + [f"{label}: {len(ids):,} ({some(ids)})." for label, ids in groups.items() if len(ids)]

"""The largest market that is read. Seoul has 79,725 students and 216 schools."""

from ..errors import InputError

MOST_ROWS = {
    "schools": 2_000,
    "students": 500_000,
    "applications": 10_000_000,
    "beliefs": 10_000_000,
    "survey": 10_000_000,
    "pairs": 50_000_000,
    "past_cutoffs": 200_000,
    "past_demand": 200_000,
}
MOST_COLUMNS = 2_500
MOST_BYTES = 2e9  # of a file, or of what a workbook unpacks to


def require_within(name: str, size: float, limit: float, unit: str) -> None:
    if size > limit:
        raise InputError(f"{name} has more than the limit of {limit:,.0f} {unit}; split it by area, grade or year")

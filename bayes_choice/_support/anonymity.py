"""How few students are too few to describe in what may be published."""

from typing import Any

SMALLEST_GROUP = 10


def is_few(students: Any) -> Any:
    """Of a number of students, or an array of them. Having none gives nobody away."""
    return (abs(students) > 0.5) & (abs(students) < SMALLEST_GROUP - 0.5)

"""Sections for a chain, which asks for them again and again, and may need two regions to hold at once."""

from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from .regions import Regions
from .scratch import Frontiers, Scratch
from .sections import fill_sections


class Search(NamedTuple):
    regions: Regions
    work: Scratch
    kept: Frontiers
    intersect: bool  # with a second set of regions?
    second: Regions
    second_kept: Frontiers


@kernel(allocates=True)
def find_sections(
    search: Search, utility: np.ndarray, directions: np.ndarray, students: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `fill_sections` gives them."""
    lower, upper = np.empty(len(students)), np.empty(len(students))
    fill_sections(search.regions, utility, directions, students, search.work, search.kept, lower, upper)
    if search.intersect:
        low, high = np.empty(len(students)), np.empty(len(students))
        fill_sections(search.second, utility, directions, students, search.work, search.second_kept, low, high)
        for cell in range(len(students)):
            lower[cell], upper[cell] = max(lower[cell], low[cell]), min(upper[cell], high[cell])
    return lower, upper

"""The report's plots. Each returns Matplotlib axes, and all but ArviZ's can draw on `axes` of yours."""

from .admission import chances, cutoffs, school_map
from .diagnostics import checks, ranks, traces
from .estimates import correlations, forest, values
from .planning import frontier, neighborhoods
from .scenarios import changes, winners
from .sets import bounds

__all__ = [
    "bounds",
    "chances",
    "changes",
    "checks",
    "correlations",
    "cutoffs",
    "forest",
    "frontier",
    "neighborhoods",
    "ranks",
    "school_map",
    "traces",
    "values",
    "winners",
]

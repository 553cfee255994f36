"""The report's tables, as DataFrames. Intervals are central and 95%."""

from .admission import schools
from .groups import neighborhoods, outcomes
from .preferences import strategy, values

__all__ = ["neighborhoods", "outcomes", "schools", "strategy", "values"]

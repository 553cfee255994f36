"""Lists in, assignment out."""

from .assignment import assign
from .audit import check

__all__ = ["assign", "check"]

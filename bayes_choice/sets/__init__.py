"""Confidence sets from moment inequalities, where a rule leaves behavior partly open."""

from .estimation import bounds
from .result import Bounds

__all__ = ["Bounds", "bounds"]

"""Read, check and hold a market. Ids become indices here."""

from .market import Market
from .pooling import pool
from .rules import Rules

__all__ = ["Market", "Rules", "pool"]

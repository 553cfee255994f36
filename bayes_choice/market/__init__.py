"""Read, check and hold a market. Ids become indices here."""

from .market import Market
from .rules import Rules

__all__ = ["Market", "Rules"]

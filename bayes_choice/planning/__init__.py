"""Next year's numbers, and the search for a policy."""

from .forecasting import forecast
from .frontier import Frontier
from .searching import search

__all__ = ["Frontier", "forecast", "search"]

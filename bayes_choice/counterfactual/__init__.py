"""What other rules would have done, from any draws of utility."""

from .comparison import Comparison, compare
from .scenario import Scenario

__all__ = ["Comparison", "Scenario", "compare"]

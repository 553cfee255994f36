"""What other rules would have done, from any draws of utility."""

from .comparison import compare
from .result import Comparison
from .scenario import Scenario
from .truth import Truth

__all__ = ["Comparison", "Scenario", "Truth", "compare"]

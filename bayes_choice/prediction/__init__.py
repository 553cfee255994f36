"""What a model expects of students with fresh tastes: predictions, held-out scores and predictive checks."""

from .checks import predictive_check
from .scoring import predict, score
from .trust import assess

__all__ = ["assess", "predict", "predictive_check", "score"]

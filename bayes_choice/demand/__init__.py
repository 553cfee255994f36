"""The model file and its formulas: what every estimator shares."""

from .specification import Demand

__all__ = ["Demand"]

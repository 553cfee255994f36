"""Formulas, priors and the PyMC model."""

from .specification import Demand

__all__ = ["Demand"]

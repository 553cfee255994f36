"""Gibbs blocks, chains, and the fit that they produce."""

from .driver import fit
from .result import Fit

__all__ = ["Fit", "fit"]

"""Chains, stopping, checkpoints and the run folder, for any estimator."""

from .driver import fit
from .result import Fit

__all__ = ["Fit", "fit"]

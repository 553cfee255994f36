"""Plots and the HTML page."""

from .page import write_report
from .plots import plot_partial_correlations

__all__ = ["plot_partial_correlations", "write_report"]

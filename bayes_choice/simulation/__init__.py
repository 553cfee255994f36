"""Simulated markets, from designs."""

from .simulator import simulate

__all__ = ["simulate"]

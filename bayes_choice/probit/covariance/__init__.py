"""The covariance of tastes: factors, plus a remainder with one of several priors."""

from .structure import Covariance

__all__ = ["Covariance"]

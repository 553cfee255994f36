"""What a student can expect: cutoffs over resampled markets, and the chances of any list."""

from .probabilities import chances

__all__ = ["chances"]

"""What a student can expect: cutoffs over resampled markets, and the chances of any list."""

RESAMPLED_MARKETS = 2000  # resampled markets

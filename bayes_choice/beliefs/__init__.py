"""What a student can expect: cutoffs over resampled markets, and the chances of any list."""

DRAWS = 2000  # resampled markets

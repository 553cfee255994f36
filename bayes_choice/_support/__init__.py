"""Helpers that know nothing of school choice: files, workers, compiled loops and small samplers."""

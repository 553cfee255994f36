"""`make test` runs the quick tests. `make test-full` runs all, each at its full size, with the same assertions."""

import os

import pytest
from hypothesis import settings

FULL = os.environ.get("BAYES_CHOICE_FULL") == "1"


def sized(quick, full):
    return full if FULL else quick


def long(*values):
    """One case of a parametrized test, which only the full run takes."""
    return pytest.param(*values, marks=pytest.mark.long)


def slow(*values):
    """One case that `make test` leaves to `.ci/run`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def examples(full):
    """Hypothesis's settings for that many, or a tenth of them."""
    return settings(max_examples=sized(max(full // 10, 3), full), derandomize=True, deadline=None, database=None)

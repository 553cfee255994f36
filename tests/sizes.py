"""`make test` runs the quick tests. `make validate` runs all, each at its full size, with the same assertions."""

import os

from hypothesis import settings

FULL = os.environ.get("BAYES_CHOICE_FULL") == "1"


def sized(quick, full):
    return full if FULL else quick


def examples(full):
    """Hypothesis's settings for that many, or a tenth of them."""
    return settings(max_examples=sized(max(full // 10, 2), full), derandomize=True, deadline=None, database=None)

"""Refuse work that cannot fit in memory, before it starts."""

import os
from collections.abc import Mapping
from contextlib import suppress

import psutil

from ..errors import InputError
from . import cgroups

LIBRARIES = 0.5e9  # bytes, once NumPy, Numba, pandas and the rest are loaded
SETTING = "BAYES_CHOICE_MEMORY_GB"


def memory_limit() -> float:
    """In bytes: the user's setting, or else the least of the machine's memory and its job's or container's."""
    if stated := os.environ.get(SETTING):
        with suppress(ValueError):
            if float(stated) > 0:
                return float(stated) * 1e9
        raise InputError(f"{SETTING} is {stated!r}; it must be a positive number")
    return min(psutil.virtual_memory().total, cgroups.memory_bytes())


def require_memory(work: str, parts: Mapping[str, float]) -> None:
    """`parts` has the bytes of each part of the work, under a text that says what it is and how to shrink it."""
    needed, limit = LIBRARIES + sum(parts.values()), memory_limit()
    if needed > limit:
        largest = sorted(parts, key=parts.__getitem__, reverse=True)[:3]
        raise InputError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, and the limit is {limit / 1e9:,.1f} GB "
            f"({SETTING} sets another). The most goes to:"
            + "".join(f"\n    {parts[part] / 1e9:,.1f} GB for {part}" for part in largest)
        )

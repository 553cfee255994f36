"""One reason to trust or doubt a fit."""

from typing import NamedTuple

import numpy as np

from .anonymity import SMALLEST_GROUP, is_few

YES, CAUTION, NO = TRUSTS = ("yes", "with caution", "no")
SIZES = (0.015, 0.05)  # the shares of all students from which a miss means caution, and no


class Finding(NamedTuple):
    topic: str
    trust: str  # the most that it allows
    reason: str
    advice: str = ""


def trust_by_size(size: float, sizes: tuple[float, float]) -> str:
    return TRUSTS[int(np.searchsorted(sizes, size, side="right"))]


def share_of(share: float, students: int) -> str:
    """In words, which hide a small number."""
    return f"fewer than {SMALLEST_GROUP}" if is_few(share * students) else f"{share:.1%} of"

"""Random numbers that belong to a student, and so come out the same in whichever thread they are asked for."""

import numpy as np

from .compiled import kernel


@kernel(inline=True)
def uniform(key: float, student: int) -> float:
    """Strictly between 0 and 1. Each `key`, itself drawn from [0, 1), gives all students new ones.

    It is the output of SplitMix64 (Steele, Lea and Flood 2014) at the student's place in a stream.
    """
    bits = (np.uint64(key * 2.0**53) << np.uint64(11)) + np.uint64(student) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52

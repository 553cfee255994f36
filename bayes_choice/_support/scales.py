"""The size of a covariate, to which default priors are scaled."""

import numpy as np


def typical_change(values: np.ndarray) -> float:
    low, high = values.min(), values.max()
    if low == high:
        return abs(low)
    return high - low if ((values == low) | (values == high)).all() else 2 * values.std()

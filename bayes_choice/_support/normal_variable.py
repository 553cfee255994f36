"""A multivariate normal for PyMC whose chains must start at a given point."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def normal_from(name: str, mean: Any, covariance: Any, start: np.ndarray, dims: Any) -> Any:
    def normal(mean: Any, covariance: Any, size: Any) -> Any:
        return pm.MvNormal.dist(mean, covariance, size=size)

    def support_point(*arguments: Any) -> Any:
        return pt.as_tensor(start)

    signature = "(n),(n,n)->(n)"
    return pm.CustomDist(
        name, mean, covariance, dist=normal, support_point=support_point, signature=signature, dims=dims
    )

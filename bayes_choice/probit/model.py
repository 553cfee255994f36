"""The probit's posterior as a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from ..demand.labels import DIMS
from ..demand.priors import PRIOR_DIMS, typical_unit
from . import hierarchy, sincerity
from .explains import Explains
from .problem import Probit


def declare(problem: Probit) -> pm.Model:
    design, campuses = problem.design, problem.design.shape[1]
    with pm.Model(coords={name: labels for name, labels in problem.coords.items() if labels}, model=None) as model:
        constants = {
            name: pm.Data(name, value, dims=PRIOR_DIMS.get(name))
            for name, value in problem.priors.items()
            if value.size
        }
        coefficients = hierarchy.declare(design, constants)
        covariance = pm.Deterministic("Sigma", problem.covariance.declare(constants), dims=("school", "other_school"))
        sd = pm.Deterministic("sd", pt.sqrt(pt.diag(covariance)), dims=DIMS["sd"])
        if campuses > 1:
            correlation = (covariance / sd / sd[:, None])[np.triu_indices(campuses, 1)]
            pm.Deterministic("correlation", correlation, dims=DIMS["correlation"])

        mean = pt.as_tensor(-design.term(-1))
        for index in range(len(design.by_school)):
            mean += design.term(index) * coefficients["beta"][:, index]
        for index in range(len(design.common)):
            mean += design.term(len(design.by_school) + index) * coefficients["delta"][index]
        utility = _utility(mean, covariance, problem.evidence.start * typical_unit(design))
        explained = Explains(problem)(disconnected_grad(utility))
        probability = (
            sincerity.declare(problem.sincere, constants, explained) if problem.evidence.mixture else explained[0]
        )
        choices = problem.enrollment.declare(constants, utility, design.shape[0]) if problem.enrollment else 0.0
        pm.Potential("lists", pt.log(probability) + choices, dims="student")
    return model


def _utility(mean: Any, covariance: Any, inside: np.ndarray) -> Any:
    """A multivariate normal that starts at a point which explains the lists."""

    def normal(mean: Any, covariance: Any, size: Any) -> Any:
        return pm.MvNormal.dist(mean, covariance, size=size)

    def start(*arguments: Any) -> Any:
        return pt.as_tensor(inside)

    return pm.CustomDist(
        "utility",
        mean,
        covariance,
        dist=normal,
        support_point=start,
        signature="(n),(n,n)->(n)",
        dims=("student", "school"),
    )

"""The probit's posterior as a PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._support.normal_variable import normal_from
from .._support.scopes import scoped
from ..demand.constants import declare_constants, is_symbolic
from ..demand.priors import typical_unit
from ..errors import refuse
from . import hierarchy
from .applicants import most_unseen
from .explains import Explains, Selected
from .problem import Probit


def declare(problem: Probit, priors: Mapping[str, Any]) -> Any:
    """Add it to the open model, with these `priors` in place of its own constants. Returns the potential `lists`."""
    model, design = pm.modelcontext(None), problem.design
    students, campuses = design.shape
    refuse(
        [
            f"priors: {name} must be a number: the lasso's normalizing constant depends on it, and is unknown"
            for name in problem.covariance.remainder.unnormalized_in
            if is_symbolic(priors.get(name))
        ]
    )
    constants = declare_constants(problem.priors, priors, problem.coords, problem.prior_dims)
    earlier = len(model.free_RVs)

    coefficients = hierarchy.declare(design, constants)
    covariance = pm.Deterministic("Sigma", problem.covariance.declare(constants), dims=scoped("school", "other_school"))
    sd = pm.Deterministic("sd", pt.sqrt(pt.diag(covariance)), dims=scoped("school"))
    if campuses > 1:
        correlation = (covariance / sd / sd[:, None])[np.triu_indices(campuses, 1)]
        pm.Deterministic("correlation", correlation, dims=scoped("pair"))

    mean = pt.as_tensor(-design.term(-1))
    for index in range(len(design.by_school)):
        mean += design.term(index) * coefficients["beta"][:, index]
    for index in range(len(design.common)):
        mean += design.term(len(design.by_school) + index) * coefficients["delta"][index]
    start = problem.evidence.start * typical_unit(design)  # it explains the lists
    utility = normal_from("utility", mean, covariance, start, scoped("student", "school"))

    by_habit = Explains(problem, model.name_for("lists").removesuffix("lists"), list(constants))(
        utility, *constants.values()
    )
    log_probability = problem.own.declare(constants, problem.evidence, utility, by_habit)
    if problem.selection is not None:
        log_probability += Selected(problem.selection, most_unseen(problem.selection, problem.demand))(mean, covariance)
    choices = problem.enrollment.declare(constants, utility, students) if problem.enrollment else 0.0
    lists = pm.Potential("lists", log_probability + choices, dims=scoped("student"))
    for variable in model.free_RVs[earlier:]:
        variable.tag.is_of_probit = True  # for `ChoiceGibbs.competence`
    return lists

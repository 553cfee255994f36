"""Check that a PyMC model is still the one that the Gibbs blocks sample."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from ..errors import InputError, refuse
from .explains import Explains
from .model import declare
from .problem import Probit

_ADVICE = "ChoiceGibbs follows only the constants of the priors: set them with Demand(priors=...) or pm.set_data"


def problem_of(model: pm.Model) -> Probit:
    for variable in ancestors(model.potentials):
        if variable.owner is not None and isinstance(variable.owner.op, Explains):
            return variable.owner.op.problem
    raise InputError("ChoiceGibbs needs a probit from build_model, with its potential 'lists'")


def constants_of(model: pm.Model, problem: Probit) -> dict[str, Any]:
    """The model's data variables that hold constants of the priors."""
    return {data.name: data for data in model.data_vars if data.name in problem.priors}


def recognize(model: pm.Model, problem: Probit) -> list[str]:
    """The names of the variables to sample. Terms of the density that were added or changed are refused."""
    reference = declare(problem)
    free = [variable.name for variable in reference.free_RVs]
    present = {variable.name for variable in model.free_RVs}
    refuse([f"{name!r} is no longer a free variable. {_ADVICE}" for name in free if name not in present])

    own = [*free, "lists"]
    sampled = {model[name] for name in free}
    faults = [
        f"{term.name!r} was added to the model, and changes the posterior that the step samples. {_ADVICE}"
        for term in model.basic_RVs + model.potentials
        if term.name not in own and sampled & set(ancestors([term]))
    ]
    for name, data in constants_of(reference, problem).items():
        if name in constants_of(model, problem):
            data.set_value(model[name].get_value())
    changed = _changed(model, reference, own)
    refuse(faults + [f"the distribution of {name!r} was changed. {_ADVICE}" for name in changed])
    return free


def _changed(model: pm.Model, reference: pm.Model, names: list[str]) -> list[str]:
    """The terms whose densities differ at scattered points."""
    expected = {value.name for value in reference.value_vars}
    transformed = [name for name in names[:-1] if model.rvs_to_values[model[name]].name not in expected]
    if transformed or names[-1] not in model.named_vars:
        return transformed or names[-1:]
    ours, theirs = (
        each.compile_fn(
            each.logp([each[name] for name in names], sum=False),
            inputs=each.value_vars,
            on_unused_input="ignore",
            mode="FAST_COMPILE",
        )
        for each in (reference, model)
    )
    start, rng = reference.initial_point(), np.random.default_rng(0)
    extra = {} if len(model.value_vars) == len(expected) else model.initial_point()
    differs = np.zeros(len(names), dtype=bool)
    for spread in (0.0, 0.1, 0.3, 1.0, 3.0):
        point = {name: value + spread * rng.standard_normal(value.shape) for name, value in (extra | start).items()}
        point |= {
            name: start[name] for name in start if name.startswith("remainder") and spread > 0.1
        }  # stay well conditioned
        pairs = zip(ours({name: point[name] for name in start}), theirs(point), strict=True)
        differs |= [a.shape != b.shape or not np.allclose(a, b, rtol=1e-9, atol=1e-9) for a, b in pairs]
    return [name for name, changed in zip(names, differs, strict=True) if changed]

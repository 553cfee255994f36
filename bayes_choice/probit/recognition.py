"""Check that a PyMC model is still the one that the Gibbs blocks sample."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from ..demand.priors import prior_faults
from ..errors import refuse
from .declared import Declared, Point

_ADVICE = (
    "ChoiceGibbs follows only the constants of the priors, which can be numbers or your own variables: give them to "
    "build_model as priors"
)


def recognize(declared: Declared) -> None:
    """Refuse the terms of the density that were removed, added or changed."""
    model, prefix = declared.model, declared.prefix
    fixed = [name for name in declared.names if declared.variable(name) not in model.free_RVs]
    refuse([f"{prefix + name!r} is no longer a free variable. {_ADVICE}" for name in fixed])

    sampled = set(map(declared.variable, declared.names))
    faults = [
        _depends(term)
        for term in model.basic_RVs + model.potentials
        if term not in sampled and term is not declared.variable("lists") and sampled & set(ancestors([term]))
    ]
    refuse(faults + [f"the distribution of {prefix + name!r} was changed. {_ADVICE}" for name in _changed(declared)])


def _depends(term: Any) -> str:
    if getattr(term.tag, "is_of_probit", False):
        return (
            f"the prior of {term.name!r} has a constant from another probit, whose step would not allow for that. "
            "Let both depend on a variable of your own"
        )
    return (
        f"{term.name!r} was added to the model, and depends on the probit's variables. {_ADVICE}. If it is only a "
        "prediction, add it after sampling, for pm.sample_posterior_predictive"
    )


def _densities(model: pm.Model, terms: list[Any]) -> Callable[[Point], list[np.ndarray]]:
    logp = model.logp(terms, sum=False)
    return model.compile_fn(logp, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE")


def _changed(declared: Declared) -> list[str]:
    """The terms whose densities differ from the reference's at scattered points, given the same constants."""
    model, reference, prefix = declared.model, declared.reference, declared.prefix
    keys = [value.name for value in reference.value_vars]
    pairs = zip(declared.names, keys, declared.value_vars, strict=True)
    if transformed := [name for name, key, value in pairs if value.name != prefix + key]:
        return transformed
    if declared.variable("lists") is None:
        return ["lists"]

    names = [*declared.names, "lists"]
    ours = _densities(reference, [reference[name] for name in names])
    theirs = _densities(model, [declared.variable(name) for name in names])
    start = model.initial_point() | {prefix + key: value for key, value in reference.initial_point().items()}
    scattered = [prefix + key for key in keys]
    rng, differs = np.random.default_rng(0), np.zeros(len(names), dtype=bool)
    priors = declared.priors(start)
    refuse(prior_faults(priors, declared.problem.design.shape[1]))
    for data in reference.data_vars:
        data.set_value(priors[data.name])
    for spread in (0.0, 0.1, 0.3, 1.0, 3.0):
        moved = [key for key in scattered if spread <= 0.1 or "remainder" not in key]  # stay well conditioned
        point = start | {key: start[key] + spread * rng.standard_normal(start[key].shape) for key in moved}
        both = zip(ours({key: point[prefix + key] for key in keys}), theirs(point), strict=True)
        differs |= [a.shape != b.shape or not np.allclose(a, b, rtol=1e-9, atol=1e-9) for a, b in both]
    return [name for name, changed in zip(names, differs, strict=True) if changed]

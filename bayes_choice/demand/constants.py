"""The constants of the priors in a PyMC model: data that can be set, or the user's own expressions."""

import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from .._support.scopes import APART, scoped
from ..errors import InputError, collecting, note, refuse
from .priors import Priors, changed_priors, floor_of, wanted_size

TRIAL_DRAWS = 500


def declare_constants(
    defaults: Priors, given: Mapping[str, Any], coords: Mapping[str, list[str]], dims: Mapping[str, str]
) -> dict[str, Any]:
    """Add the coordinates and the constants to the open model. If any is at fault, nothing is added.

    Each of those `given` is a number, an array or a tensor, or a mapping from terms to numbers or tensors.
    """
    model = pm.modelcontext(None)
    numbers = changed_priors(defaults, {name: _numbers(value) for name, value in given.items()}, coords, dims)
    faults: list[str] = []
    expressions = {}
    for name in filter(lambda name: is_symbolic(given[name]), given):
        with collecting(faults, f"priors: {name}"):
            expressions[name] = _expression(given[name], numbers[name], coords.get(dims.get(name, ""), []))
    labels = {model.name_for(dim): tuple(coords[dim]) for dim in coords if coords[dim]}
    faults += [
        f"the open model has other labels for {dim!r}; {APART}"
        for dim in labels
        if model.coords.get(dim, labels[dim]) != labels[dim]
    ]
    refuse(faults)
    for name, expression in expressions.items():
        _note_if_cut_off(name, expression, floor_of(name, len(coords["school"])))

    model.add_coords({dim: labels[dim] for dim in labels if dim not in model.coords})
    return expressions | {
        name: pm.Data(name, values, dims=scoped(dims[name]) if name in dims else None)
        for name, values in numbers.items()
        if values.size and name not in expressions
    }


def _note_if_cut_off(name: str, expression: Any, floor: float) -> None:
    """The model gives no probability to a constant below its floor, which changes the user's prior."""
    if floor == -np.inf:
        return
    with suppress(NotImplementedError):  # a flat prior has no draws
        draws = pm.draw(expression, TRIAL_DRAWS, random_seed=0, mode="FAST_COMPILE").reshape(TRIAL_DRAWS, -1)
        if share := (draws < floor).any(axis=1).mean():
            note(
                f"priors: {name} must be above {floor:g}, and {share:.1%} of your prior's draws are not. Sampling cuts "
                f"those off, and prior draws can fail. Write it as {floor:g} plus a positive variable."
            )


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.dtype == object and value.ndim > 0
    )


def is_symbolic(value: Any) -> bool:
    if isinstance(value, Mapping) or _is_sequence(value):
        return any(map(is_symbolic, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, Variable)


def _numbers(value: Any) -> Any:
    """The part of a constant that is given in numbers. Terms that are not get a placeholder, which is always valid."""
    if isinstance(value, Mapping):
        return {term: 1.0 if is_symbolic(each) else each for term, each in value.items()}
    return {} if is_symbolic(value) else value


def _expression(value: Any, numbers: np.ndarray, terms: list[str]) -> Any:
    """A tensor of the shape of `numbers`, which has the values of the terms that `value` leaves out."""
    if isinstance(value, Mapping):
        entries = [value[term] if is_symbolic(value.get(term)) else numbers[at] for at, term in enumerate(terms)]
        return _expression(entries, numbers, terms)
    if _is_sequence(value):
        value = pt.stack([_expression(entry, np.zeros(()), []) for entry in value])
    if not isinstance(value, Variable | Real | np.ndarray):
        raise InputError(f"{value!r} is neither a number nor a variable")
    tensor = pt.as_tensor(value).astype("float64")
    roots = ancestors([tensor], blockers=pm.modelcontext(None).root.basic_RVs)
    if any(isinstance(root.type, RandomType) for root in roots):
        raise InputError("it has a random variable that is not in the open model; create that inside the `with` block")
    shape = tuple(tensor.shape.eval(mode="FAST_COMPILE").tolist())
    if math.prod(shape) == 1:
        return tensor.reshape(()) * np.ones(numbers.shape)
    if shape != numbers.shape:
        raise InputError(f"it has the shape {shape}, and must have {wanted_size(terms)}")
    return pt.specify_shape(tensor, shape)

"""A probit as it stands in a user's PyMC model: its state in a point, and the present constants of its priors."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph import Apply
from pytensor.graph.traversal import ancestors
from scipy.special import expit, logit, softmax

from .._support.checkpoint import Arrays
from ..demand.priors import Priors
from ..errors import InputError
from .distributions import pack, unpack
from .explains import Explains
from .model import declare
from .parameters import Parameters
from .problem import Probit

Point = dict[str, np.ndarray]


def _to_simplex(free: np.ndarray) -> np.ndarray:
    return softmax(np.append(free, -free.sum()))


def _from_simplex(shares: np.ndarray) -> np.ndarray:
    return (np.log(shares) - np.log(shares).mean())[:-1]


# PyMC's transforms by their names, in NumPy: to the unconstrained value, and back
_TRANSFORMS: dict[str | None, tuple[Callable[[np.ndarray], np.ndarray], ...]] = {
    None: (np.array, np.array),
    "log": (np.log, np.exp),
    "logodds": (logit, expit),
    "simplex": (_from_simplex, _to_simplex),
    "cholesky": (pack, unpack),
}


def state_of(problem: Probit, values: Arrays) -> Parameters:
    """From the values of the declared variables, by their names."""
    campuses, remainder = problem.design.shape[1], values["remainder"]
    absent = dict.fromkeys(["delta", "beta_mean", "beta_sd", "taste_sd", "random_sd"], np.zeros(0))
    absent |= dict.fromkeys(["beta", "loadings"], np.zeros((campuses, 0)))
    precision = np.diag(1 / remainder) if remainder.ndim == 1 else np.linalg.inv(remainder)
    return Parameters.from_names(absent | values | {"precision": precision}, problem.own.names)


class Declared:
    def __init__(self, model: pm.Model, explains: Apply) -> None:
        self.model, self.problem, self.prefix = model, explains.op.problem, explains.op.prefix
        self.reference = pm.Model(model=None)  # as `declare` leaves it
        with self.reference:
            declare(self.problem, {})
        self.names = [variable.name for variable in self.reference.free_RVs]
        self._constant_names = explains.op.constants
        constants = model.replace_rvs_by_values(explains.inputs[1:])
        used = set(ancestors(constants))
        inputs = [value for value in model.value_vars if value in used]
        self._inputs = [value.name for value in inputs]
        self._constants = pytensor.function(inputs, constants, mode="FAST_COMPILE")

    def variable(self, name: str) -> Any:
        """The model's own, or None."""
        return self.model.named_vars.get(self.prefix + name)

    @property
    def value_vars(self) -> list[Any]:
        return [self.model.rvs_to_values[self.variable(name)] for name in self.names]

    def priors(self, point: Point) -> Priors:
        values = self._constants(*(point[name] for name in self._inputs))
        return {**self.problem.priors, **dict(zip(self._constant_names, map(np.array, values), strict=True))}

    def _places(self) -> Iterator[tuple[str, str, tuple[Callable[[np.ndarray], np.ndarray], ...]]]:
        """For each variable: its name, its name in a point, and its transforms."""
        for name, value in zip(self.names, self.value_vars, strict=True):
            transform = self.model.rvs_to_transforms[self.variable(name)]
            yield name, value.name, _TRANSFORMS[transform and transform.name]

    def read(self, point: Point) -> tuple[Parameters, np.ndarray]:
        """Copies of the parameters, and of the [student, campus] utilities."""
        values = {name: backward(point[key]) for name, key, (_, backward) in self._places()}
        return state_of(self.problem, values), np.ascontiguousarray(values["utility"])

    def written(self, state: Parameters, utility: np.ndarray) -> Point:
        remainder = np.linalg.inv(state.precision)
        if self.reference["remainder"].ndim == 1:
            remainder = remainder.diagonal()
        values = state.by_name() | {"remainder": remainder, "utility": utility}
        return {key: np.asarray(forward(values[name])) for name, key, (forward, _) in self._places()}


def probits_in(model: pm.Model) -> list[Declared]:
    nodes = dict.fromkeys(variable.owner for variable in ancestors(model.potentials) if variable.owner is not None)
    found = [Declared(model, node) for node in nodes if isinstance(node.op, Explains)]
    if not found:
        raise InputError("ChoiceGibbs needs a probit from build_model, with its potential 'lists'")
    return sorted(found, key=lambda each: each.prefix)

"""The Gibbs sweep as a PyMC step method."""

from dataclasses import fields, replace
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from scipy.special import softmax
from threadpoolctl import ThreadpoolController

from ..demand.priors import prior_faults
from ..errors import refuse
from .chain import GibbsChain, dispersed_start
from .distributions import pack, unpack
from .parameters import Parameters
from .recognition import constants_of, problem_of, recognize

Point = dict[str, np.ndarray]
_BLAS = ThreadpoolController()


class ChoiceGibbs(BlockedStep):
    """One sweep of the sampler that `fit` runs, for `pm.sample` on a model from `build_model`.

    A chain that is left at the model's default starting point jumps to a random one.
    """

    name = "choice_gibbs"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"acceptance": (float, [])}

    def __init__(self, *, model: pm.Model | None = None) -> None:
        model = pm.modelcontext(model)
        self.problem = problem_of(model)
        self.vars = [model.rvs_to_values[model[name]] for name in recognize(model, self.problem)]
        self.rng = np.random.default_rng()
        self.tune = True
        self._model = model
        self._chain: GibbsChain | None = None
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """PyMC calls this before sampling, and between chains."""
        self._chain = None
        changes = {name: data.get_value() for name, data in constants_of(self._model, self.problem).items()}
        self.problem = replace(self.problem, priors={**self.problem.priors, **changes})
        refuse(prior_faults(self.problem.priors, self.problem.design.shape[1]))
        self._default = self._model.initial_point()

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        problem, (state, utility) = self.problem, self._read(point)
        if self._chain is None:
            if all(np.allclose(point[value.name], self._default[value.name]) for value in self.vars):
                state, utility = dispersed_start(self.rng, problem)
            self._chain = GibbsChain(self.rng, problem, state, utility)
        chain = self._chain
        chain.rng, chain.state, chain.utility = self.rng, state, utility
        with _BLAS.limit(limits=1):
            chain.sweep(tune=self.tune)
        values = _write(state, utility)
        moved = {value.name: values[value.name] for value in self.vars}
        return point | moved, [{"acceptance": float(chain.tuning.acceptance.mean())}]

    def _read(self, point: Point) -> tuple[Parameters, np.ndarray]:
        campuses, own = self.problem.design.shape[1], {value.name: point[value.name] for value in self.vars}
        values = {}
        for name in (field.name for field in fields(Parameters) if field.name != "precision"):
            absent = np.zeros((campuses, 0) if name in ("beta", "loadings") else 0)
            values[name] = (
                np.exp(own[f"{name}_log__"]) if f"{name}_log__" in own else np.array(own.get(name, absent), order="C")
            )
        if (odds := own.get("filling_simplex__")) is not None:
            values["filling"] = softmax(np.append(odds, -odds.sum()))
        if "remainder_log__" in own:
            precision = np.diag(np.exp(-own["remainder_log__"]))
        else:
            precision = np.linalg.inv(unpack(own["remainder_cholesky__"], campuses))
        return Parameters(**values, precision=precision), np.array(own["utility"], order="C")


def _write(state: Parameters, utility: np.ndarray) -> Point:
    """Under every name that the model might give the values."""
    remainder = np.linalg.inv(state.precision)
    logs = {f"{name}_log__": np.log(values) for name, values in vars(state).items() if "sd" in name.split("_")}
    forms = {"remainder_cholesky__": pack(remainder), "remainder_log__": np.log(remainder.diagonal())}
    if state.filling.size:
        logs["filling_simplex__"] = (np.log(state.filling) - np.log(state.filling).mean())[:-1]
    return vars(state) | logs | forms | {"utility": utility}

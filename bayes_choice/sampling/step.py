"""The Gibbs sweep as a PyMC step method."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from threadpoolctl import ThreadpoolController

from ..demand.distributions import pack, unpack
from ..demand.parameters import Parameters, Priors
from ..demand.recognition import constants_of, problem_of, recognize
from ..errors import refuse
from .chain import Chain, dispersed_start

Point = dict[str, np.ndarray]
_COVARIANCE = "Sigma_cholesky__"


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
        self._chain: Chain | None = None
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """PyMC calls this before sampling, and between chains."""
        self._chain = None
        changes = {name: data.get_value() for name, data in constants_of(self._model).items()}
        self._priors: Priors = replace(self.problem.priors, **changes)
        refuse(self._priors.faults(self.problem.design.shape[1]))
        self._default = self._model.initial_point()

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        problem, (state, utility) = self.problem, self._read(point)
        if self._chain is None:
            if all(np.allclose(point[value.name], self._default[value.name]) for value in self.vars):
                state, utility = dispersed_start(self.rng, problem.design, problem.evidence.start)
            self._chain = Chain(self.rng, problem.design, self._priors, problem.evidence.regions, state, utility)
        chain = self._chain
        chain.rng, chain.state, chain.utility = self.rng, state, utility
        with _BLAS.limit(limits=1):
            chain.sweep(tune=self.tune)
        values = _write(state, utility)
        moved = {value.name: values[value.name] for value in self.vars}
        return point | moved, [{"acceptance": float(chain.tuning.acceptance.mean())}]

    def _read(self, point: Point) -> tuple[Parameters, np.ndarray]:
        campuses, nothing = self.problem.design.shape[1], np.zeros(0)
        state = Parameters(
            beta=np.array(point.get("beta", np.zeros((campuses, 0))), order="C"),
            delta=np.array(point.get("delta", nothing)),
            beta_mean=np.array(point.get("beta_mean", nothing)),
            beta_sd=np.exp(point.get("beta_sd_log__", nothing)),
            precision=np.linalg.inv(unpack(point[_COVARIANCE], campuses)),
            taste_sd=np.exp(point["taste_sd_log__"]),
        )
        return state, np.array(point["utility"], order="C")


_BLAS = ThreadpoolController()


def _write(state: Parameters, utility: np.ndarray) -> Point:
    return {
        "beta": state.beta,
        "delta": state.delta,
        "beta_mean": state.beta_mean,
        "beta_sd_log__": np.log(state.beta_sd),
        _COVARIANCE: pack(np.linalg.inv(state.precision)),
        "taste_sd_log__": np.log(state.taste_sd),
        "utility": utility,
    }

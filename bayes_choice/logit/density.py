"""A logit's PyMC model as JAX functions, and the coordinates in which its posterior is nearly standard normal."""

import warnings
from typing import Any

import blackjax
import jax
import numpy as np
import pymc as pm
import pytensor
from jax.flatten_util import ravel_pytree
from pymc.model.transform.optimization import freeze_dims_and_data
from pymc.sampling.jax import get_jaxified_graph, get_jaxified_logp
from scipy.linalg import polar
from scipy.optimize import minimize

from ..errors import InputError
from .model import declare
from .problem import Logit

_REPORTED = ("beta", "delta", "sd", "beta_mean", "beta_sd", "padding_coef")


class Density:
    """Functions of one flat vector of the model's unconstrained values."""

    def __init__(self, problem: Logit) -> None:
        with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():  # JAX does the compiling
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
            with pm.Model(model=None) as declared:
                declare(problem, {})
            model = freeze_dims_and_data(declared)
            if not model.free_RVs:
                raise InputError("the model has no terms and no numeraire, so there is nothing to estimate")
            names = [name for name in _REPORTED if name in model.named_vars]
            outputs = get_jaxified_graph(model.value_vars, model.replace_rvs_by_values([model[name] for name in names]))
            logp = get_jaxified_logp(model)
        shapes = [[len(problem.coords[dim]) for dim in model.named_vars_to_dims[rv.name]] for rv in model.free_RVs]
        self._zero, unravel = ravel_pytree([np.zeros(shape) for shape in shapes])

        def density(values: Any) -> Any:
            return logp(unravel(values))

        def transition(seed: Any, white: Any, step_size: Any, inverse_mass: Any, mode: Any, root: Any) -> Any:
            nuts = blackjax.nuts(lambda white: density(mode + root @ white), step_size, inverse_mass)
            state, info = nuts.step(jax.random.key(seed), nuts.init(white))
            return state.position, {
                "lp": state.logdensity,
                "energy": info.energy,
                "acceptance_rate": info.acceptance_rate,
                "n_steps": info.num_integration_steps,
                "tree_depth": info.num_trajectory_expansions,
                "diverging": info.is_divergent,
            }

        self.transition = jax.jit(transition)
        self.reported = jax.jit(lambda values: dict(zip(names, outputs(*unravel(values)), strict=True)))
        # The value and the gradient, and their slopes in a direction. One function for all spares a compilation.
        self._slopes = jax.jit(lambda values, direction: jax.jvp(jax.value_and_grad(density), [values], [direction]))

    def laplace(self) -> tuple[np.ndarray, np.ndarray]:
        """The mode, and the symmetric root of the inverse of the curvature there.

        Each round of the search starts in the last one's coordinates, where it needs far fewer steps.
        """
        mode, root = np.array(self._zero), np.eye(len(self._zero))

        def cost(white: np.ndarray) -> tuple[float, np.ndarray]:
            (value, gradient), _ = self._slopes(mode + root @ white, white)
            return (-float(value), -root.T @ np.asarray(gradient)) if np.isfinite(value) else (1e300, 0 * white)

        for iterations in (30, 100, 300):
            found = minimize(
                cost, 0 * mode, jac=True, method="L-BFGS-B", options={"maxiter": iterations, "ftol": 1e-12}
            )
            mode = mode + root @ found.x
            curvature = -np.array([self._slopes(mode, axis)[1][1] for axis in root.T]) @ root
            if not np.isfinite(curvature).all():
                raise FloatingPointError("the posterior has no finite mode: check the sizes of the model's terms")
            values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
            root = root @ vectors / np.sqrt(np.maximum(abs(values), 1e-3))
        return mode, polar(root, side="left")[1]  # it is unique, so another machine resumes in the same coordinates

"""NUTS for a logit's PyMC model, one transition at a time, so that its chains stop and resume as the probit's do.

PyMC gives the density to JAX, and BlackJAX makes the transitions. The mass matrix is the curvature at the mode.
"""

import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from .._support.checkpoint import Arrays
from ..demand.tastes import GUMBEL_SD
from ..errors import InputError, count, note
from ..market import Market
from .money import Money
from .problem import Logit, declare

TARGET_ACCEPTANCE = 0.9
MONEY_STEPS = 25  # for each term, after each draw of the tastes for schools
_REPORTED = ("beta", "delta", "sd", "beta_mean", "beta_sd", "padding_coef")
_DIVERGED, _OFF_GRID = "NUTS diverged", "the taste for money was off the grid of its likelihood"
NARROW_MONEY = "too narrow in simulations"  # as format version 1 says of the taste for money
DATES_AS_TEXT = "read dates or numbers as text"
# A run records these only in its notes, so their words must stay. Each has its remedy.
TROUBLES = {
    _DIVERGED: "Look for a school that nearly nobody lists, and tighten the priors.",
    _OFF_GRID: "Use fewer terms for money, or tighter priors.",
    NARROW_MONEY: "Fit anew, for an interval that holds.",
    DATES_AS_TEXT: "Fit anew, with the dates compared or subtracted.",
}
_BUILDING = Lock()  # PyTensor's rewrites are not safe in threads


class Compiled:
    """Functions of one flat vector of the model's unconstrained values."""

    def __init__(self, problem: Logit) -> None:
        import blackjax
        import jax
        from jax.flatten_util import ravel_pytree
        from pymc.model.transform.optimization import freeze_dims_and_data
        from pymc.sampling.jax import get_jaxified_graph, get_jaxified_logp

        model = freeze_dims_and_data(declare(problem))
        if not model.free_RVs:
            raise InputError("the model has no terms and no numeraire, so there is nothing to estimate")
        names = [name for name in _REPORTED if name in model.named_vars]
        outputs = get_jaxified_graph(model.value_vars, model.replace_rvs_by_values([model[name] for name in names]))
        logp, shapes = get_jaxified_logp(model), {dim: len(labels) for dim, labels in problem.coords.items()}
        zeros = [np.zeros([shapes[dim] for dim in model.named_vars_to_dims[rv.name]]) for rv in model.free_RVs]
        self.zero, unravel = ravel_pytree(zeros)

        def density(values: Any) -> Any:
            return logp(unravel(values))

        def transition(seed: Any, white: Any, step_size: Any, mode: Any, root: Any) -> Any:
            nuts = blackjax.nuts(lambda white: density(mode + root @ white), step_size, jax.numpy.ones(len(white)))
            state, info = nuts.step(jax.random.key(seed), nuts.init(white))
            return state.position, info.acceptance_rate, info.is_divergent

        self.transition = jax.jit(transition)
        self.value_and_gradient = jax.jit(jax.value_and_grad(density))
        self.reported = jax.jit(lambda values: dict(zip(names, outputs(*unravel(values)), strict=True)))


def _mode_and_root(compiled: Compiled) -> tuple[np.ndarray, np.ndarray]:
    """The mode, and a root of the inverse of the curvature there. Each round starts in the last one's coordinates."""
    mode, root = np.array(compiled.zero), np.eye(len(compiled.zero))

    def cost(white: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = compiled.value_and_gradient(mode + root @ white)
        return (-float(value), -root.T @ np.asarray(gradient)) if np.isfinite(value) else (1e300, 0 * white)

    for iterations in (30, 100, 100, 300):
        found = minimize(cost, 0 * mode, jac=True, method="L-BFGS-B", options={"maxiter": iterations, "ftol": 1e-12})
        mode = mode + root @ found.x
        here = cost(0 * mode)[1]
        curvature = np.array([cost(1e-5 * axis)[1] - here for axis in np.eye(len(mode))]) / 1e-5
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        root = root @ vectors / np.sqrt(np.maximum(abs(values), 1e-3))
    if not np.isfinite(root).all():
        raise FloatingPointError("the posterior has no finite mode: check the sizes of the model's terms")
    return mode, root


@dataclass
class NutsProblem:
    """A logit problem, with what all its chains start from."""

    logit: Logit
    mode: np.ndarray = field(init=False)
    root: np.ndarray = field(init=False)
    money: Money | None = None
    _compiled: Compiled | None = None

    @classmethod
    def of(cls, logit: Logit, market: Market, seed: int) -> "NutsProblem":
        problem = cls(logit)
        problem.mode, problem.root = _mode_and_root(problem.compiled)
        if logit.demand.money:
            prior = logit.priors["money_coef_mu"], logit.priors["money_coef_sigma"]
            mode = problem.values(0 * problem.mode)
            given_survey = partial(problem.standard_utility, mode)
            problem.money = Money.of(market, logit.money, prior, *problem.mean_and_scale(mode), given_survey, seed)
            for message in problem.money.notes:
                note(message)
            if lost := len(problem.unexplained) - len(logit.unexplained):
                note(f"No utilities were found that explain {count(lost, 'list')}; see unexplained.csv.")
        return problem

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": None}

    @property
    def compiled(self) -> Compiled:
        with _BUILDING:
            if self._compiled is None:
                import pytensor

                with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():  # JAX does the compiling
                    warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
                    self._compiled = Compiled(self.logit)
            return self._compiled

    @property
    def coords(self) -> dict[str, list[str]]:
        return self.logit.coords

    @property
    def notes(self) -> list[str]:
        return self.logit.notes + ([] if self.money is None else self.money.notes)

    @property
    def unexplained(self) -> pd.DataFrame:
        if self.money is None:
            return self.logit.unexplained
        students = np.array(self.coords["student"])[self.money.given_lists.unexplained]
        lost = {"reason": "none that were tried make it a best response", "treatment": "only its tuition is read"}
        return pd.concat(
            [self.logit.unexplained, pd.DataFrame({"student": students} | lost, dtype=str)], ignore_index=True
        )

    def values(self, white: np.ndarray) -> Arrays:
        empty = {"beta": np.zeros((len(self.coords["school"]), 0)), "delta": np.zeros(0), "padding_coef": np.zeros(0)}
        return empty | {name: np.array(x) for name, x in self.compiled.reported(self.mode + self.root @ white).items()}

    def mean_and_scale(self, values: Arrays) -> tuple[np.ndarray, float]:
        return self.logit.design.mean(values["beta"], values["delta"]).T, float(values["sd"][0]) / GUMBEL_SD

    def standard_utility(self, values: Arrays, rng: np.random.Generator) -> np.ndarray:
        """[student, campus] in the Gumbel's scale, given the lists or the survey that the first step reads."""
        rates = self.logit.rates(np, values["beta"], values["delta"], float(values["sd"][0]) / GUMBEL_SD)
        return self.logit.likelihood.draw(rng, rates, self.logit.padding_odds(values["padding_coef"]))


class NutsChain:
    sincere_chance = np.zeros(0)

    def __init__(self, problem: NutsProblem, rng: np.random.Generator) -> None:
        """It starts twice as far from the mode as a typical draw is."""
        self.problem, self.rng = problem, rng
        self.white, self.step_size, self.tuned = 2 * rng.standard_normal(len(problem.mode)), 0.2, 0
        self.money = np.zeros(0) if problem.money is None else problem.money.posterior.start
        self.divergences = self.off_grid = 0

    def snapshot(self) -> Arrays:
        state = {name: value for name, value in vars(self).items() if name != "problem"}
        return {name: np.array(x) for name, x in (state | {"rng": json.dumps(self.rng.bit_generator.state)}).items()}

    @classmethod
    def restored(cls, problem: NutsProblem, snapshot: Arrays) -> "NutsChain":
        chain = cls(problem, np.random.default_rng())
        chain.rng.bit_generator.state = json.loads(str(snapshot["rng"]))
        for name in vars(chain).keys() - {"problem", "rng"}:
            setattr(chain, name, snapshot[name].copy() if snapshot[name].ndim else snapshot[name].item())
        return chain

    def sweep(self, *, tune: bool) -> None:
        problem, seed = self.problem, np.uint32(self.rng.integers(2**32))
        moved = problem.compiled.transition(seed, self.white, self.step_size, problem.mode, problem.root)
        self.white = np.array(moved[0])
        if tune:
            self.tuned += 1
            self.step_size *= float(np.exp(2 * (np.nan_to_num(moved[1]) - TARGET_ACCEPTANCE) * self.tuned**-0.7))
            return
        self.divergences += int(moved[2])
        if (money := problem.money) is not None:  # the lists have no say in the tastes for schools: two steps
            mean, scale = problem.mean_and_scale(problem.values(self.white))
            self.money = money.posterior.walk(self.rng, mean, scale, self.money, MONEY_STEPS * len(self.money))[-1]
            self.off_grid += money.posterior.is_off_grid(self.money, scale)

    def parameters(self) -> Arrays:
        logit, values = self.problem.logit, self.problem.values(self.white)
        if not logit.demand.outside_option and logit.design.by_school:
            shared = logit.design.student_terms
            values["beta"][:, shared] -= values["beta"][:, shared].mean(axis=0)
            del values["beta_mean"]
        if self.problem.money is not None:
            values |= {"money_coef": self.money, "money": self.problem.money.tastes(self.money).mean()}
        return values

    def latent(self) -> Arrays:
        """Utilities given each list."""
        problem, logit, values = self.problem, self.problem.logit, self.problem.values(self.white)
        mean, scale = problem.mean_and_scale(values)
        utility = scale * problem.standard_utility(values, self.rng)
        if (money := problem.money) is not None:
            utility[money.given_lists.students] = money.draw(self.rng, mean, scale, self.money)
        if not logit.demand.outside_option:
            utility -= utility.mean(axis=1, keepdims=True)
        return {"utility": utility.astype(np.float32), "sincere": np.zeros(0)}


def sampling_cautions(states: list[Arrays]) -> list[str]:
    """Of the chains' final states."""
    texts: dict[str, Callable[[str], str]] = {
        "divergences": lambda n: f"{_DIVERGED} in {n}, so it may have missed a part of the posterior.",
        "off_grid": lambda n: f"In {n} {_OFF_GRID}, so its interval is unreliable.",
    }
    totals = {name: sum(int(state.get(name, 0)) for state in states) for name in texts}
    return [texts[name](count(total, "sweep")) for name, total in totals.items() if total]

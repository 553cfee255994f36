"""Utilities for the lists that weights leave out of a posterior, which scenarios still need.

They must explain those lists without informing the parameters. So beside the chain runs a second set of utilities, for
all lists. Before it is kept, it takes some plain Gibbs sweeps at the chain's present parameters.
"""

from typing import Self

import numpy as np

from .._support.checkpoint import Arrays
from .._support.compiled import kernel
from .._support.normal import truncated
from ..behavior.constraints import NO_BARS, Constraints, find_intervals
from ..demand.priors import typical_unit
from .chain import GibbsChain
from .identified import reported_traits, reported_utility
from .parameters import Parameters
from .problem import Probit

SWEEPS = 10
_PREFIX = "follower_"


@kernel()
def _sweep_lines(
    rng: np.random.Generator, constraints: Constraints, mean: np.ndarray, precision: np.ndarray, utility: np.ndarray
) -> None:
    """Draw each campus's utility, and then the level of all. `mean` is [student, campus]."""
    students, campuses = utility.shape
    for line in range(campuses + 1):
        direction = np.zeros((1, campuses))
        pull = np.zeros(campuses)
        size = 0.0
        for campus in range(campuses):
            if line in (campus, campuses):
                direction[0, campus] = 1.0
                pull += precision[campus]
        for campus in range(campuses):
            size += pull[campus] * direction[0, campus]
        sd = size**-0.5
        lower, upper = find_intervals(constraints, utility, direction, np.arange(students))
        for student in range(students):
            z = 0.0
            for campus in range(campuses):
                z += sd * pull[campus] * (utility[student, campus] - mean[student, campus])
            low = z + lower[student] / sd
            high = z + upper[student] / sd
            new = rng.standard_normal() if low == -np.inf and high == np.inf else truncated(rng, low, high)
            step = min(max(sd * (new - z), lower[student]), upper[student])
            for campus in range(campuses):
                utility[student, campus] += step * direction[0, campus]


class FollowedChain(GibbsChain):
    def __init__(self, rng: np.random.Generator, problem: Probit, state: Parameters, utility: np.ndarray) -> None:
        super().__init__(rng, problem, state, utility)
        assert problem.whole is not None
        start = problem.own.start(np.random.default_rng(0), problem.priors, problem.whole)
        self._latent = {name: start[name] for name in problem.own.latent}
        self._utility, self._traits = problem.whole.start * typical_unit(problem.design), dict[str, np.ndarray]()
        self._chances: Arrays = {}

    def snapshot(self) -> Arrays:
        own = self._latent | {"utility": self._utility} | {f"{name}_chance": x for name, x in self._chances.items()}
        return super().snapshot() | {_PREFIX + name: values for name, values in own.items()}

    @classmethod
    def restored(cls, problem: Probit, snapshot: Arrays) -> Self:
        chain = super().restored(problem, snapshot)
        own = {name.removeprefix(_PREFIX): snapshot[name].copy() for name in snapshot if name.startswith(_PREFIX)}
        chain._utility, chain._latent = own.pop("utility"), {name: own.pop(name) for name in problem.own.latent}
        chain._chances = {name.removesuffix("_chance"): values for name, values in own.items()}
        return chain

    def sweep(self, *, tune: bool) -> None:
        super().sweep(tune=tune)
        if tune and self.tuned % SWEEPS == 1:
            self._follow(1)

    def _follow(self, sweeps: int) -> None:
        problem, state = self.problem, self.state
        assert problem.whole is not None
        mean = np.ascontiguousarray(problem.design.mean(state.beta, state.delta).T)
        precision, values = np.linalg.inv(problem.covariance.total(state)), state.of_behavior | self._latent
        for _ in range(sweeps):
            update = problem.own.update(self.rng, values, problem.priors, problem.whole, self._utility, learn=False)
            constraints = self._constraints(update.regions, update.second, NO_BARS, np.zeros(0))
            _sweep_lines(self.rng, constraints, mean, precision, self._utility)
        self._traits, self._chances = update.traits, update.chances

    def latent(self) -> Arrays:
        self._follow(SWEEPS)
        traits = reported_traits(self.problem, self.state, self._traits)
        return {"utility": reported_utility(self.problem, self.state, self._utility)} | traits

    def chances(self) -> Arrays:
        return self._chances

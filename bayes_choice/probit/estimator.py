"""The probit, as `fitting/` sees it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._support.checkpoint import Arrays, digest, stacked
from ..demand.labels import DIMS, LATER_DIMS
from ..demand.specification import Demand
from ..errors import InputError
from ..market.market import Market
from .applicants import most_unseen
from .chain import GibbsChain, dispersed_start
from .covariance.structure import REMAINDERS
from .follower import FollowedChain
from .identified import correlations_of
from .likelihood import Integral
from .problem import build_probit

NEAR_LIMIT = 0.9
AT_LIMIT = "the limit unseen_max sets the level of utility"  # a run records this only in its notes
NEW_SAMPLER = (
    "This run was begun by an earlier release, whose sampler took other steps. Its further draws are from the same "
    "posterior, but they are not those that that release would have made."
)


class ProbitEstimator:
    statistics: ClassVar[tuple[str, ...]] = ("acceptance_rate", "step_size")  # means over the lines of a sweep
    troubles: ClassVar[dict[str, str]] = {
        AT_LIMIT: "Fit again with another unseen_max, and see whether the conclusions hold."
    }
    uses_jax: ClassVar[bool] = False

    def __init__(self, market: Market, demand: Demand, seed: int, held_out: np.ndarray | None = None) -> None:
        self.problem = problem = build_probit(market, demand, seed, held_out)
        self.coords, self.notes, self.unexplained = problem.coords, problem.notes, problem.evidence.unexplained
        self._chain = GibbsChain if problem.whole is None else FollowedChain
        self.dims = {**DIMS, **problem.own.derived, **problem.own.free, **LATER_DIMS}

    @staticmethod
    def memory(market: Market, demand: Demand, running: int, draws: int) -> dict[str, int]:
        copies = 1 if REMAINDERS[demand.covariance].restricted else 2
        cells, positions = market.shape[0] * market.shape[1], market.rules.slots(market.shape[1])
        unseen = cells * demand.unseen_max * demand.only_applicants
        return {
            "the draws of the correlations: use fewer chains": 2 * copies * len(market.campus_ids) ** 2 * draws,
            "the families who stayed out: lower unseen_max": int(60 * unseen * running),
            "each family's own chances: use fewer cores": 24 * cells * positions * running * demand.families.misjudges,
        }

    def declare(self, priors: Mapping[str, Any]) -> None:
        from .model import declare  # PyMC takes seconds to import
        from .step import Offer

        declare(self.problem, priors).tag.offer = Offer()

    def prepare(self) -> None:
        """Chains need nothing more."""

    def start(self, rng: np.random.Generator, warmup: int) -> GibbsChain:
        return self._chain(rng, self.problem, *dispersed_start(rng, self.problem))

    def restore(self, snapshot: Arrays, warmup: int) -> GibbsChain:
        return self._chain.restored(self.problem, snapshot)

    def values(self, draws: Sequence[Arrays], name: str) -> np.ndarray:
        if name == "correlation":
            return np.array([correlations_of(self.problem, draw) for draw in draws])
        return stacked(draws, name)

    def cautions(self, snapshots: Sequence[Arrays], first_format: bool) -> list[str]:
        notes = [NEW_SAMPLER] * first_format
        if (selection := self.problem.selection) is None:
            return notes
        unseen, seen = np.mean([len(each["unseen_like"]) for each in snapshots]), selection.applied.sum()
        notes += [f"At the chains' end, the model had {unseen / (unseen + seen):.0%} of such families staying out."]
        if unseen > NEAR_LIMIT * most_unseen(selection, self.problem.demand):
            notes.append(f"The lists would have still more families stay out, so {AT_LIMIT}.")
        return notes

    def reading(self, market: Market) -> tuple[str, str]:
        words, events = self.problem.demand.families.reading(market), self.problem.evidence.digest
        if self.problem.selection is not None:
            words += ", given that the student applied"
        if (choices := self.problem.enrollment) is None:
            return words, events
        return f"{words}, and who enrolled", digest(events, choices.students, choices.campus, choices.sign)

    def likelihood_tasks(
        self, draws: Sequence[Arrays], students: np.ndarray, utilities: np.ndarray, simulations: int, seed: list[int]
    ) -> list[Callable[[], tuple[np.ndarray, np.ndarray]]]:
        if self.problem.whole is not None:
            raise InputError("log_likelihood needs a fit that counts every list; with these weights, use `score`")
        if self.problem.own.latent:
            raise InputError("log_likelihood cannot integrate belief_errors out; fit with held_out, and use `score`")
        integral = Integral(self.problem, draws)
        size = integral.block_size(simulations)

        def task(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rng = np.random.default_rng([*seed, int(block[0])])
            return integral.of(block, utilities[:, block].astype(float), simulations, rng)

        return [partial(task, students[first : first + size]) for first in range(0, len(students), size)]

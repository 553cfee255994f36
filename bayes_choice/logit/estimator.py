"""The logit, as `fitting/` sees it."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from .._support.checkpoint import Arrays, stacked
from ..demand.labels import DIMS, LATER_DIMS
from ..demand.specification import Demand
from ..errors import count, note
from ..market.market import Market
from .equilibrium import POINTS
from .grouped import MOST_ENTRIES
from .money_tuition import GRID, MARKETS
from .posterior import Whitened
from .problem import build_logit

if TYPE_CHECKING:
    from .chain import LogitChain

# A run records these only in its notes, so their words must stay.
_DIVERGED = "NUTS diverged"
_OFF_GRID = "the taste for money was off the grid of its likelihood"
_NARROW_MONEY = "too narrow in simulations"  # as format version 1 says of the taste for money


class LogitEstimator:
    statistics: ClassVar[tuple[str, ...]] = (
        "lp",
        "energy",
        "acceptance_rate",
        "step_size",
        "n_steps",
        "tree_depth",
        "diverging",
        "divergences",
    )
    troubles: ClassVar[dict[str, str]] = {
        _DIVERGED: "Look for a school that nearly nobody lists, and tighten the priors.",
        _OFF_GRID: "Use fewer terms for money, or tighter priors.",
        _NARROW_MONEY: "Fit anew, for an interval that holds.",
    }
    uses_jax: ClassVar[bool] = True

    def __init__(self, market: Market, demand: Demand, seed: int, held_out: np.ndarray | None = None) -> None:
        self.problem = problem = build_logit(market, demand, seed, held_out)
        self.coords, self.notes, self.unexplained = problem.coords, problem.notes, problem.unexplained
        self.dims = {**DIMS, **LATER_DIMS}
        self._until_prepared = market, seed

    @staticmethod
    def memory(market: Market, demand: Demand, running: int, draws: int) -> dict[str, int]:
        students, campuses = market.eligible_campus.shape
        subsets = 2 ** min(market.lists.shape[1], MOST_ENTRIES) * (demand.is_padded and not demand.families.reads_order)
        cells = 100 * (campuses + 10 * subsets + POINTS * campuses * demand.is_padded // 4)
        sales = (demand.money is not None) * MARKETS * (8 * len(GRID) + campuses * (8 + 12 * running))
        return {
            "the logit's gradients: use fewer cores": students * cells * (1 + running),
            "the simulated markets for the taste for money: use fewer cores": students * sales,
        }

    def declare(self, priors: Mapping[str, Any]) -> None:
        from .model import declare  # PyMC takes seconds to import

        declare(self.problem, priors)

    def prepare(self) -> None:
        self._posterior = Whitened(self.problem, *self._until_prepared)
        del self._until_prepared  # workers need no market
        if (money := self._posterior.money) is None:
            return
        self.notes = self.notes + money.notes
        students = np.array(self.coords["student"])[money.given_lists.unexplained]
        lost = {"reason": "none that were tried make it a best response", "treatment": "only its tuition is read"}
        self.unexplained = pd.concat(
            [self.unexplained, pd.DataFrame({"student": students} | lost, dtype=str)], ignore_index=True
        )
        for message in money.notes:
            note(message)
        if len(students):
            note(f"No utilities were found that explain {count(len(students), 'list')}; see unexplained.csv.")

    def start(self, rng: np.random.Generator, warmup: int) -> "LogitChain":
        _ = self._posterior.density  # it sets JAX's precision, which the adaptation must share
        from .chain import LogitChain

        return LogitChain(rng, self._posterior, warmup)

    def restore(self, snapshot: Arrays, warmup: int) -> "LogitChain":
        return self.start(np.random.default_rng(), warmup).restore(snapshot)

    def values(self, draws: Sequence[Arrays], name: str) -> np.ndarray:
        if name == "diverging":  # at any sweep since the draw before, so that thinning hides none
            return np.diff(np.nan_to_num(stacked(draws, "divergences")), prepend=0, axis=0) > 0
        return stacked(draws, name)

    def cautions(self, snapshots: Sequence[Arrays], first_format: bool) -> list[str]:
        found = []
        if first_format and self.problem.demand.money:
            found.append(f"This run began with an estimator of the taste for money whose interval is {_NARROW_MONEY}.")
        if total := sum(int(each["divergences"]) for each in snapshots):
            found.append(f"{_DIVERGED} in {count(total, 'sweep')}, so it may have missed a part of the posterior.")
        if total := sum(int(each["off_grid"]) for each in snapshots):
            found.append(f"In {count(total, 'sweep')} {_OFF_GRID}, so its interval is unreliable.")
        return found

    def reading(self, market: Market) -> tuple[str, str]:
        return self.problem.reading

    def likelihood_tasks(
        self, draws: Sequence[Arrays], students: np.ndarray, utilities: np.ndarray, simulations: int, seed: list[int]
    ) -> list[Callable[[], tuple[np.ndarray, np.ndarray]]]:
        """It is the fit's own likelihood, so it takes no new simulations."""
        problem = self.problem

        def task() -> tuple[np.ndarray, np.ndarray]:
            values = [problem.likelihood.log_probability(np, *problem.rates_and_padding(draw)) for draw in draws]
            error = problem.likelihood.simulation_error(*problem.rates_and_padding(draws[-1]))
            return np.array(values)[:, students], error[students]

        return [task]

"""BlackJAX's NUTS and its adaptation, one transition at a time, so that a chain can stop and resume at any sweep.

Warm-up follows Stan's schedule: dual averaging of the step size (Hoffman and Gelman 2014), and a diagonal mass matrix
from windows of growing length.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np
from blackjax.adaptation.mass_matrix import mass_matrix_adaptation
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.adaptation.window_adaptation import build_schedule

from .._support.checkpoint import Arrays

TARGET_ACCEPTANCE = 0.9
LEAST_WINDOW = 10  # draws. Only a window that a resumed checkpoint of format version 1 began in has fewer
_start_size, _update_size, _final_size = map(jax.jit, dual_averaging_adaptation(TARGET_ACCEPTANCE))
_start_mass, _update_mass, _final_mass = mass_matrix_adaptation(is_diagonal_matrix=True)
_update_mass, _final_mass = jax.jit(_update_mass), jax.jit(_final_mass)


@cache
def _schedule(warmup: int) -> np.ndarray:
    """[sweep, (it is in a window, it ends one)]."""
    return np.array(build_schedule(warmup), dtype=bool)


class Nuts:
    """`transition` takes a seed, a position, a step size and an inverse mass, and gives a position and statistics."""

    def __init__(self, transition: Callable[..., Any], position: np.ndarray, warmup: int) -> None:
        self._transition, self._warmup = transition, warmup
        self.position = position
        self.step_size = 0.2
        self.inverse_mass = np.ones(len(position))
        self.tuned = self.divergences = 0
        self.statistics: Arrays = {}
        self._averaging = _start_size(self.step_size)
        self._window = _start_mass(len(position))

    def snapshot(self) -> Arrays:
        state = {
            "white": self.position,
            "step_size": self.step_size,
            "inverse_mass": self.inverse_mass,
            "tuned": self.tuned,
            "divergences": self.divergences,
            **{f"averaging_{name}": value for name, value in self._averaging._asdict().items()},
            **{f"window_{name}": value for name, value in self._window.wc_state._asdict().items()},
        }
        return {name: np.array(value) for name, value in state.items()}

    def restore(self, snapshot: Arrays) -> None:
        """Format version 1 has no mass matrix and no state of the adaptation, so those start anew."""

        def saved(prefix: str, state: Any) -> Any:
            return state._replace(
                **{name: snapshot[prefix + name] for name in state._fields if prefix + name in snapshot}
            )

        self.position = snapshot["white"].copy()
        self.step_size = float(snapshot["step_size"])
        self.inverse_mass = snapshot.get("inverse_mass", self.inverse_mass)
        self.tuned, self.divergences = int(snapshot["tuned"]), int(snapshot["divergences"])
        self._averaging = saved("averaging_", _start_size(self.step_size))
        self._window = self._window._replace(wc_state=saved("window_", self._window.wc_state))

    def step(self, rng: np.random.Generator, *, tune: bool) -> None:
        seed = np.uint32(rng.integers(2**32))
        position, statistics = self._transition(seed, self.position, self.step_size, self.inverse_mass)
        self.position = np.array(position)
        if tune:
            self._adapt(np.nan_to_num(statistics["acceptance_rate"]))
            return
        self.divergences += int(statistics.pop("diverging"))
        statistics |= {"step_size": self.step_size, "divergences": self.divergences}
        self.statistics = {name: np.array(value) for name, value in statistics.items()}

    def _adapt(self, acceptance: np.ndarray) -> None:
        in_window, ends_window = _schedule(self._warmup)[self.tuned]
        self.tuned += 1
        self._averaging = _update_size(self._averaging, acceptance)
        self.step_size = math.exp(self._averaging.log_step_size)
        if in_window:
            self._window = _update_mass(self._window, self.position)
        if ends_window and self._window.wc_state.sample_size >= LEAST_WINDOW:
            self._window = _final_mass(self._window)
            self.inverse_mass = np.array(self._window.inverse_mass_matrix)
            self.step_size = float(_final_size(self._averaging))
            self._averaging = _start_size(self.step_size)
        elif self.tuned == self._warmup:
            self.step_size = float(_final_size(self._averaging))

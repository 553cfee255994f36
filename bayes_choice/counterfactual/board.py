"""The outcomes that school boards ask for: travel, segregation and access."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import sparse

from .._support.spec import Spec
from ..errors import collecting, refuse
from ..market import Market
from ..market.conditions import holds_for

THRESHOLD = 0.6
TAIL = 0.9


class Questions(Spec):
    """What a board wants to know, beyond the outcomes that need no choice."""

    threshold: Annotated[float, Field(gt=0, lt=1)] = Field(default=THRESHOLD, description="a share, between 0 and 1")
    access: list[str] = Field(default=[], description='a list of conditions, such as ["rating >= 8"]')

    @property
    def metrics(self) -> list[str]:
        access = (f"access[{condition}]" for condition in dict.fromkeys(self.access))
        return ["distance", "distance_p90", "dissimilarity", "concentration", "no_option", *access]


class Board:
    """Its questions, put to one market."""

    def __init__(self, market: Market, questions: Questions) -> None:
        self.market, self.threshold, self.sought = market, questions.threshold, []
        faults: list[str] = []
        for condition in dict.fromkeys(questions.access):
            with collecting(faults, "access"):
                self.sought.append(holds_for(market, condition))
        refuse(faults)
        self.no_option = has_no_option(market)


def has_no_option(market: Market) -> np.ndarray:
    """[student]: is eligible for no school with seats, and is guaranteed none."""
    is_guaranteed = market.rules.unassigned == "guaranteed" and (market.students["guaranteed"] != "").to_numpy()
    return ~((market.eligible & (market.capacity > 0)).any(axis=1) | is_guaranteed)


class Seating:
    """Who sits where: `placed` is [lottery, student] -> school, and `chance` its [student, school] mean."""

    def __init__(self, board: Board, placed: np.ndarray, chance: np.ndarray) -> None:
        market, (lotteries, students) = board.market, placed.shape
        self._board, self._shape = board, (lotteries, len(market.campus_ids) + 1)
        seats = np.append(market.campus_of + 1, 0)[placed] + self._shape[1] * np.arange(lotteries)[:, None]
        rows = np.ones(seats.size), seats.T.ravel(), lotteries * np.arange(students + 1)
        self._seats = sparse.csr_array(rows, shape=(students, np.prod(self._shape)))

        student, school = np.nonzero(chance)
        trips = np.argsort(market.distance[student, school], kind="stable")
        trips = trips[: np.isfinite(market.distance[student, school]).sum()]  # the unknown ones come last
        self._traveller, school = student[trips], school[trips]
        self._length, self._chance = market.distance[self._traveller, school], chance[self._traveller, school]
        self._own = [board.no_option, *((chance * sought).sum(axis=1) for sought in board.sought)]

    def metrics(self, groups: np.ndarray) -> np.ndarray:
        """[group, metric] for [group, student] membership, whose first group is everyone. NaN if it has no meaning."""
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = [groups @ own / groups.sum(axis=1) for own in self._own]
            return np.column_stack([[self._travel(group) for group in groups], *self._segregation(groups), *shares])

    def _travel(self, group: np.ndarray) -> tuple[float, float]:
        weight = group[self._traveller] * self._chance
        if not weight.any():
            return np.nan, np.nan
        within = weight.cumsum()
        return weight @ self._length / within[-1], self._length[np.searchsorted(within, (TAIL - 1e-9) * within[-1])]

    def _segregation(self, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each is taken lottery by lottery, since the mean intake is more even than any real one."""
        inside = (groups @ self._seats).reshape(len(groups), *self._shape)[:, :, 1:]  # [group, lottery, campus]
        everyone, others = inside[0], inside[0] - inside
        shares = [side / side.sum(axis=2, keepdims=True) for side in (inside, others)]
        dissimilarity = abs(shares[0] - shares[1]).sum(axis=2) / 2
        is_above = inside > (self._board.threshold + 1e-9) * everyone
        concentration = (everyone * is_above).sum(axis=2) / everyone.sum(axis=1)
        concentration[groups.all(axis=1) | ~groups.any(axis=1)] = np.nan
        return _mean(dissimilarity), _mean(concentration)


def _mean(values: np.ndarray) -> np.ndarray:
    """Over the lotteries in which [group, lottery] values have a meaning."""
    return np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1)


def as_list(value: str | Sequence[str]) -> list[str]:
    return [value] if isinstance(value, str) else list(value)

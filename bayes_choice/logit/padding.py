"""Unlimited lists that hold every acceptable school, and may go on with the best unacceptable ones (He 2016).

A list of all schools says the same as one of all but its last, so it is cut to that. A step is a number of acceptable
schools and a length of the list so far, with its own log odds of adding one more entry.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..market.lists import NONE
from .race import finish, in_order, pick
from .ranked import Likelihood, rates_of


@dataclass(frozen=True)
class PaddedLists:
    entries: np.ndarray  # [student, position] -> school
    schools: int

    @classmethod
    def of(cls, lists: np.ndarray, schools: int) -> "PaddedLists":
        return cls(lists[:, : schools - 1], schools)

    @cached_property
    def listed(self) -> np.ndarray:
        """[student, position]."""
        return self.entries != NONE

    @cached_property
    def length(self) -> np.ndarray:
        return self.listed.sum(axis=1)

    @property
    def width(self) -> int:
        return self.entries.shape[1]

    @cached_property
    def unlisted(self) -> np.ndarray:
        """[student, school]."""
        return ~self.by_school(self.listed)

    @cached_property
    def open_ended(self) -> np.ndarray:
        """[student, acceptable entries]: that is all but one school, which may be acceptable too."""
        return (self.length == self.schools - 1)[:, None] & (np.arange(self.width + 1) == self.schools - 1)

    @cached_property
    def steps(self) -> list[tuple[int, int]]:
        return [
            (liked, size) for size in range(1, min(self.width, self.schools - 2) + 1) for liked in range(1, size + 1)
        ]

    def by_school(self, positions: np.ndarray) -> np.ndarray:
        """From [student, position] truths to [student, school] ones."""
        student, position = np.nonzero(positions & self.listed)
        found = np.zeros((len(self.entries), self.schools), dtype=bool)
        found[student, self.entries[student, position]] = True
        return found

    def chance_of_length(self, xp: Any, padding: Any) -> Any:
        """[student, acceptable entries]: of a list as long as the student's."""
        counts, length = np.arange(self.width + 1), self.length[:, None]
        possible = (counts <= length) & ((counts > 0) | (length == 0))
        if not self.steps:
            return possible * 1.0
        liked, size = np.array(self.steps).T
        terms = xp.log1p(xp.exp(-padding)) * (size < length) + xp.log1p(xp.exp(padding)) * (size == length)
        return xp.exp(-terms @ (liked[:, None] == counts).astype(float)) * possible

    def chance_of_tail(self, xp: Any, rates: Any) -> tuple[Any, Any]:
        """For each [student, number of acceptable entries]: the chance that the later ones are in their true order and
        the best of the rest, and the rate of all that rest.
        """
        own = rates_of(rates, self.entries, self.listed)
        rest = own @ np.tri(self.width, self.width + 1) + (rates * self.unlisted).sum(axis=1)[:, None]
        steps = xp.log(own / rest[:, :-1] + ~self.listed)
        return xp.exp(steps @ np.tri(self.width, self.width + 1)), rest

    def with_tail(
        self, rng: np.random.Generator, rates: np.ndarray, liked: np.ndarray, times: np.ndarray, outside: np.ndarray
    ) -> np.ndarray:
        """Utilities, given the times of the `liked` [student, school] and the outside option. The tail is in order."""
        tail = self.listed & ~np.take_along_axis(liked, self.entries, axis=1)
        return np.log(
            outside[:, None] / np.where(liked, times, finish(rng, rates * ~liked, outside, self.entries, tail))
        )

    def with_last(self, rng: np.random.Generator, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Utilities, given the times of all schools but the worst, which also beat the outside option."""
        start = np.where(self.unlisted, 0.0, times).max(axis=1, keepdims=True)
        last, outside = start + rng.exponential(size=rates.shape) / rates, start + rng.exponential(size=start.shape)
        return np.log(outside / np.where(self.unlisted, last, times))


@dataclass(frozen=True)
class InTrueOrder(Likelihood):
    """The entries are in their true order, and the outside option is somewhere after the first."""

    lists: PaddedLists

    def _by_count(self, xp: Any, rates: Any, padding: Any) -> Any:
        lists = self.lists
        tail, rest = lists.chance_of_tail(xp, rates)
        steps = xp.log(rates_of(rates, lists.entries, lists.listed) / (1 + rest[:, :-1]) + ~lists.listed)
        head = xp.exp(steps @ (1 - np.tri(lists.width, lists.width + 1)))
        return lists.chance_of_length(xp, padding) * head * tail / (1 + rest * ~lists.open_ended)

    def log_probability(self, xp: Any, rates: Any, padding: Any) -> Any:
        return xp.log(self._by_count(xp, rates, padding).sum(axis=1))

    def draw(self, rng: np.random.Generator, rates: np.ndarray, padding: np.ndarray) -> np.ndarray:
        lists, count = self.lists, pick(rng, self._by_count(np, rates, padding))
        head = np.arange(lists.width) < count[:, None]
        liked, times = lists.by_school(head), np.ones(rates.shape)
        rivals = 1 + (rates * ~liked).sum(axis=1)
        ordered = in_order(rng, rates, lists.entries, head, rivals)
        times[np.nonzero(head)[0], lists.entries[head]] = ordered[head]
        outside = ordered[:, -1] + rng.exponential(size=len(rates)) / rivals
        closed = lists.with_tail(rng, rates, liked, times, outside)
        return np.where((count == lists.schools - 1)[:, None], lists.with_last(rng, rates, times), closed)

"""He's (2016) likelihoods for groups of lists, which ask nothing of beliefs but that no dominated list is submitted."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import expit

from .padding import PaddedLists
from .race import in_any_order, pick
from .ranked import Likelihood, rates_of

MOST_ENTRIES = 10  # entries, since every subset of them is summed over


@dataclass(frozen=True)
class InAnyOrder(Likelihood):
    """No school is thought hopeless. Then the entries are the best schools, in an order that says nothing."""

    reads = "which schools are listed, in any order"
    lists: PaddedLists

    @cached_property
    def _subsets(self) -> list[tuple[int, ...]]:
        """Of positions, from the smallest."""
        return [each for size in range(self.lists.width + 1) for each in combinations(range(self.lists.width), size)]

    @cached_property
    def _members(self) -> np.ndarray:
        """[subset, position]."""
        return np.array([np.isin(range(self.lists.width), each) for each in self._subsets])

    def _by_subset(self, xp: Any, rates: Any, padding: Any) -> Any:
        """[student, subset]: the chance of the group, with those entries as the acceptable ones."""
        lists, members, sizes = self.lists, self._members, self._members.sum(axis=1)
        own, unlisted = rates_of(rates, lists.entries, lists.listed), (rates * lists.unlisted).sum(axis=1)[:, None]
        inside, rest = own @ members.T.astype(float), own @ (~members).T.astype(float) + unlisted

        # `leads`: a subset comes first, ahead of the outside option. `beats`: it comes before the unlisted schools.
        leads, beats = [xp.ones_like(unlisted)], [xp.ones_like(unlisted)]
        for size in range(1, lists.width + 1):
            layer, before = ([each for each in self._subsets if len(each) == n] for n in (size, size - 1))
            without = np.array([[before.index(each[:at] + each[at + 1 :]) for at in range(size)] for each in layer])
            added, earlier = own[:, np.array(layer)], np.flatnonzero(sizes == size - 1)
            leads.append(((leads[-1] / (1 + rest[:, earlier]))[:, without] * added).sum(axis=2))
            beats.append(
                (beats[-1][:, without] * added).sum(axis=2) / (inside[:, np.flatnonzero(sizes == size)] + unlisted)
            )

        bits = 2 ** np.arange(lists.width)
        others = np.argsort(members @ bits)[(lists.listed @ bits)[:, None] & ~(members @ bits)]
        tail = xp.concatenate(beats, axis=1)[np.arange(len(others))[:, None], others]
        head = xp.concatenate(leads, axis=1) / (1 + rest * ~lists.open_ended[:, sizes])
        return lists.chance_of_length(xp, padding)[:, sizes] * head * tail

    def log_probability(self, xp: Any, rates: Any, padding: Any) -> Any:
        return xp.log(self._by_subset(xp, rates, padding).sum(axis=1))

    def draw(self, rng: np.random.Generator, rates: np.ndarray, padding: np.ndarray) -> np.ndarray:
        lists = self.lists
        liked = lists.by_school(self._members[pick(rng, self._by_subset(np, rates, padding))])
        times, outside = in_any_order(rng, rates, liked, 1 + (rates * ~liked).sum(axis=1))

        unlisted, rows = rates * lists.unlisted, np.arange(len(rates))
        later, end = in_any_order(rng, rates, ~liked & ~lists.unlisted, unlisted.sum(axis=1))
        wait = rng.exponential(size=rates.shape) / rates
        wait[rows, pick(rng, unlisted)] = 0.0
        later = np.where(lists.unlisted, end[:, None] + wait, later)
        closed = np.log(outside[:, None] / np.where(liked, times, outside[:, None] + later))
        return np.where((liked.sum(axis=1) == lists.schools - 1)[:, None], lists.with_last(rng, rates, times), closed)


@dataclass(frozen=True)
class Hopeless(Likelihood):
    """His Table 6: from the third position on, the popular school may be thought hopeless, and dropped or put last.

    That leaves empty lists, those of one school, and those of the popular school and one more. All others are a group.
    """

    reads = "the group of lists that each belongs to"
    lists: PaddedLists  # cut to three entries
    popular: int

    def _groups(self, entries: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Numbered in that order."""
        schools, pair = self.lists.schools, (length == 2) & (entries[:, :2] == self.popular).any(axis=1)
        other = entries[:, :2].sum(axis=1) - self.popular
        return np.select([length == 0, length == 1, pair], [0, 1 + entries[:, 0], 1 + schools + other], 1 + 2 * schools)

    def log_probability(self, xp: Any, rates: Any, padding: Any) -> Any:
        others, popular = 1 - np.eye(self.lists.schools), self.popular
        second, third, after_two = (1 / (1 + xp.exp(-padding[:, step][:, None])) for step in range(3))
        total, without = 1 + rates.sum(axis=1)[:, None], rates @ others
        only = rates / total / (1 + without)
        only_it, its_rate, without_it = (values[:, popular][:, None] for values in (only, rates, without))
        padded = only_it * rates / without_it + only * its_rate / without
        both = (only_it * rates + only * its_rate) / (1 + rates @ (others * others[:, [popular]]))
        pairs = (second * (1 - third) * padded + (1 - after_two) * both) * others[popular]
        known = xp.concatenate([1 / total, (1 - second) * only, pairs], axis=1)
        chances = xp.concatenate([known, xp.maximum(1 - known.sum(axis=1), 1e-15)[:, None]], axis=1)
        return xp.log(chances[np.arange(len(self.lists.length)), self._groups(self.lists.entries, self.lists.length)])

    def draw(self, rng: np.random.Generator, rates: np.ndarray, padding: np.ndarray) -> np.ndarray:
        lists, last = self.lists, 1 + 2 * self.lists.schools
        utility = InAnyOrder(PaddedLists(lists.entries[:, :2], lists.schools)).draw(rng, rates, padding)
        waiting, copies = np.flatnonzero(self._groups(lists.entries, lists.length) == last), 1
        while len(waiting):  # the last group is large, so trying tastes until they fall in it is quick
            rows = np.repeat(waiting, copies)
            trial = np.log(rates[rows]) + rng.gumbel(size=(len(rows), lists.schools)) - rng.gumbel(size=(len(rows), 1))
            liked, adds = (trial > 0).sum(axis=1), rng.random((len(rows), 3)) < expit(padding[rows])
            length = liked + (liked == 1) * adds[:, 0] * (1 + adds[:, 1]) + (liked == 2) * adds[:, 2]
            found = self._groups(np.argsort(-trial, axis=1), length) == last
            utility[rows[found]] = trial[found]
            waiting, copies = np.setdiff1d(waiting, rows[found]), min(2 * copies, 1 + 10**6 // len(waiting))
        return utility

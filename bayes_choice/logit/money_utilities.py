"""Utilities at which each student's list of seats for sale is a best response, by Metropolis steps.

Everything is in the Gumbel's scale. `mean` is [student, school] utility, and `money` the [student] taste for money.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..behavior.purchase import FREE, Menu, Outlook, best_purchases, fill_menu, menu_for, own_value
from ..market.lists import NONE

STARTS, TRIES = 10, 5000
SETTLING, BETWEEN_STARTS, AFTER_START = 30, 6, 2  # rounds over the schools
LEAST_GAIN = 0.02


class _Case(NamedTuple):
    outlook: Outlook
    menu: Menu
    student: int
    schools: np.ndarray  # [position]
    allowed: np.ndarray  # [position, no or yes]
    mean: np.ndarray  # [school]
    money: float
    above: np.ndarray  # [school] scratch


@kernel()
def _explains(case: _Case, utility: np.ndarray) -> bool:
    """Having no seat counts as the worst school."""
    case, utility = borrow((case, utility))
    worst = np.inf
    for school in range(len(utility)):
        worst = min(worst, utility[school] if case.outlook.eligible[case.student, school] else np.inf)
    for school in range(len(utility)):
        case.above[school] = utility[school] - worst
    own = own_value(case.outlook, case.student, case.schools, case.allowed, case.above, case.money)[0]
    return own >= best_purchases(case.menu, case.above, case.money) - 1e-9


@kernel()
def _search(rng: np.random.Generator, case: _Case, utility: np.ndarray) -> bool:
    """Look for a `utility` that explains the list. Scaling finds those of families who pay much more or less."""
    for _ in range(TRIES):
        push = 8 * rng.random()
        factor = math.exp(1.5 * rng.standard_normal())
        for school in range(len(utility)):
            utility[school] = factor * (case.mean[school] - math.log(rng.standard_exponential()))
        for entry in case.schools:
            if entry != NONE:
                utility[entry] += factor * push * rng.random()
        if _explains(case, utility):
            return True
    return False


@kernel()
def _log_density(utility: np.ndarray, mean: np.ndarray) -> tuple[float, float]:
    """Of the differences between Gumbel utilities, but for a constant; and the log of the sum of `exp(-taste)`."""
    least = np.inf
    total = 0.0
    summed = 0.0
    for school in range(len(utility)):
        least = min(least, utility[school] - mean[school])
    for school in range(len(utility)):
        taste = utility[school] - mean[school] - least
        total = total + math.exp(-taste)
        summed = summed + taste
    return -summed - len(utility) * math.log(total), math.log(total) - least


@kernel()
def _round(rng: np.random.Generator, case: _Case, utility: np.ndarray) -> None:
    """Stretch the utilities, draw their level, which no list tells, and then propose each from its prior."""
    log_factor = 0.3 * rng.standard_normal()
    stretched = math.exp(log_factor) * utility
    gain = _log_density(stretched, case.mean)[0] - _log_density(utility, case.mean)[0] + (len(utility) - 1) * log_factor
    if gain > -rng.standard_exponential() and _explains(case, stretched):
        utility *= math.exp(log_factor)
    utility += _log_density(utility, case.mean)[1] - math.log(rng.standard_gamma(len(utility)))
    for school in range(len(utility)):
        before = utility[school]
        utility[school] = case.mean[school] - math.log(rng.standard_exponential())
        if not _explains(case, utility):
            utility[school] = before


@kernel()
def _advance(
    rng: np.random.Generator,
    outlook: Outlook,
    students: np.ndarray,
    lists: np.ndarray,
    allowed: np.ndarray,
    mean: np.ndarray,
    money: np.ndarray,
    utility: np.ndarray,
    growth: np.ndarray,
    rounds: int,
) -> np.ndarray:
    """Move [row, school] `utility` in place, and say [row] where it explains the list.

    It did so before the [student] taste for money was multiplied by `growth`, or else it is searched for.
    """
    menu = menu_for(outlook)
    above = np.empty(mean.shape[1])
    found = np.zeros(len(students), dtype=np.bool_)
    for row, student in enumerate(students):
        fill_menu(outlook, student, menu)
        case = _Case(outlook, menu, student, lists[student], allowed[student], mean[student], money[student], above)
        own = utility[row]
        found[row] = _explains(case, own)
        if not found[row]:
            own *= growth[student]  # scaling the utilities with the taste keeps a list best
            found[row] = _explains(case, own) or _search(rng, case, own)
        for _ in range(rounds * found[row]):
            _round(rng, case, own)
    return found


def _hardly_matters(outlook: Outlook, lists: np.ndarray) -> np.ndarray:
    """[student, position]: an offer may add so little chance that in the family's beliefs it added none."""
    reach = outlook.reach[outlook.table_of[:, None], np.arange(lists.shape[1]), lists]
    before = np.pad(np.maximum.accumulate(reach[:, :-1, -1], axis=1), [(0, 0), (1, 0)])
    return reach[:, :, -1] - np.maximum(reach[:, :, FREE], before) < LEAST_GAIN


@dataclass(frozen=True)
class GivenLists:
    """A few settled draws at the estimates. Each later draw starts from one, so that it needs few rounds."""

    outlook: Outlook
    lists: np.ndarray
    allowed: np.ndarray  # [student, position, no or yes] purchases
    students: np.ndarray  # [row]: those whose lists some utilities explain
    unexplained: np.ndarray  # the other applicants
    starts: np.ndarray  # [start, row, school]
    money: np.ndarray  # [student], at which the starts were drawn

    @classmethod
    def of(
        cls,
        rng: np.random.Generator,
        outlook: Outlook,
        lists: np.ndarray,
        allowed: np.ndarray,
        mean: np.ndarray,
        money: np.ndarray,
    ) -> "GivenLists":
        allowed = allowed | _hardly_matters(outlook, lists)[:, :, None]
        applicants, same = np.flatnonzero((lists != NONE).any(axis=1)), np.ones(len(lists))
        utility = mean[applicants] + rng.gumbel(size=mean[applicants].shape)
        found = _advance(rng, outlook, applicants, lists, allowed, mean, money, utility, same, SETTLING)
        students, utility, starts = applicants[found], utility[found], []
        for _ in range(STARTS):
            _advance(rng, outlook, students, lists, allowed, mean, money, utility, same, BETWEEN_STARTS)
            starts.append(utility.copy())
        return cls(outlook, lists, allowed, students, applicants[~found], np.array(starts), money)

    def draw(self, rng: np.random.Generator, mean: np.ndarray, money: np.ndarray) -> np.ndarray:
        """[row, school]."""
        rows = np.arange(len(self.students))
        utility, growth = self.starts[rng.integers(STARTS, size=len(rows)), rows], money / self.money
        _advance(rng, self.outlook, self.students, self.lists, self.allowed, mean, money, utility, growth, AFTER_START)
        return utility

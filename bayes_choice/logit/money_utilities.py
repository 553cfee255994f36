"""For one student at a time, a Gibbs sampler of utilities and a taste for money at which their list is best.

Everything is in the Gumbel's scale, and the taste is on a grid. Scaling the utilities and the taste together keeps
a list best, so each point stands for a whole ray. Averaging along it makes the likelihood smooth.
"""

import math
from typing import NamedTuple

import numpy as np

from ..behavior.purchase import Menu, Outlook, best_purchases, fill_menu, menu_for, own_value
from ..compiled import kernel
from ..market.lists import NONE

GRID, RAY = 17, 14  # a ray goes this many steps of the grid each way
THINNING, SETTLING, TRIES = 3, 10, 5000


class _Case(NamedTuple):
    outlook: Outlook
    menu: Menu
    student: int
    schools: np.ndarray  # [position]
    allowed: np.ndarray  # [position, no or yes]
    mean: np.ndarray  # [school]
    lowest: float  # the log of the first taste on the grid
    spacing: float
    above: np.ndarray  # [school] scratch


@kernel()
def _explains(case: _Case, utility: np.ndarray, cell: int) -> bool:
    """Having no seat counts as the worst school."""
    worst, money = np.inf, math.exp(case.lowest + cell * case.spacing)
    for school in range(len(utility)):
        worst = min(worst, utility[school] if case.outlook.eligible[case.student, school] else np.inf)
    for school in range(len(utility)):
        case.above[school] = utility[school] - worst
    own = own_value(case.outlook, case.student, case.schools, case.allowed, case.above, money)[0]
    return own >= best_purchases(case.menu, case.above, money) - 1e-9


@kernel(allocates=True)
def _start(rng: np.random.Generator, case: _Case, utility: np.ndarray) -> int:
    """Look for `utility` and a cell of the grid that explain the list. Returns that cell, or NONE."""
    for _ in range(TRIES):
        push, cell = 8 * rng.random(), int(rng.random() * GRID)
        for school in range(len(utility)):
            utility[school] = case.mean[school] - math.log(rng.standard_exponential())
        for entry in case.schools:
            if entry != NONE:
                utility[entry] += push * rng.random()
        if _explains(case, utility, cell):
            return cell
    return NONE


@kernel(allocates=True)
def _fresh_tastes(rng: np.random.Generator, case: _Case, utility: np.ndarray, cell: int) -> None:
    for step in range(THINNING * len(utility)):
        school = step % len(utility)
        before = utility[school]
        utility[school] = case.mean[school] - math.log(rng.standard_exponential())
        if not _explains(case, utility, cell):
            utility[school] = before


@kernel()
def _race(utility: np.ndarray, mean: np.ndarray, factor: float) -> tuple[float, float]:
    """For scaled utilities: the log density of their differences, and the log of the sum of `exp(-taste)`."""
    least, total, summed = np.inf, 0.0, 0.0
    for school in range(len(utility)):
        least = min(least, factor * utility[school] - mean[school])
    for school in range(len(utility)):
        taste = factor * utility[school] - mean[school] - least
        total, summed = total + math.exp(-taste), summed + taste
    return (len(utility) - 1) * math.log(factor) - summed - len(utility) * math.log(total), math.log(total) - least


@kernel(allocates=True)
def _along_the_ray(rng: np.random.Generator, case: _Case, utility: np.ndarray, shares: np.ndarray) -> int:
    """Write the [grid] chances of the taste given the ray, and draw a taste with its place on the ray."""
    explained, weights = np.empty(GRID + 2 * RAY), np.empty(2 * RAY + 1)
    for cell in range(len(explained)):
        explained[cell] = _explains(case, utility, cell - RAY)
    here = _race(utility, case.mean, 1.0)[0]
    for step in range(len(weights)):
        weights[step] = math.exp(min(_race(utility, case.mean, math.exp((step - RAY) * case.spacing))[0] - here, 80))
    total, chosen, factor = 0.0, 0, 1.0
    for cell in range(GRID):
        shares[cell] = 0.0
        for step in range(len(weights)):
            weight = weights[step] * explained[cell + 2 * RAY - step]
            shares[cell], total = shares[cell] + weight, total + weight
            if total * rng.random() < weight:
                chosen, factor = cell, math.exp((step - RAY) * case.spacing)
    for cell in range(GRID):
        shares[cell] /= total
    level = _race(utility, case.mean, factor)[1] - math.log(rng.standard_gamma(len(utility)))
    for school in range(len(utility)):
        utility[school] = factor * utility[school] + level
    return chosen


@kernel(allocates=True)
def draw_points(
    rng: np.random.Generator,
    outlook: Outlook,
    students: np.ndarray,
    lists: np.ndarray,
    allowed: np.ndarray,
    mean: np.ndarray,
    lowest: np.ndarray,
    spacing: np.ndarray,
    size: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[row, point, school] utilities, the [row, point] cells that go with them, and [row, point, grid] shares.

    The shares are 0 where nothing was found that explains a list.
    """
    menu, schools = menu_for(outlook), mean.shape[1]
    points, shares = np.zeros((len(students), size, schools)), np.zeros((len(students), size, GRID))
    utility, above, cells = np.empty(schools), np.empty(schools), np.zeros((len(students), size), dtype=np.int64)
    for row, student in enumerate(students):
        fill_menu(outlook, student, menu)
        case = _Case(
            outlook, menu, student, lists[student], allowed[student], mean[student], lowest[row], spacing[row], above
        )
        cell = _start(rng, case, utility)
        for point in range(-SETTLING, size):
            if cell != NONE:
                _fresh_tastes(rng, case, utility, cell)
                cell = _along_the_ray(rng, case, utility, shares[row, max(point, 0)])
                cells[row, max(point, 0)] = cell
                for school in range(schools):
                    points[row, max(point, 0), school] = utility[school]
    return points, cells, shares

"""Wang and Zhou's (2018) second step: the taste for money, from the lists, given the tastes for schools.

A list's likelihood has no closed form. Points drawn where it is a best response give it up to a constant, on a grid of
tastes for money, and reweighting them gives it at other tastes for schools. A first, coarse grid places the second.
`mean` is [student, school] utility, and `scale` is the Gumbel's.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..behavior.purchase import FREE, LONG_SHOT, Candidates, Outlook, possible_purchases
from ..errors import InputError
from ..market import Market
from ..mechanisms.lottery import market_tickets
from ..mechanisms.sale import Sale, submitted_entries
from .money_points import GRID, draw_points
from .race import pick

COARSE_POINTS, POINTS = 15, 80
COARSE_WIDTH, LEAST_WIDTH = 3.0, 0.8  # on either side, in the log of the taste
LEAST_GAIN = 0.02
STRAY = 0.01  # of a list's mean likelihood is added to it, so that no one list can rule a taste out


def _log_density(points: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """[row, point], of the differences between Gumbel utilities, but for a constant."""
    tastes = points - mean[:, :, None].astype(np.float32)
    tastes -= tastes.mean(axis=1, keepdims=True)
    return -points.shape[1] * np.log(np.exp(-tastes).sum(axis=1))


def _hardly_matters(outlook: Outlook, lists: np.ndarray) -> np.ndarray:
    """[student, position]: an offer may add so little chance that in the family's beliefs it added none."""
    reach = outlook.reach[outlook.table_of[:, None], np.arange(lists.shape[1]), lists]
    before = np.pad(np.maximum.accumulate(reach[:, :-1, -1], axis=1), [(0, 0), (1, 0)])
    return reach[:, :, -1] - np.maximum(reach[:, :, FREE], before) < LEAST_GAIN


@dataclass(frozen=True)
class Money:
    students: np.ndarray  # [row]: those whose lists some utilities explain
    unexplained: np.ndarray  # the other applicants
    covariates: np.ndarray  # [row, term]
    mu: np.ndarray  # [term], of the prior
    sigma: np.ndarray
    start: np.ndarray  # [term]
    root: np.ndarray  # [term, term]: of about the posterior's covariance
    lowest: np.ndarray  # [row]: the log of the first taste on the grid. It and the points are in the Gumbel's scale
    spacing: np.ndarray  # [row]
    points: np.ndarray  # [row, school, point] utilities
    drawn_in: np.ndarray  # [row, point] -> cell
    shares: np.ndarray  # [row, point, grid]
    drawn_at: np.ndarray  # [row, point] log density

    @classmethod
    def of(
        cls,
        market: Market,
        covariates: np.ndarray,
        prior: tuple[np.ndarray, np.ndarray],
        mean: np.ndarray,
        scale: float,
        seed: int,
    ) -> "Money":
        """From the first step's mode."""
        sale, rng = Sale(market), np.random.default_rng([seed, 1])
        sold = sale.clear(submitted_entries(market), sale.exam, market_tickets(market, seed))
        candidates, standard, applicants = (
            Candidates(sale),
            np.ascontiguousarray(mean / scale),
            np.flatnonzero(market.applied),
        )
        outlook, allowed = candidates.outlook(candidates.reach(sold), LONG_SHOT), possible_purchases(market, sale, sold)
        allowed |= _hardly_matters(outlook, market.lists)[:, :, None]

        def on_grid(centre: np.ndarray, root: np.ndarray, width: np.ndarray, size: int) -> "Money":
            spacing = 2 * width / (GRID - 1)  # each grid is shifted at random, so that their kinks do not add up
            lowest = covariates[applicants] @ centre - np.log(scale) - width + spacing * (rng.random(len(width)) - 0.5)
            points, cells, shares = draw_points(
                rng, outlook, applicants, market.lists, allowed, standard, lowest, spacing, size
            )
            if not (found := shares.any(axis=(1, 2))).any():
                raise InputError("no list is a best response to the cutoffs, so none says what money is worth")
            students, points = applicants[found], np.ascontiguousarray(points[found].swapaxes(1, 2), dtype=np.float32)
            drawn = points, cells[found], shares[found].astype(np.float32), _log_density(points, standard[students])
            parts = (
                students,
                applicants[~found],
                covariates[students],
                *prior,
                centre,
                root,
                lowest[found],
                spacing[found],
            )
            return cls(*parts, *drawn)._located(rng, mean, scale)

        coarse = on_grid(prior[0], np.diag(prior[1] / 4), np.full(len(applicants), COARSE_WIDTH), COARSE_POINTS)
        width = np.clip(6 * np.linalg.norm(covariates[applicants] @ coarse.root, axis=1), LEAST_WIDTH, COARSE_WIDTH)
        return on_grid(coarse.start, coarse.root, width, POINTS)

    def _located(self, rng: np.random.Generator, mean: np.ndarray, scale: float) -> "Money":
        """With the posterior's centre and spread, from a few short walks."""
        located = self
        for _ in range(8):
            walk = located.walk(rng, mean, scale, located.start, 200 * len(self.mu))[50:]
            spread = np.atleast_2d(np.cov(walk.T)) + located.root @ located.root.T / 100
            located = replace(located, start=walk.mean(axis=0), root=np.linalg.cholesky(spread))
        return located

    def _weights(self, mean: np.ndarray, scale: float) -> np.ndarray:
        """[row, point]."""
        return softmax(_log_density(self.points, mean[self.students] / scale) - self.drawn_at, axis=1)

    def _cells(self, coefficients: np.ndarray, scale: float) -> np.ndarray:
        """[row] places on the grid, which may be off its ends."""
        return (self.covariates @ coefficients - np.log(scale) - self.lowest) / self.spacing

    def is_off_grid(self, coefficients: np.ndarray, scale: float) -> bool:
        return bool((abs(self._cells(coefficients, scale) - (GRID - 1) / 2) > (GRID - 1) / 2).mean() > 0.05)

    def walk(
        self, rng: np.random.Generator, mean: np.ndarray, scale: float, start: np.ndarray, steps: int
    ) -> np.ndarray:
        """[step, term] coefficients from a Metropolis sampler."""
        table = np.log((self._weights(mean, scale)[:, None] @ self.shares)[:, 0].astype(float) + STRAY / GRID).ravel()
        firsts = GRID * np.arange(len(self.students))

        def log_density(coefficients: np.ndarray) -> float:
            place = self._cells(coefficients, scale).clip(0, GRID - 1 - 1e-9)
            cell = place.astype(int)
            likelihood = table[firsts + cell] @ (1 + cell - place) + table[firsts + cell + 1] @ (place - cell)
            return float(likelihood - (((coefficients - self.mu) / self.sigma) ** 2).sum() / 2)

        path, current = [start], log_density(start)
        for move in 2.4 / np.sqrt(len(start)) * rng.standard_normal((steps, len(start))) @ self.root.T:
            accepted = (density := log_density(path[-1] + move)) > current - rng.exponential()
            path.append(path[-1] + move * accepted)
            current = density if accepted else current
        return np.array(path)

    def draw(self, rng: np.random.Generator, mean: np.ndarray, scale: float, coefficients: np.ndarray) -> np.ndarray:
        """[row, school] utilities given the lists: a point, moved along its ray to this taste for money."""
        rows, growth = (
            np.arange(len(self.students)),
            (self._cells(coefficients, scale)[:, None] - self.drawn_in) * self.spacing[:, None],
        )
        points = self.points * np.exp(growth[:, None]).astype(np.float32)
        change = _log_density(points, mean[self.students] / scale) + (points.shape[1] - 1) * growth - self.drawn_at
        return scale * points[rows, :, pick(rng, softmax(change, axis=1))]

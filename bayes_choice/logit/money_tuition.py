"""The tuition that applicants pay, and what best responses would pay in simulated markets, at each taste for money.

In each of those markets, utilities agree with the survey, so that the two steps err independently. And families expect
cutoffs of their own, since an error in those is common to all lists and does not average out.

`mean` is [student, school] utility, and `scale` is the Gumbel's.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..behavior.purchase import Candidates, tuition_by_taste, tuition_of
from ..market import Market
from ..mechanisms.lottery import draw_tickets
from ..mechanisms.sale import Sale, Sold, submitted_entries
from .money_records import records_offers

MARKETS = 100
# The log of the cost of a typical seat, in the Gumbel's scale. Past these ends, a change moves hardly any list.
GRID, SPACING = np.linspace(-4, 4, 41, retstep=True)


def _log_density(utility: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """[row, market], of the differences between [row, school, market] Gumbel utilities, but for a constant."""
    tastes = utility - mean[:, :, None].astype(np.float32)
    tastes -= tastes.mean(axis=1, keepdims=True)
    return -utility.shape[1] * np.log(np.exp(-tastes).sum(axis=1))


def _misjudged(rng: np.random.Generator, sale: Sale, sold: Sold, entries: np.ndarray) -> Iterator[Sold]:
    """The cutoffs that came about, each time moved as far as those of a redrawn exam are from their mean."""
    tickets = draw_tickets(rng, sale.eligible.shape, sale.rules)
    exams = (rng.normal(sale.expected, sale.rules.exam_sd) for _ in range(MARKETS))
    redrawn = [sale.clear(entries, exam, tickets) for exam in exams]

    def moved(actual: np.ndarray, values: list[np.ndarray]) -> np.ndarray:
        finite = np.ma.masked_invalid(values)
        return actual + (finite - finite.mean(axis=0)).filled(0.0)

    cutoffs = moved(sold.cutoffs, [each.cutoffs for each in redrawn])
    references = moved(sold.reference, [each.reference for each in redrawn])
    return (sold._replace(cutoffs=one, reference=other) for one, other in zip(cutoffs, references, strict=True))


def _interpolated(table: np.ndarray, place: np.ndarray) -> np.ndarray:
    """[row, ...] values of a [row, grid, ...] table, at [row] places on the grid."""
    place = place.clip(0, len(GRID) - 1 - 1e-9)
    rows, cell = np.arange(len(table)), place.astype(int)
    return (table[rows, cell].T * (1 + cell - place) + table[rows, cell + 1].T * (place - cell)).T


@dataclass(frozen=True)
class Tuition:
    """What applicants pay, and would pay in the simulated markets."""

    applicants: np.ndarray  # [row]
    covariates: np.ndarray  # [row, term]
    basis: np.ndarray  # [row, term]: the covariates made orthonormal, so that their units do not matter
    price: float  # of a typical seat
    paid: np.ndarray  # [row]
    simulated: np.ndarray  # [row, grid, market]
    utility: np.ndarray  # [row, school, market], in the Gumbel's scale
    drawn_at: np.ndarray  # [row, market] log density

    @classmethod
    def of(
        cls,
        rng: np.random.Generator,
        market: Market,
        sale: Sale,
        sold: Sold,
        covariates: np.ndarray,
        standard: np.ndarray,
        draw_utility: Callable[[np.random.Generator], np.ndarray],
    ) -> "Tuition":
        """`standard` is the mean of the [student, school] utilities that `draw_utility` gives, given the survey.

        If every offer is recorded, a list costs what it was expected to. Otherwise only what was paid is known.
        """
        candidates, entries, applicants = Candidates(sale), submitted_entries(market), np.flatnonzero(market.applied)
        judge = candidates.foresight(sold) if records_offers(market) else candidates.hindsight(sold)
        price, simulated, utilities = float(sale.prices.mean()), [], []
        for foreseen in _misjudged(rng, sale, sold, entries):
            beliefs, utility = candidates.foresight(foreseen), draw_utility(rng)[applicants]
            worst = np.where(sale.eligible[applicants], utility, np.inf).min(axis=1, keepdims=True)
            simulated.append(tuition_by_taste(beliefs, judge, applicants, utility - worst, np.exp(GRID) / price))
            utilities.append(utility.astype(np.float32))
        paid = np.array([tuition_of(judge, student, entries[student]) for student in applicants.tolist()])
        utility = np.stack(utilities, axis=2)
        drawn = np.stack(simulated, axis=2), utility, _log_density(utility, standard[applicants])
        basis = np.linalg.qr(covariates[applicants])[0]
        return cls(applicants, covariates[applicants], basis, price, paid, *drawn)

    def places(self, coefficients: np.ndarray, scale: float) -> np.ndarray:
        """[row] places on the grid, which may be off its ends."""
        return (self.covariates @ coefficients + np.log(self.price / scale) - GRID[0]) / SPACING

    def expected(self, mean: np.ndarray, scale: float) -> np.ndarray:
        """[row, grid]. Reweighting the simulated utilities carries them over to other tastes for schools."""
        weights = softmax(_log_density(self.utility, mean[self.applicants] / scale) - self.drawn_at, axis=1)
        return (self.simulated @ weights[:, :, None])[:, :, 0]

    def miss(self, expected: np.ndarray, coefficients: np.ndarray, scale: float) -> np.ndarray:
        """[term]: the statistic less its mean."""
        return (self.paid - _interpolated(expected, self.places(coefficients, scale))) @ self.basis

    def precision(self, coefficients: np.ndarray, scale: float) -> np.ndarray:
        """[term, term], of `miss`. A group in which nobody pays, however small, keeps one seat's worth of noise."""
        totals = self.basis.T @ _interpolated(self.simulated, self.places(coefficients, scale))
        leverage = (self.basis**2).sum(axis=1)  # it adds up to 1 over a group with a term of its own
        one_seat = self.price**2 * (self.basis.T * leverage) @ self.basis
        return np.linalg.inv((1 + 1 / MARKETS) * np.atleast_2d(np.cov(totals)) + one_seat)

"""The sale as its records show it, and what they leave in doubt about the taste for money."""

import numpy as np

from ..errors import some
from ..market import Market
from ..market.lists import NONE, purchases
from ..mechanisms.lottery import market_tickets
from ..mechanisms.sale import Sale, Sold, submitted_entries

FEW_SEATS, FEW_SHARE = 3, 0.1


def records_offers(market: Market) -> bool:
    """Is every offer known, at the schools that sell seats?"""
    sells = (market.lists != NONE) & (market.schools["paid_seats"].to_numpy() > 0)[market.lists]
    return bool((purchases(market.applications, market.student_ids, market.rules) != NONE)[sells].all())


def _unsold(sale: Sale, sold: Sold) -> np.ndarray:
    """[school] paid seats that nobody bought."""
    return sale.seats[sale.schools :] - np.bincount(sold.school[sold.tuition > 0], minlength=sale.schools)


def replay(market: Market, seed: int) -> tuple[Sale, Sold]:
    """If only payers' offers are known, they just fill the paid seats, and with one payer missing any offer would win.

    So where most of them were bought, a school's last few paid seats are left out.
    """
    sale, entries, tickets = Sale(market), submitted_entries(market), market_tickets(market, seed)
    stated = sale.seats[sale.schools :].copy()
    least = np.maximum(stated - np.maximum(FEW_SEATS, FEW_SHARE * stated), stated / 2)
    sold = sale.clear(entries, sale.exam, tickets)
    if records_offers(market):
        return sale, sold
    while True:
        unsold = _unsold(sale, sold)
        left_out = unsold * (sale.seats[sale.schools :] - unsold >= least)
        if not left_out.any():
            return sale, sold
        sale.seats[sale.schools :] -= left_out
        sold = sale.clear(entries, sale.exam, tickets)


def doubts(market: Market, sale: Sale, sold: Sold) -> list[str]:
    found = []
    if not market.schools["paid_seats"].any():
        found.append("No school sells seats, so the taste for money is only its prior.")
    if not records_offers(market) and (unsold := _unsold(sale, sold) > 0).any():
        found.append(
            f"By the column paid, seats went unsold at {some(market.school_ids[unsold])}, so any offer is taken to win "
            "there. If payers are missing from the records, the taste for money is far too high."
        )
    if not market.rules.exam_sd or "expected_priority" not in market.students:
        found.append(
            "For lack of exam_sd or expected_priority, families are taken to have foreseen their own scores. If they "
            "listed before the exam, the taste for money is too high."
        )
    return found

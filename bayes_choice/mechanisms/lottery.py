"""Lottery tickets: [student, 1] for one lottery, or [student, school] for one a school. Higher wins."""

import numpy as np

from ..errors import note
from ..market import Market, Rules


def draw_tickets(rng: np.random.Generator, shape: tuple[int, int], rules: Rules) -> np.ndarray:
    students, schools = shape
    lotteries = 1 if rules.tie_breaking == "single" else schools
    return rng.permuted(np.tile(np.arange(students)[:, None], lotteries), axis=0)


def given_lottery(market: Market) -> np.ndarray | None:
    """The district's own numbers, shaped like tickets and with the higher winning, if it gave those that it needs."""
    if market.rules.tie_breaking == "multiple":
        numbers = market.pair_values("lottery", np.nan)
    elif "lottery" in market.students:
        numbers = market.students[["lottery"]].to_numpy()
    else:
        return None
    return None if np.isnan(numbers).all() else numbers * (1 if market.rules.lottery_wins == "high" else -1)


def market_tickets(market: Market, seed: int) -> np.ndarray:
    """Tickets in the order of the given lottery. The seed settles whatever that leaves open."""
    drawn = draw_tickets(np.random.default_rng(seed), market.shape, market.rules)
    numbers = given_lottery(market)
    if numbers is None:
        home = "students.csv" if market.rules.tie_breaking == "single" else "pairs.csv"
        note(f"No lottery is given in {home}: any ties in priority are broken at random, with seed {seed}.")
        return drawn
    applicants = np.sort(numbers[market.applied], axis=0)
    if (applicants[1:] == applicants[:-1]).any():
        note(f"Some applicants share a lottery number: their order is drawn at random, with seed {seed}.")
    if market.rules.mechanism == "ttc" and (np.isnan(numbers) & market.eligible)[market.applied].any():
        note("Under top trading cycles a number counts at schools that a student did not list. Missing ones come last.")
    return np.ascontiguousarray(np.lexsort((drawn, np.nan_to_num(numbers, nan=-np.inf)), axis=0).argsort(axis=0))

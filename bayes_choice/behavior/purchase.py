"""Lists for seats for sale, which are submitted before the exam.

The exam acts as one lottery: an entry wins the scores that clear it and failed every earlier entry. `reach` is
[position, school, column] chances. FREE is that of a seat with no offer, NORMAL that of a normal seat, and each later
column that of a seat at no more than one of the prices.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..market import Market
from ..market.lists import NONE, purchases
from ..mechanisms.sale import Sale, Sold

FREE, NORMAL = 0, 1
NEGLIGIBLE = 0.002  # a chance this close to 0 or 1 counts as that
_TIE = 1e-12


class Outlook(NamedTuple):
    reach: np.ndarray  # [table, position, school, column]
    table_of: np.ndarray  # [student]
    eligible: np.ndarray  # [student, school]
    prices: np.ndarray


class Candidates:
    """Students who expect the same score, to a twentieth of its sd, share a table."""

    def __init__(self, sale: Sale) -> None:
        self.sale, self._sd = sale, sale.rules.exam_sd or 1e-9
        step = self._sd / 20
        self._expected, self._table_of = np.unique(np.round(sale.expected / step) * step, return_inverse=True)

    def reach(self, sold: Sold) -> np.ndarray:
        """At these cutoffs."""
        normal, unsold, bought = sold.cutoffs[:, : self.sale.schools, :, None]
        affordable = np.maximum(bought, sold.reference[:, None] - self.sale.gaps)
        least = np.concatenate([np.minimum(normal, unsold), normal, np.minimum(normal, affordable)], axis=2)
        return ndtr((self._expected[:, None, None, None] - least) / self._sd)

    def foresight(self, sold: Sold) -> Outlook:
        """Of students who know these cutoffs, but not their own scores."""
        return self.outlook(self.reach(sold), NEGLIGIBLE)

    def hindsight(self, sold: Sold) -> Outlook:
        """Once the scores and the lottery are known too, so that every chance is 0 or 1."""
        exam, ticket = (values[:, None, None, None] for values in (sold.exam, sold.tickets))
        least = sold.cutoffs[:, None, : self.sale.schools, :, None]
        lucky = ticket >= sold.least_tickets[:, None, None, :, None]
        normal, unsold, bought = (exam > least) | ((exam == least) & lucky)
        affordable = self.sale.tier(sold.reference[:, None], exam) <= 1 + np.arange(len(self.sale.gaps))
        wins = np.concatenate([normal | unsold, normal, normal | (bought & affordable)], axis=3)
        tables, table_of = np.unique(wins, axis=0, return_inverse=True)
        return self.outlook(tables.astype(float), 0.0)._replace(table_of=table_of.ravel())

    def outlook(self, reach: np.ndarray, floor: float) -> Outlook:
        reach = np.where(reach < floor, 0.0, np.where(reach > 1 - floor, 1.0, reach))
        return Outlook(reach, self._table_of, np.ascontiguousarray(self.sale.eligible), self.sale.prices)


def possible_purchases(market: Market, sale: Sale, sold: Sold) -> np.ndarray:
    """[student, position, no or yes]: what the records and the assignment leave open."""
    lists, stated = market.lists, purchases(market.applications, market.student_ids, market.rules)
    holds = (lists == sold.school[:, None]) & (lists != NONE)
    normal, _, bought = sold.cutoffs[:, np.arange(lists.shape[1]), lists]
    exam, affordable = sale.exam[:, None], sale.tier(sold.reference[lists], sale.exam[:, None]) <= len(sale.prices)
    would_pay = (holds.cumsum(axis=1) == holds) & (exam < normal) & (exam >= bought) & affordable
    paid = holds & (sold.tuition > 0)[:, None]
    known = np.where(stated != NONE, stated, np.where(paid, 1, np.where(would_pay & (exam > bought), 0, NONE)))
    return np.stack([known != 1, known != 0], axis=2)


@kernel(inline=True)
def _entry(reach: np.ndarray, prices: np.ndarray, buys: int, placed: float) -> tuple[float, float]:
    """The chance to be placed by the end of an entry with this [column] `reach`, and its expected tuition.

    An offer wins at each price the scores that no cheaper seat and no earlier entry has won (Wang and Zhou 2018):

        tuition = sum over tiers t of  price[t] * max(reach[t] - the reach before it, 0)
    """
    if not buys:
        return max(reach[FREE], placed), 0.0
    top = max(reach[NORMAL], placed)
    tuition = 0.0
    for tier in range(len(prices)):
        gain = max(reach[NORMAL + 1 + tier] - top, 0.0)
        top = top + gain
        tuition = tuition + gain * prices[tier]
    return top, tuition


class Menu(NamedTuple):
    """One student's entries, as `school + schools * buys`. Row 0 of a position stands for the empty list before it."""

    chance: np.ndarray  # [position, previous entry + 1, entry]: 0 if it cannot follow
    tuition: np.ndarray
    bound: np.ndarray  # [position, previous entry + 1]: the most that can follow if schools may repeat
    path: np.ndarray  # [position] -> entry
    totals: np.ndarray  # [position]
    best: np.ndarray  # [position] -> entry


@kernel()
def menu_for(outlook: Outlook) -> Menu:
    _, slots, schools, _ = outlook.reach.shape
    shape = (slots, 2 * schools + 1, 2 * schools)
    path = np.zeros(slots + 1, np.int64)
    best = np.zeros(slots, np.int64)
    return Menu(np.zeros(shape), np.zeros(shape), np.zeros((slots + 1, shape[1])), path, np.zeros(slots + 1), best)


@kernel()
def fill_menu(outlook: Outlook, student: int, menu: Menu) -> None:
    outlook, menu = borrow((outlook, menu))
    reach = outlook.reach[outlook.table_of[student]]
    schools = outlook.reach.shape[2]
    for position in range(len(reach)):
        for row in range(1, 2 * schools + 1) if position else range(0, 1):
            placed = 0.0
            if position:
                placed = _entry(reach[position - 1, (row - 1) % schools], outlook.prices, (row - 1) // schools, 0.0)[0]
            for entry in range(2 * schools):
                school = entry % schools
                buys = entry // schools
                top, tuition = _entry(reach[position, school], outlook.prices, buys, placed)
                useful = outlook.eligible[student, school] and (not buys or top > reach[position, school, FREE])
                menu.chance[position, row, entry] = (top - placed) * useful
                menu.tuition[position, row, entry] = tuition


@kernel()
def best_purchases(menu: Menu, utility: np.ndarray, money: float) -> float:
    """The most that a list can be worth, by branch and bound. That list goes to `menu.best`.

    An entry adds `chance * utility - money * tuition`. Backward induction first gives the `bound` on what can follow
    each entry if schools could repeat. Then a search, depth first, drops each `path` that this bound cannot save.
    """
    menu, utility = borrow((menu, utility))
    chance, tuition, bound, path, totals, chosen = menu
    slots = len(chance)
    schools = len(utility)
    for position in range(slots - 1, 0, -1):
        for row in range(1, 2 * schools + 1):
            most = 0.0
            for entry in range(2 * schools):
                if chance[position, row, entry] > 0.0:
                    own = utility[entry - schools * (entry >= schools)]
                    gain = chance[position, row, entry] * own - money * tuition[position, row, entry]
                    most = max(most, gain + bound[position + 1, entry + 1])
            bound[position, row] = most
    for position in range(slots):
        chosen[position] = NONE
    best = 0.0
    position = 0
    path[0] = NONE
    totals[0] = 0.0
    while position >= 0:
        path[position] += 1
        entry = path[position]
        row = path[position - 1] + 1 if position else 0
        if entry == 2 * schools:
            position -= 1
            continue
        school = entry - schools * (entry >= schools)
        total = (
            totals[position] + chance[position, row, entry] * utility[school] - money * tuition[position, row, entry]
        )
        fresh = chance[position, row, entry] > 0.0 and total + bound[position + 1, entry + 1] > best + _TIE
        for earlier in range(position if fresh else 0):
            fresh &= path[earlier] != school and path[earlier] != school + schools
        if fresh:
            if total > best + _TIE:
                best = total
                for each in range(slots):
                    chosen[each] = path[each] if each <= position else NONE
            if position + 1 < slots:
                position += 1
                path[position] = NONE
                totals[position] = total
    return best


@kernel()
def own_value(
    outlook: Outlook, student: int, schools: np.ndarray, allowed: np.ndarray, utility: np.ndarray, money: float
) -> tuple[float, int]:
    """Of a list of schools with the best of its `allowed` [position, no or yes] purchases, and those as bits.

    Purchases that would leave an entry idle ahead of a live one are ruled out if others would not. Otherwise any
    list could pass for a shorter one with a stray entry, and too few students would seem to buy.
    """
    outlook, schools, allowed, utility = borrow((outlook, schools, allowed, utility))
    reach = outlook.reach[outlook.table_of[student]]
    best = -np.inf
    chosen = 0
    length = 0
    while length < len(schools) and schools[length] != NONE:
        length += 1
    undecided = 0
    for position in range(length):
        undecided |= (allowed[position, 0] and allowed[position, 1]) << position
    trial = 0
    fewest = length
    while True:
        value = 0.0
        placed = 0.0
        bits = 0
        idle = 0
        wasted = 0
        for position in range(length):
            buys = (trial >> position & 1) | (not allowed[position, 0])
            school = schools[position]
            bits |= buys << position
            if outlook.eligible[student, school]:
                top, tuition = _entry(reach[position, school], outlook.prices, buys, placed)
                idle += top == placed
                wasted = idle if top > placed else wasted
                value = value + (top - placed) * utility[school] - money * tuition
                placed = top
        if wasted < fewest or (wasted == fewest and value > best + _TIE):
            best = value
            chosen = bits
            fewest = wasted
        if trial == undecided:
            return best, chosen
        trial = (trial - undecided) & undecided  # the next subset


@kernel()
def best_entries(outlook: Outlook, utility: np.ndarray, money: np.ndarray) -> np.ndarray:
    """For [student, school] utilities: the best [student, position] entries, as `Sale` numbers them."""
    menu = menu_for(outlook)
    schools = utility.shape[1]
    entries = np.empty((len(utility), len(menu.best)), dtype=np.int32)
    for student in range(len(utility)):
        fill_menu(outlook, student, menu)
        best_purchases(menu, utility[student], money[student])
        for position, entry in enumerate(menu.best):
            entries[student, position] = entry + (entry >= schools) * schools * (len(outlook.prices) - 1)
    return entries


@kernel()
def own_values(
    outlook: Outlook, lists: np.ndarray, allowed: np.ndarray, utility: np.ndarray, money: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`own_value` for every student."""
    values = np.empty(len(lists))
    bits = np.empty(len(lists), dtype=np.int64)
    for student in range(len(lists)):
        values[student], bits[student] = own_value(
            outlook, student, lists[student], allowed[student], utility[student], money[student]
        )
    return values, bits


@kernel()
def tuition_of(outlook: Outlook, student: int, entries: np.ndarray) -> float:
    """What [position] entries are expected to cost. They may be numbered as in `Sale` or as in `Menu`."""
    outlook, entries = borrow((outlook, entries))
    reach = outlook.reach[outlook.table_of[student]]
    schools = outlook.reach.shape[2]
    total = 0.0
    placed = 0.0
    for position, entry in enumerate(entries):
        if entry != NONE and outlook.eligible[student, entry % schools]:
            placed, tuition = _entry(reach[position, entry % schools], outlook.prices, entry // schools, placed)
            total += tuition
    return total


@kernel()
def tuition_by_taste(
    beliefs: Outlook, judge: Outlook, students: np.ndarray, utility: np.ndarray, tastes: np.ndarray
) -> np.ndarray:
    """[row, taste]: what `judge` expects the best list to cost, for [row, school] utilities and rising tastes."""
    menu = menu_for(beliefs)
    tuition = np.zeros((len(students), len(tastes)), dtype=np.float32)
    for row, student in enumerate(students):
        fill_menu(beliefs, student, menu)
        for index, money in enumerate(tastes):
            best_purchases(menu, utility[row], money)
            if menu.best.max() < utility.shape[1]:  # a list with no offer stays best as money gets dearer
                break
            tuition[row, index] = tuition_of(judge, student, menu.best)
    return tuition

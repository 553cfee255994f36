"""The events that undominated lists imply, under Boston with unlimited lists and under deferred acceptance."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ..behavior.dominance import PADDING, most_popular, unmet_assumptions
from ..demand import Demand
from ..errors import InputError
from ..market import Market
from ..market.lists import NONE
from .events import Event, among


def undominated_events(market: Market, demand: Demand) -> tuple[Iterator[Event], list[str]]:
    """With notes on what they assume."""
    rules, schools = market.rules, market.shape[1]
    rewards_first = rules.lottery_share or np.nan_to_num(market.pair_values("first_choice_priority", 0.0)).any()
    if rules.mechanism == "da" and not rewards_first:
        note = "Listed schools are taken to be acceptable and in their true order, and only a full list to omit any."
        return _deferred_acceptance(market, demand.outside_option), [note]
    if rules.mechanism != "boston" or rules.slots(schools) < schools:
        raise InputError(
            "the rule 'undominated' needs Boston with unlimited lists, or deferred acceptance with no lottery seats "
            f"or first-choice priority. This market has {rules.describe()}; the rule 'simple' may serve"
        )
    popular = None if demand.hopeless_school == "none" else most_popular(market)
    notes = [PADDING, *unmet_assumptions(market, popular)]
    everyone_fits = bool(market.capacity.sum() >= market.applied.sum() and market.eligible.all())
    if not everyone_fits:
        notes.append("Not every applicant is sure of a seat, so the worst school may be ranked anywhere.")
    return _boston(market, demand.outside_option, popular, everyone_fits), notes


def _positions(market: Market) -> np.ndarray:
    """[student, school]: infinite if it is not listed."""
    position = np.full(market.shape, np.inf)
    student, rank = np.nonzero(market.lists != NONE)
    position[student, market.lists[student, rank]] = rank
    return position


def _deferred_acceptance(market: Market, outside: bool) -> Iterator[Event]:
    (students, schools), position = market.shape, _positions(market)
    length, options = np.isfinite(position).sum(axis=1), schools + 1
    short = (length < market.rules.slots(schools)) & outside
    known = np.column_stack([market.eligible & (np.isfinite(position) | short[:, None]), np.full(students, outside)])
    position = np.column_stack([position, length])
    for better, worse in permutations(range(options), 2):
        implied = known[:, better] & known[:, worse] & (position[:, better] < position[:, worse])
        yield Event(implied, among(options, [better]), among(options, [worse]))
    if not outside:
        return
    open_to, none = np.column_stack([market.eligible, np.zeros(students, dtype=bool)]), among(options, [schools])
    wanted = (np.isfinite(position) & open_to).sum(axis=1)
    for count in range(1, int(wanted.max()) + 1):
        yield Event(wanted >= count, open_to, none, count)
        yield Event(short & (wanted < count), open_to, none, count, negated=True)
    for school in range(schools):
        own = among(options, [school])
        yield Event(short & (position[:, school] == 0) & open_to[:, school], own, (open_to | none) & ~own)


def _boston(market: Market, outside: bool, popular: int | None, everyone_fits: bool) -> Iterator[Event]:
    """He's bounds, at whichever chances of listing unacceptable schools make each the weakest."""
    (students, schools), position = market.shape, _positions(market)
    listed, options = np.isfinite(position), schools + 1
    length, first = listed.sum(axis=1), market.lists[:, 0]
    open_to, none = np.column_stack([market.eligible, np.zeros(students, dtype=bool)]), among(options, [schools])
    partial = (length < schools - 1) & (outside | (length > 0))
    exact = partial & ((length == 0) | (True if popular is None else listed[:, popular]))  # no school was dropped
    if outside:
        yield Event(length > 0, open_to, none)
        for count in range(1, schools):
            yield Event(exact & (length < count), open_to, none, count, negated=True)
    for school in range(schools):
        own = among(options, [school])
        omitted = ~listed[:, school] & market.eligible[:, school] & (exact if school == popular else partial)
        if outside:
            yield Event((first == school) & market.eligible[:, school], own, none)
            yield Event(omitted & (exact | (length < schools - 2)), none, own)
            yield Event(exact & (length == 1) & (first == school), own, (open_to | none) & ~own)
            for other in range(schools):
                yield Event(omitted & listed[:, other], among(options, [other]), own)
    for members in np.unique(listed[exact & (length > 1)], axis=0) if outside else []:
        chosen = np.append(members, False)
        yield Event(exact & (listed == members).all(axis=1), chosen, open_to & ~chosen, int(members.sum()))
    if not everyone_fits:
        return
    order, full = np.argsort(position, axis=1), length >= schools - 1
    for school in range(schools):
        own = among(options, [school])
        yield Event(first == school, own, ~own & ~none, one_is_enough=True)
        if school != popular:
            last = full & (order[:, -1] == school)
            yield Event(last, ~own & ~none, own, schools - 1)
            if popular is not None:  # then the popular school may be last without being the worst
                two, before_it = (
                    among(options, [school, popular]),
                    full & (order[:, -2:] == [school, popular]).all(axis=1),
                )
                yield Event(last | before_it, ~two & ~none, two, schools - 2, one_is_enough=True)

"""Hwang's simple rule: nobody lists a school that they might get in place of a likelier one that they prefer."""

from collections.abc import Iterator

import numpy as np

from ..beliefs.observed import observed_beliefs
from ..demand import Demand
from ..errors import InputError, some
from ..market import Market
from ..market.lists import NONE
from .events import Event, among

MARGIN = 0.05  # a smaller difference in chances may be an error of ours, so families need not know it
POSITIONS = 4


def simple_events(market: Market, demand: Demand, past_cutoffs: bool, seed: int) -> tuple[Iterator[Event], list[str]]:
    """With notes on what they assume."""
    if market.rules.mechanism == "barcelona":
        raise InputError(
            "the simple rule does not hold under 'barcelona', where a first choice changes later priorities"
        )
    rules = market.rules
    uneven = rules.mechanism not in ("boston", "da", "parallel") or rules.lottery_share
    if rules.tie_breaking == "multiple" and (
        uneven or np.nan_to_num(market.pair_values("first_choice_priority", 0.0)).any()
    ):
        raise InputError(
            "with a lottery for each school, the simple rule holds only under 'boston', 'parallel' or 'da', with no "
            "lottery seats or first-choice priority"
        )
    beliefs, options = observed_beliefs(market, seed), market.shape[1] + 1
    notes = [f"Families are taken to know which of two schools is likelier, where chances differ by over {MARGIN:.0%}."]
    was_easier = np.ones((options, options), dtype=bool)
    if past_cutoffs:
        was_easier[:-1, :-1], unknown = _past_order(market)
        notes.append("Only the orderings that every year of past_cutoffs.csv shares with this one are used.")
        notes += [f"School {some(unknown)} lacks a past cutoff, so it is not ordered against others."] * bool(unknown)
    elif market.past_cutoffs is not None:
        notes.append("past_cutoffs.csv is not used, since the weaker form was not asked for.")
    if not beliefs.single:
        notes.append("With a lottery for each school, the rule holds for first choices only.")
    positions = min(market.lists.shape[1], POSITIONS if beliefs.single else 1)
    rows = np.minimum(np.arange(positions), beliefs.chances.shape[1] - 1)
    clears = beliefs.chances[:, rows][beliefs.claim_of[beliefs.table_of]].swapaxes(1, 2)
    clears = np.concatenate([clears, np.full((*clears.shape[:2], 1), float(demand.outside_option))], axis=2)
    return _events(market.lists[:, :positions], clears, was_easier), notes


def _past_order(market: Market) -> tuple[np.ndarray, list[str]]:
    """[school, other]: the other had the lower cutoff in every year. And the schools with a year missing."""
    if market.past_cutoffs is None or market.past_cutoffs.empty:
        raise InputError("the weaker form of the simple rule needs past_cutoffs.csv")
    table = market.past_cutoffs.pivot(index="school", columns="year", values="cutoff").reindex(market.school_ids)
    cutoffs = table.to_numpy(dtype=float) * (1 if market.rules.priority_wins == "high" else -1)
    return (cutoffs[:, None] > cutoffs).all(axis=2), list(table.index[table.isna().any(axis=1)])


def _events(lists: np.ndarray, clears: np.ndarray, was_easier: np.ndarray) -> Iterator[Event]:
    """`clears` is [student, position, option]."""
    students, options = np.arange(len(lists)), clears.shape[2]
    own = np.take_along_axis(clears, lists[:, :, None], axis=2)[:, :, 0] * (lists != NONE)
    live = own > MARGIN
    for later in range(lists.shape[1]):
        for earlier in range(later):
            known = was_easier[lists[:, earlier], lists[:, later]] & (own[:, later] > own[:, earlier] + MARGIN)
            live[:, later] &= known | (own[:, earlier] == 0)
    for school in range(options - 1):
        likelier = (clears > clears[:, :, school, None] + MARGIN) & was_easier[school]
        entry = live & (lists == school)
        beaten = (likelier & entry[:, :, None]).any(axis=1)
        for position in range(lists.shape[1]):
            losers = likelier[:, position]
            if position == 0 or (losers != likelier[:, position - 1]).any():
                yield Event(entry.any(axis=1) & (beaten >= losers).all(axis=1), among(options, [school]), losers)

        # Whoever puts this school or a harder one first likes one of them more than all that are likelier.
        hard = (clears[:, 0, :-1] <= clears[:, 0, school, None]) & (clears[:, 0, :-1] > 0)
        losers = likelier[:, 0] & (hard.astype(np.float32) @ ~was_easier[:-1] == 0)
        if (hard.sum(axis=1) > 1).any():
            yield Event(live[:, 0] & hard[students, lists[:, 0]], np.pad(hard, [(0, 0), (0, 1)]), losers)

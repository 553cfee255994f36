"""Choose a market's likelihood, check what it assumes where the data can, and state the rest."""

import numpy as np

from ..behavior.dominance import PADDING, most_popular, require_long_boston, unmet_assumptions
from ..behavior.kinds.base import require_lists
from ..beliefs.observed import observed_beliefs
from ..demand import Demand
from ..demand.reading import refuse_guarantees
from ..errors import InputError
from ..market import Market
from ..market.lists import NONE
from .equilibrium import MOST_SCHOOLS, BestResponses
from .grouped import MOST_ENTRIES, Hopeless, InAnyOrder
from .padding import InTrueOrder, PaddedLists
from .ranked import Likelihood

_SECOND = (
    "As in He's Table 6, nobody is taken to drop that school from rank 2. If it fills in the first round and families "
    "do, the results are biased; bounds allow for that."
)


Padded = tuple[Likelihood, list[tuple[int, int]], list[str]]  # the likelihood, its steps of padding, and its notes


def padded_likelihood(market: Market, demand: Demand, seed: int) -> Padded:
    name, schools = f"behavior = {demand.behavior!r} with errors = 'logit'", market.shape[1]
    require_lists(market)
    refuse_guarantees(market)
    if market.rules.slots(schools) < schools or market.rules.stages:
        advice = "no padding" if demand.families.is_ranked else "errors = 'probit', or bounds"
        raise InputError(f"{name} needs unlimited lists; for shorter ones use {advice}")
    if schools < 2 or len(market.campus_ids) < schools or not market.eligible.all():
        raise InputError(f"{name} needs two schools or more, each a campus of its own and open to every student")
    return _PADDED[demand.behavior](market, demand, seed, name)


def _in_true_order(market: Market, demand: Demand, seed: int, name: str) -> Padded:
    lists = PaddedLists.of(market.lists, market.shape[1])
    return InTrueOrder(lists), lists.steps, [PADDING]


def _best_responses(market: Market, demand: Demand, seed: int, name: str) -> Padded:
    lists = PaddedLists.of(market.lists, market.shape[1])
    if lists.schools > MOST_SCHOOLS:
        raise InputError(f"{name} tries every order, so it takes at most {MOST_SCHOOLS} schools; use the probit")
    _require_seats(market, lists, name)
    return BestResponses.of(lists, observed_beliefs(market, seed), seed), lists.steps, [PADDING]


def _in_groups(market: Market, demand: Demand, seed: int, name: str) -> Padded:
    lists = PaddedLists.of(market.lists, market.shape[1])
    require_long_boston(market, name)
    if demand.hopeless_school == "none":
        if lists.width > MOST_ENTRIES:
            raise InputError(
                f"hopeless_school = 'none' takes lists of up to {MOST_ENTRIES} schools, and one has {lists.width}"
            )
        _require_seats(market, lists, "hopeless_school = 'none'")
        return InAnyOrder(lists), lists.steps, [PADDING, *unmet_assumptions(market, None)]
    if lists.schools < 4:
        raise InputError(
            "with fewer than four schools, no list can drop the most popular one; set hopeless_school = 'none'"
        )
    popular, first_three = most_popular(market), np.pad(market.lists, [(0, 0), (0, 2)], constant_values=NONE)[:, :3]
    steps = [(1, 1), (1, 2), (2, 2)]
    notes = [PADDING, *unmet_assumptions(market, popular), _SECOND]
    return Hopeless(PaddedLists(first_three, lists.schools), popular), steps, notes


# He has a likelihood in closed form for each behavior that takes the key `padding`.
_PADDED = {"truthful": _in_true_order, "strategic": _best_responses, "grouped": _in_groups}


def _require_seats(market: Market, lists: PaddedLists, name: str) -> None:
    if lists.width == lists.schools - 1 and market.capacity.sum() < market.applied.sum():
        raise InputError(
            f"{name} takes the last school of a full list to be the worst, which needs a seat for every applicant; "
            f"there are {market.capacity.sum():,} for {market.applied.sum():,}"
        )

"""Truthful families for whom each further entry has a cost. `stopping.py` reads the lists, and `costs.py` the costs."""

from collections.abc import Mapping

import numpy as np

from ..._support.verdict import CAUTION, Finding
from ...beliefs.observed import observed_beliefs
from ...beliefs.table import Beliefs
from ...errors import InputError
from ...market.lists import NONE
from ...market.market import Market
from ...market.priority import knows_only_listed_priorities
from ...mechanisms.scores import scores_of
from ..costs import ANOTHER_PRIOR, ListingCosts
from ..evidence import Evidence
from ..parameters import OwnParameters
from ..response import as_applicants_fare, clearing_chances
from ..stopping import TRAITS, StoppingEvidence, shortened
from .base import Choice
from .truthful import Truthful

LEAST_VARIATION = 0.05  # an sd of the first choice's chance, below which all families run much the same risk
_ALIKE = (
    "Families' risks of missing their first choice barely differ, so the lists can hardly tell a cost of listing from "
    "a good outside option. The prior decides much of it."
)


class Thrifty(Truthful):
    account = "every family listed the schools in its true order, and stopped when another was not worth the trouble"
    needs_outside_option = stops_early = True
    traits = TRAITS
    richer = ""

    def faults(self) -> list[str]:
        return ["listing_cost explains where lists end, so it needs all ranks trusted"] * bool(self.model.trusted_ranks)

    def beliefs(self, market: Market, seed: int) -> Beliefs:
        """Chances are not rounded, since `doubt` already allows for the smallest risks."""
        scores = scores_of(market)
        if scores is None or scores.obstacle or market.rules.stages:
            reason = market.rules.describe() if market.can_assign else "schools.csv has no capacity"
            raise InputError(f"listing_cost needs each family's chances under a mechanism with cutoffs, not: {reason}")
        beliefs = observed_beliefs(market, seed, 0.0)
        return as_applicants_fare(beliefs, market.lists) if knows_only_listed_priorities(market) else beliefs

    def evidence(self, market: Market, seed: int) -> Evidence:
        plain, lists = super().evidence(market, seed), self.recorded(market).lists
        return StoppingEvidence.of(plain, lists, self.beliefs(market, seed), market.rules.fewest)

    def assumptions(self, market: Market) -> list[str]:
        averaged = "Priorities are known only at listed schools, so a family's risk is taken from all their applicants."
        return super().assumptions(market) + [averaged] * knows_only_listed_priorities(market)

    def findings(self, market: Market, seed: int) -> list[Finding]:
        first = clearing_chances(self.beliefs(market, seed), market.lists[:, :1])[market.lists[:, 0] != NONE]
        return [Finding("prior", CAUTION, _ALIKE, ANOTHER_PRIOR)] * bool(first.std() < LEAST_VARIATION)

    def shortened(self, choice: Choice, lists: np.ndarray) -> np.ndarray:
        return shortened(lists, choice.beliefs, choice.market.campus_of, choice.utility, choice.traits)

    @property
    def formulas(self) -> dict[str, str]:
        return {"listing_cost": str(self.model.listing_cost)}

    def parameters(self, terms: Mapping[str, Mapping[str, np.ndarray]], market: Market) -> OwnParameters:
        if next(iter(terms["listing_cost"])) != "Intercept":
            raise InputError(f"listing_cost = {self.model.listing_cost!r} needs its intercept, which sets the unit")
        return ListingCosts(terms["listing_cost"])

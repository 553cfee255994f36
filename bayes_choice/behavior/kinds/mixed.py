"""Some families are sincere, and the others strategic. `mixture.py` reads the lists, and `sincerity.py` the types."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from ...beliefs import RESAMPLED_MARKETS
from ...beliefs.prospects import Prospects
from ...beliefs.resampling import many_cutoffs
from ...errors import InputError
from ...market.market import Market
from ...mechanisms.scores import Scores
from ..evidence import Evidence
from ..fallback import Fallbacks
from ..interior import interior_points
from ..intervals import contains
from ..mixture import FILLINGS, Coarsening, MixedEvidence, Mixture
from ..parameters import OwnParameters
from ..regions import either, strategic_regions
from ..sincerity import Habits
from .base import MISJUDGING, STOPPING_EARLY, Behavior, require_lists
from .strategic import strategic_evidence
from .truthful import truthful_evidence

ROOMY = 1.05  # an entry is hopeless if it never wins, even with this many times the seats


class Mixed(Behavior):
    account = "some families listed their true order, and the others knew their chances and used them"
    keys: ClassVar[tuple[str, ...]] = ("sincere", "hopeless_entries", "expects_leftover", "belief_errors")
    needs_outside_option = True
    has_types = reads_chances = True
    imitates: ClassVar[tuple[str, ...]] = (STOPPING_EARLY, MISJUDGING)

    def evidence(self, market: Market, seed: int) -> Evidence:
        require_lists(market)
        if market.rules.stages:
            raise InputError("behavior = 'mixed' does not work with mechanism 'seoul'")
        beliefs = self.beliefs(market, seed)
        roomy = Scores(market)
        roomy.released = np.ceil(ROOMY * roomy.released).astype(np.int64)
        prospects = Prospects(roomy)
        chances = prospects.mean_chances(many_cutoffs(roomy, market.lists, RESAMPLED_MARKETS, seed))
        hopes = prospects.beliefs(np.ceil(chances))
        anywhere, fallbacks = self.model.hopeless_entries == "anywhere", Fallbacks.expected(market, beliefs)
        return mixed_evidence(market, Coarsening(beliefs, hopes, anywhere, fallbacks, market.campus_of))

    def assumptions(self, market: Market) -> list[str]:
        if Scores(market).is_strategy_proof:
            return ["The true list is always best under these rules, so the lists say nothing about who is sincere."]
        return []

    def draw_types(self, rng: np.random.Generator, chance: np.ndarray) -> np.ndarray:
        return rng.random(len(chance)) < chance

    @property
    def formulas(self) -> dict[str, str]:
        return {"sincere": self.model.sincere}

    def parameters(self, terms: Mapping[str, Mapping[str, np.ndarray]], market: Market) -> OwnParameters:
        return Habits(terms["sincere"], FILLINGS)


def mixed_evidence(market: Market, coarsen: Coarsening) -> MixedEvidence:
    """A list that no strategic student would submit is repaired only if its student is stated to be strategic."""
    stated = market.students["type"].to_numpy() if "type" in market.students else np.full(market.shape[0], "")
    beliefs = coarsen.beliefs
    truthful, repaired = truthful_evidence(market), strategic_evidence(market, beliefs)
    live, dead, revealed = coarsen(market.lists)
    regions = strategic_regions(live, beliefs, market.campus_of, coarsen.fallbacks)
    start, explained = interior_points(regions)
    unknown, strategic = (stated == "") & explained & ~revealed, stated == "strategic"
    sincere = ~unknown & ~strategic
    regions = either(unknown, regions, repaired.regions)
    start = np.select([unknown[:, None], strategic[:, None]], [start, repaired.start], truthful.start)
    unexplained = [
        evidence.unexplained[evidence.unexplained["student"].isin(market.student_ids[students])]
        for evidence, students in ((truthful, sincere), (repaired, strategic))
    ]
    allowed = np.array([~strategic, ~sincere])
    mixture = Mixture(
        coarsen, regions, truthful.regions, live, dead, market.eligible, market.eligible_campus, allowed, unknown
    )
    # Chains settle sooner if the dead entries start as acceptable, and in order.
    student, campus = np.nonzero((mixture.filled.place >= 0) & unknown[:, None])
    hopeful = start.copy()
    hopeful[student, campus] = regions.fallbacks.worth(start)[student] + 1e-7 / (
        1 + mixture.filled.place[student, campus]
    )
    start = np.where(contains(regions, hopeful)[:, None], hopeful, start)
    table = pd.concat(unexplained, ignore_index=True)
    return MixedEvidence(either(sincere, truthful.regions, regions), start, table, mixture=mixture)

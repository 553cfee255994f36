"""Families list the schools that they like, best first."""

from ...market.lists import NONE
from ...market.market import Market
from ...mechanisms.incentives import incentives
from ...mechanisms.scores import scores_of
from ..evidence import PAST_GUARANTEE, Evidence, goes_past_guarantee, readable_slots, unexplained_table
from ..fallback import Fallbacks
from ..interior import interior_points
from ..regions import campus_lists, first_mentions, truthful_regions, with_forced_entries
from .base import Behavior, require_lists

_INTERLEAVED = (
    "another school is ranked between programs of one campus",
    "the campus is ranked where its first program is",
)


class Truthful(Behavior):
    account = "every family listed the schools in its true order"
    keys = ("trusted_ranks", "padding", "listing_cost")
    errors = ("probit", "logit")
    is_sincere = True
    reads_omission_as_dislike = True
    richer = "mixed"

    def evidence(self, market: Market, seed: int) -> Evidence:
        require_lists(market)
        return truthful_evidence(
            market, self.model.trusted_ranks, outside=self.model.outside_option, fewest=self.fewest(market)
        )

    def fewest(self, market: Market) -> int:
        return market.rules.fewest if self.model.is_probit else 1

    def assumptions(self, market: Market) -> list[str]:
        notes = []
        if rewards := incentives(market):
            notes.append(
                f"The rules reward strategic lists: {'; '.join(rewards)}. Reading them as truthful biases the "
                "estimates if any are not."
            )
        if market.rules.stages:
            notes.append("Only the first stage of each list is read.")
        return notes

    def stays_sincere(self, market: Market) -> bool:
        """True lists show that families do not strategize only if the rules reward it."""
        scores = scores_of(market)
        return scores is not None and not scores.is_strategy_proof


def truthful_evidence(market: Market, trusted: int | None = None, *, outside: bool = True, fewest: int = 1) -> Evidence:
    slots = readable_slots(market, trusted)
    guarantees = Fallbacks.guaranteed(market)
    lists = guarantees.cut(market.lists, market.campus_of, fewest)[:, :slots]
    regions = truthful_regions(lists, slots, market.campus_of, market.eligible_campus, outside)
    length = (lists != NONE).sum(axis=1)
    forced, cut_off = (length > 1) & (length <= fewest), market.cut_off & (length > 0)
    regions = with_forced_entries(regions, forced, cut_off)._replace(fallbacks=guarantees)
    campuses = campus_lists(lists, market.campus_of)
    returns = ~first_mentions(campuses)[:, 1:] & (campuses[:, 1:] != campuses[:, :-1]) & (campuses[:, 1:] != NONE)
    cases = {_INTERLEAVED: returns.any(axis=1), PAST_GUARANTEE: goes_past_guarantee(market, fewest)}
    return Evidence(regions, interior_points(regions)[0], unexplained_table(market, cases))

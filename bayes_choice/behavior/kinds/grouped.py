"""Families submit no dominated list, and may believe anything (He 2016). `logit/grouped.py` has the likelihoods."""

from ...errors import InputError
from ...market.market import Market
from ..evidence import Evidence
from .base import Behavior


class Grouped(Behavior):
    account = "families listed the schools that they like best, in an order that may be strategic"
    keys = ("padding",)
    errors = ("logit",)
    is_ranked = reads_order = False
    reads_omission_as_dislike = True

    def evidence(self, market: Market, seed: int) -> Evidence:
        raise InputError(
            "behavior = 'grouped' needs errors = 'logit': the utilities behind a list are no convex region"
        )

"""Families order some schools in a survey, where nothing is at stake (Wang and Zhou 2018)."""

import numpy as np

from ...errors import InputError
from ...market.lists import to_array
from ...market.market import Market
from ...market.rules import Rules
from ..evidence import Evidence, unexplained_table
from ..interior import interior_points
from ..regions import truthful_regions
from .base import Behavior, Recorded


class Survey(Behavior):
    account = "families gave their true order in the survey"
    keys = ("money",)
    errors = ("probit", "logit")
    reads_lists = reads_order = False

    def faults(self) -> list[str]:
        return [
            "a survey says nothing about the outside option; set outside_option = false"
        ] * self.model.outside_option

    def evidence(self, market: Market, seed: int) -> Evidence:
        """The schools that a student names are in their true order, and nothing is known of the others."""
        if market.survey is None or not market.survey["student"].duplicated().any():
            raise InputError("behavior = 'survey' needs survey.csv, with students who order two schools or more")
        lists = self.recorded(market).lists
        regions = truthful_regions(lists, 1, market.campus_of, np.zeros_like(market.eligible_campus), False)
        return Evidence(regions, interior_points(regions)[0], unexplained_table(market, {}))

    def recorded(self, market: Market) -> Recorded:
        assert market.survey is not None
        answers = to_array(market.survey, market.student_ids, market.school_ids, Rules(mechanism="da"))
        return Recorded(answers, answers.shape[1], market.eligible)

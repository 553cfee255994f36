"""What a simulated district records besides its equilibrium lists."""

import numpy as np
import pandas as pd

from ..behavior.truth import truthful_lists
from ..beliefs.resampling import resampled_cutoffs
from ..errors import InputError
from ..market import Market
from ..market.lists import NONE, to_table
from ..market.schema import OPTIONAL_TABLES, REQUIRED_TABLES
from ..mechanisms.scores import TICKETS, Scores
from ..probit.enrollment import chance_to_enroll
from .design_file import District


def padded(
    rng: np.random.Generator, district: District, market: Market, utility: np.ndarray, lists: np.ndarray
) -> np.ndarray:
    """Applicants go on to unacceptable schools, best first. The equilibrium does not allow for it."""
    if not district.padding:
        return lists
    lists, own = lists.copy(), utility[:, market.campus_of]
    unacceptable = truthful_lists(np.where(own <= 0, own - own.min() + 1, -1.0), market.eligible, lists.shape[1])
    going_on = lists[:, 0] != NONE
    for school in unacceptable.T:
        going_on &= (school != NONE) & (rng.random(len(lists)) < district.padding)
        lists[going_on, (lists[going_on] != NONE).sum(axis=1)] = school[going_on]
    return lists


def only_students(market: Market, kept: np.ndarray) -> Market:
    """The market with only these [student] rows."""
    if kept.all():
        return market
    if not kept.any():
        raise InputError("sample = 'applicants' leaves no students: nobody in this design applies")
    ids = market.student_ids[kept]
    tables = {name: getattr(market, name) for name in (*REQUIRED_TABLES, *OPTIONAL_TABLES)}
    by_student = {name: table for name, table in tables.items() if table is not None and "student" in table}
    return market.replace(**{name: table[table["student"].isin(ids)] for name, table in by_student.items()})


def with_records(rng: np.random.Generator, district: District, market: Market, utility: np.ndarray) -> Market:
    """The choices to enroll, a survey that names schools at random, and the cutoffs of resampled years."""
    own, changes = utility[:, market.campus_of], {}
    if offer := district.late_offer:
        school = market.school_ids.get_indexer(market.students["assigned"])
        enrolls = rng.random(len(own)) < chance_to_enroll(own[np.arange(len(own)), school], offer.mean, offer.sd)
        changes["students"] = market.students.assign(enrolled=np.where(school == NONE, np.nan, enrolls))
    if district.survey:
        named = rng.random(own.shape).argsort(axis=1) < district.survey
        answers = truthful_lists(own - own.min() + 1, named, min(district.survey, own.shape[1]))
        changes["survey"] = to_table(answers, market.student_ids, market.school_ids)
    if district.past_years:
        cutoffs = resampled_cutoffs(Scores(market), market.lists, district.past_years, rng)
        cutoffs = cutoffs[:, -1, : market.shape[1]] / TICKETS
        years = pd.MultiIndex.from_product(
            [range(1, district.past_years + 1), market.school_ids], names=["year", "school"]
        )
        changes["past_cutoffs"] = years.to_frame(index=False).assign(cutoff=cutoffs.ravel().round(4))
    return market.replace(**changes) if changes else market

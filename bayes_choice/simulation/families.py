"""The costs or the errors of a simulated district's families, and a survey of what they believe."""

from typing import Any

import numpy as np
import pandas as pd

from .._support.checkpoint import Arrays
from ..behavior.misjudging.parameters import SIZES
from ..behavior.response import list_tables
from ..beliefs.table import Beliefs
from ..demand import Demand
from ..demand.design import own_parameters
from ..demand.formula import INTERCEPT
from ..errors import refuse
from ..market import Market
from .design_file import District

QUESTIONS = (0, 0, 1)  # the positions about which each surveyed family is asked, each time of another school


def model_keys(district: District) -> dict[str, Any]:
    """Those that describe these families. With a survey, a fit estimates the errors' sizes."""
    keys: dict[str, Any] = {"sample": district.sample}
    if cost := district.listing_cost:
        keys["listing_cost"] = " + ".join(["1", *cost.terms])
    if errors := district.belief_errors:
        keys["belief_errors"] = bool(errors.surveyed) or errors.model_dump(include={"mean", "family_sd", "school_sd"})
    return keys


def draw_traits(
    district: District, market: Market, demand: Demand, rng: np.random.Generator
) -> tuple[Arrays, list[tuple[str, str, str, float]]]:
    """The families' own, and rows of `parameter, school, term, value` for the truth behind them."""
    if not demand.families.traits:
        return {}, []
    own, values = own_parameters(market, demand), dict[str, Any]()
    if cost := district.listing_cost:
        stated, terms = {INTERCEPT: np.log(cost.median)} | cost.terms, own.coords["cost_term"]
        refuse([f"listing_cost.terms: {term!r} is not one number" for term in stated if term not in terms])
        values = {"cost_coef": [stated[term] for term in terms], "cost_sd": cost.sd}
        values |= {"cost_growth": cost.growth, "doubt": cost.doubt, "no_backup": cost.no_backup}
    if errors := district.belief_errors:
        values = dict(zip(SIZES, (errors.mean, errors.family_sd, errors.school_sd), strict=True))
        values |= {"filling": [1 - errors.filling, errors.filling]}
    arrays, dims = {name: np.array(value) for name, value in values.items()}, {**own.derived, **own.free}
    rows = [
        (name, "", term, float(value))
        for name, each in (own.reported(arrays, 1.0) if cost else arrays).items()
        for term, value in zip(own.coords[dims[name][0]] if each.ndim else [""], each.ravel(), strict=True)
    ]
    return own.draw_traits(rng, arrays, np.arange(district.students)), rows


def with_survey(rng: np.random.Generator, district: District, market: Market, believed: Beliefs) -> Market:
    """Some families state a few chances, with noise, to the nearest tenth."""
    errors, (students, schools) = district.belief_errors, market.shape
    assert errors is not None
    asked = np.sort(rng.choice(students, max(round(errors.surveyed * students), 1), replace=False))
    named = rng.random((len(asked), schools)).argsort(axis=1)[:, : len(QUESTIONS)]
    student, school = np.repeat(asked, named.shape[1]), named.ravel()
    position = np.tile(np.minimum(QUESTIONS[: named.shape[1]], believed.slots - 1), len(asked))
    claim = believed.claim_of[list_tables(believed.of_students(student), school[:, None]), school]
    chance = believed.chances[claim, np.minimum(position, believed.chances.shape[1] - 1)]
    answers = {"student": market.student_ids[student], "rank": position + 1, "school": market.school_ids[school]}
    return market.replace(
        beliefs=pd.DataFrame(answers | {"chance": rng.normal(chance, errors.survey_sd).clip(0, 1).round(1)})
    )

"""A simulated district with known preferences, for the demo and the benchmarks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..behavior.response import best_lists
from ..beliefs.cutoffs import resample_cutoffs
from ..beliefs.table import Beliefs, form_beliefs
from ..demand import Demand
from ..market import Market, Rules
from ..market.lists import to_table
from ..mechanisms import assign
from ..mechanisms.scores import Scores

BOSTON = Rules(mechanism="boston", list_length=3)
SIDE = 10.0  # km
SIBLING_VALUE = 3.0
_TRAITS = ["gifted", "low_income"]


@dataclass(frozen=True)
class District:
    market: Market  # with no lists yet
    demand: Demand
    utility: np.ndarray  # [student, school]
    truth: pd.DataFrame  # parameter, school, term, value

    def with_lists(self, lists: np.ndarray) -> Market:
        """The market in which these [student, position] lists were submitted and seats were assigned."""
        market = self.market
        applications = to_table(lists, market.student_ids, market.school_ids)
        submitted = Market(market.schools, market.students, applications, market.pairs, rules=market.rules)
        students = market.students.assign(assigned=assign(submitted)["school"])
        return Market(market.schools, students, applications, market.pairs, rules=market.rules)


def draw_district(students: int, schools: int, *, traits: int = 2, rules: Rules = BOSTON, seed: int = 0) -> District:
    """Homes and schools on a square, seats for 80%, and priority at the nearest school and for siblings."""
    rng = np.random.default_rng(seed)
    homes, sites = rng.uniform(0, SIDE, (students, 2)).round(4), rng.uniform(0, SIDE, (schools, 2)).round(4)
    distance = np.linalg.norm(homes[:, None] - sites, axis=2)
    nearest = distance == distance.min(axis=1, keepdims=True)
    sibling = (rng.integers(schools, size=(students, 1)) == np.arange(schools)) & (rng.random((students, 1)) < 0.15)
    names = [*_TRAITS, *(f"trait{number}" for number in range(3, traits + 1))][:traits]
    has_trait = rng.random((students, traits)) < 0.35

    beta = np.column_stack([rng.normal(2.5, 1.2, schools), rng.normal(0, 0.5, (schools, traits))])
    sd = rng.uniform(1.7, 3.0, schools)
    family = np.arange(schools) // 3
    correlation = np.where(family[:, None] == family, 0.45, 0.15) + 0.55 * np.eye(schools)
    taste = rng.standard_normal((students, schools)) @ np.linalg.cholesky(correlation).T * sd
    utility = beta[:, 0] + has_trait @ beta[:, 1:].T + SIBLING_VALUE * sibling - distance + taste

    school_ids = np.array([f"S{number}" for number in range(1, schools + 1)])
    student_ids = np.array([f"{number:05}" for number in range(1, students + 1)])
    share = rng.uniform(0.8, 1.2, schools)
    capacity = (0.8 * students * share / share.sum()).round()
    student, school = np.nonzero(nearest | sibling)
    market = Market(
        pd.DataFrame({"school": school_ids, "capacity": capacity, "x": sites[:, 0], "y": sites[:, 1]}),
        pd.DataFrame(
            {"student": student_ids, "x": homes[:, 0], "y": homes[:, 1], "lottery": rng.permutation(students)}
            | dict(zip(names, has_trait.T, strict=True))
        ),
        pd.DataFrame(columns=["student", "rank", "school"]),
        pd.DataFrame(
            {
                "student": student_ids[student],
                "school": school_ids[school],
                "priority": (nearest + 2 * sibling)[student, school],
                "sibling": sibling[student, school],
            }
        ),
        rules=rules,
    )
    truth = [
        *(("beta", school_ids[s], ["Intercept", *names][t], value) for (s, t), value in np.ndenumerate(beta)),
        ("delta", "", "sibling", SIBLING_VALUE),
        *(("sd", school_ids[s], "", sd[s]) for s in range(schools)),
        *(("correlation", school_ids[s], school_ids[t], r) for (s, t), r in np.ndenumerate(correlation) if s < t),
    ]
    demand = Demand(behavior="strategic", numeraire="distance", common="sibling", by_school=" + ".join(["1", *names]))
    return District(market, demand, utility, pd.DataFrame(truth, columns=["parameter", "school", "term", "value"]))


def strategic_market(district: District, *, rounds: int = 30, seed: int = 0) -> Market:
    """Every student best-responds to beliefs that are a running average of what the lists bring about."""
    market = district.market
    scores = Scores(market, market.rules)
    cutoffs = np.zeros((1, market.shape[1]), dtype=np.int64)
    for round_ in range(rounds + 1):
        beliefs: Beliefs = form_beliefs(scores, cutoffs, floor=0.0)
        lists = best_lists(beliefs, market.campus_of, district.utility)
        kept = cutoffs[len(cutoffs) // 8 :]
        cutoffs = np.concatenate([kept, resample_cutoffs(scores, lists, 40, seed * 1000 + round_)])
    return district.with_lists(lists)

"""The intervals of latent true lists, against whole lists that are made and coarsened one by one."""

import numpy as np
import pytest

import bayes_choice as bc
from bayes_choice.behavior.intervals import contains
from bayes_choice.behavior.latent import widen
from bayes_choice.behavior.mixture import NOT_STRATEGIC
from bayes_choice.behavior.truth import truthful_lists
from bayes_choice.probit.problem import build_probit
from scripts.districts import random_design

PROGRAMS = {"reserves": [{"group": "low_income", "share": 0.3}]}


@pytest.mark.parametrize(
    ("rules", "design", "model"),
    [
        ({}, {}, {}),
        ({"list_length": 2, "tie_breaking": "multiple"}, {}, {"hopeless_entries": "anywhere"}),
        ({"list_length": 4}, PROGRAMS, {}),
        ({"unassigned": "guaranteed"}, {}, {}),
        ({"unassigned": "leftover"}, {}, {}),
    ],
    ids=str,
)
def test_an_interval_ends_where_the_true_list_reads_otherwise(rules, design, model):
    truth = bc.simulate(random_design(300, 6, **rules) | {"sincere_share": 1} | design)
    demand = truth.demand.model_copy(update={"behavior": "mixed"} | model)
    market = truth.market.replace(students=truth.market.students.drop(columns="type"))
    mixture, utility = build_probit(market, demand, 0).evidence.mixture, np.array(truth.utility, order="C")

    def reads_alike(utility):
        gains = mixture.submitted.fallbacks.gains(utility)[:, truth.market.campus_of]
        live, dead, revealed = mixture.coarsen(truthful_lists(gains, mixture.eligible, mixture.live.shape[1]))
        return ~revealed & (live == mixture.live).all(axis=1) & ((dead == mixture.dead).all(axis=1) | ~mixture.modelled)

    students, rng, reordered = np.flatnonzero(mixture.unknown), np.random.default_rng(0), 0
    assert len(students) > 50
    for campus in [*range(6)] * 2:
        regions, _, latent = mixture.regions(np.full(len(utility), NOT_STRATEGIC), utility)
        assert contains(regions, utility)[students].all()
        ends = np.empty((2, len(students)))
        widen(latent, utility, campus, students, *ends)

        def moved(steps, campus=campus):
            result = utility.copy()
            result[students, campus] += steps
            return result

        for sign, end in zip((-1, 1), ends.clip(-30, 30), strict=True):
            for share in (0.1, 0.3, 0.6, 1 - 1e-6):
                assert reads_alike(moved(share * end))[students].all()
            past = moved(end + sign * 1e-7)
            assert not reads_alike(past)[students][abs(end) < 30].any()
            np.testing.assert_array_equal(
                mixture.probability(past)[NOT_STRATEGIC, students], reads_alike(past)[students]
            )
        utility[:] = moved(rng.uniform(*ends.clip(-3, 3)))
        reordered += (~contains(regions, utility)).sum()
    assert reordered > 0

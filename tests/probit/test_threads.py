"""One chain on several cores."""

import threading

import numpy as np
import pytest

import bayes_choice as bc
from bayes_choice._support import crew
from scripts.districts import random_design
from tests.helpers import assert_same_draws

MODELS = [{}, {"covariance": "factor"}, {"behavior": "mixed"}, {"behavior": "truthful", "sample": "applicants"}]


@pytest.mark.parametrize("changes", MODELS, ids=str)
def test_any_number_of_cores_gives_the_same_draws(changes, monkeypatch):
    monkeypatch.setattr(crew, "LEAST_BLOCK", 128)
    together, members = crew._together, set()
    monkeypatch.setattr(crew, "_together", lambda number, work: members.add(number) or together(number, work))
    truth = bc.simulate(random_design(700, 6))
    demand = truth.demand.model_copy(update=changes)
    options = {"chains": 1, "warmup": 25, "max_sweeps": 10, "progress": False}
    alone, *others = (bc.fit(truth.market, demand, cores=cores, **options) for cores in (1, 2, 3))
    assert members == {1, 2, 3}
    for other in others:
        assert_same_draws(alone, other)


def test_a_failing_member_leaves_no_other_waiting():
    def work_of(member):
        def work():
            if member.member == 1:
                raise FloatingPointError("no density")
            for _ in range(3):
                crew.total(member, np.ones((1, 1)))

        return work

    before = threading.active_count()
    with pytest.raises(FloatingPointError, match="no density"), crew.threads(2):
        crew.in_step(2 * crew.LEAST_BLOCK, 1, work_of)
    assert threading.active_count() <= before

import numpy as np
import pytest
from scipy import stats

import bayes_choice as bc
from bayes_choice.probit.enrollment import chance_to_enroll
from scripts.districts import random_design
from tests.helpers import faults_of, small_market


@pytest.mark.parametrize("attending", [-1.0, 0.5, 2.0, 6.0])
def test_the_chance_to_enroll_is_that_of_beating_the_offer(attending):
    offer = stats.norm(-1.0, 2.5)
    worth = offer.expect(lambda value: max(attending, value)) - offer.expect(lambda value: max(0, value))
    expected = offer.cdf(attending) * (attending > 0)
    assert chance_to_enroll(np.array([worth]), -1.0, 2.5) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_a_fit_predicts_the_share_who_enroll():
    truth = bc.simulate(random_design(600, 3, traits=0) | {"late_offer": {"mean": 1.0, "sd": 2.0}})
    demand = truth.demand.model_copy(update={"enrollment": True})
    fit = bc.fit(truth.market, demand, chains=1, warmup=150, max_sweeps=300, utility_draws=10, progress=False)
    outcomes = bc.compare(fit, {"same": {}}, lotteries=5, progress=False).outcomes
    share = outcomes.query("scenario == 'observed' and group == 'all' and metric == 'enrolled'")["mean"].item()
    assert share == pytest.approx(truth.market.students["enrolled"].sum() / 600, abs=0.05)  # 2.5 binomial errors
    without = truth.market.replace(students=truth.market.students.drop(columns="enrolled"))
    assert "'enrolled'" in faults_of(bc.fit, without, demand)


def test_the_screen_marks_a_hopeless_entry_that_harms_a_later_one():
    lists = {f"a{i}": "A" for i in range(40)} | {f"b{i}": "B" for i in range(40)} | {f"c{i}": "AC" for i in range(20)}
    lists |= {"wasteful": "ABC", "careful": "ACB", "harmless": "ABD"}
    market = small_market({"A": 5, "B": 5, "C": 18, "D": 99}, lists, mechanism="boston")
    assert bc.screen(market).to_numpy().tolist() == [["wasteful", 2, "B", "C"]]

import pandas as pd

import bayes_choice as bc
from bayes_choice._support.memory import SETTING
from bayes_choice.counterfactual import comparison
from bayes_choice.fitting import driver
from scripts.districts import random_design
from tests.helpers import applications, faults_of


def test_work_that_cannot_fit_is_refused_before_it_starts(market, district, monkeypatch):
    monkeypatch.setenv(SETTING, "1")
    monkeypatch.delattr(driver, "estimator_for")
    monkeypatch.delattr(comparison, "population_of")
    message = faults_of(bc.fit, market, district.demand, utility_draws=10**6)
    assert "needs about 7.4 GB of memory, and the limit is 1.0 GB" in message
    assert "lower utility_draws" in message.splitlines()[1]
    assert "fewer cores or lotteries" in faults_of(bc.compare, district, {"same": {}}, lotteries=10**6)
    assert "use fewer students" in faults_of(bc.simulate, random_design(10**7, 4))
    tables = (pd.DataFrame({name: range(size)}) for name, size in (("school", 2000), ("student", 20_000)))
    assert "split the market" in faults_of(bc.Market, *tables, applications({}))


def test_a_bad_limit_is_named(market, district, monkeypatch):
    monkeypatch.setenv(SETTING, "lots")
    assert f"{SETTING} is 'lots'" in faults_of(bc.fit, market, district.demand)

import pytest

import bayes_choice as bc
from scripts.districts import random_design


@pytest.fixture(scope="package")
def town():
    """With true lists, so that nothing needs a search for equilibrium."""
    design = random_design(600, 6, mechanism="da", list_length="unlimited")
    return bc.simulate(design | {"behavior": "truthful"})


@pytest.fixture(scope="package")
def fit(town):
    return bc.fit(town.market, town.demand, chains=1, warmup=100, max_sweeps=200, utility_draws=40, progress=False)

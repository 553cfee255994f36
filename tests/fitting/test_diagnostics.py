import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayes_choice._support.compat import arviz
from bayes_choice.fitting.summary import BATCH, StoppingRule, has_converged, summarize

pytestmark = pytest.mark.both_generations


def test_the_summary_has_the_figures_of_arviz():
    """With slow, antithetic, tied, skewed and disagreeing chains."""
    noise = np.random.default_rng(0).standard_normal((3, 3, 40))
    values = np.concatenate([lfilter([1], [1, -rho], noise) for rho in (-0.8, 0, 0.6, 0.99)])
    values = np.concatenate([values, values.round(), np.exp(values), values + np.arange(3)[:, None]])
    data = xr.Dataset({"x": (("chain", "draw", "entry"), values.transpose(1, 2, 0))})
    np.testing.assert_allclose(
        summarize(data)[["ess_bulk", "r_hat"]].T, [arviz().ess(data)["x"], arviz().rhat(data)["x"]], rtol=1e-9
    )


def test_the_stopping_rule_finds_a_lagging_value_wherever_it_last_stopped():
    good, rule = np.random.default_rng(0).standard_normal((2, 1000, 2 * BATCH + 1)), StoppingRule()
    for entry in (2 * BATCH, 0, BATCH):
        values = good + np.arange(2)[:, None, None] * (np.arange(good.shape[2]) == entry)
        assert rule.lagging(xr.Dataset({"x": (("chain", "draw", "entry"), values)}))["term"].tolist() == [str(entry)]
    assert rule.lagging(xr.Dataset({"x": (("chain", "draw", "entry"), good)})) is None


def test_a_stuck_parameter_has_not_converged():
    stuck = xr.Dataset({"sd": (("chain", "draw", "school"), np.full((1, 2000, 1), 2.0))}, {"school": ["A"]})
    assert not has_converged(summarize(stuck))
    assert has_converged(summarize(stuck / 2))  # it is the unit

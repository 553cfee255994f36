import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayes_choice._support.compat import arviz
from bayes_choice.fitting.diagnostics import diagnose
from bayes_choice.fitting.summary import has_converged, summarize


@pytest.mark.parametrize(("chains", "draws"), [(2, 11), (3, 40), (4, 501)])
def test_diagnostics_equal_those_of_arviz(chains, draws):
    """With slow, antithetic, tied, skewed and disagreeing chains."""
    noise = np.random.default_rng(0).standard_normal((20, chains, draws))
    values = np.concatenate([lfilter([1], [1, -rho], noise) for rho in (-0.8, 0, 0.6, 0.99)])
    values = np.concatenate([values, values.round(), np.exp(values), values + np.arange(chains)[:, None]])
    data = xr.Dataset({"x": (("entry", "chain", "draw"), values)})
    np.testing.assert_allclose(diagnose(values), [arviz().ess(data)["x"], arviz().rhat(data)["x"]], rtol=1e-9)


def test_a_stuck_parameter_has_not_converged():
    stuck = xr.Dataset({"sd": (("chain", "draw", "school"), np.full((1, 2000, 1), 2.0))}, {"school": ["A"]})
    assert not has_converged(summarize(stuck))
    assert has_converged(summarize(stuck / 2))  # it is the unit

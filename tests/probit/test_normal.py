import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr

from bayes_choice._support.normal import log_cdf, log_interval, truncated, truncated_quantile
from bayes_choice._support.uniform import uniform

INF = np.inf
INTERVALS = [
    (-INF, 0.3),
    (-1, 2),
    (-0.5, 0.5),
    (0.2, INF),
    (1, 1.5),
    (2, 9),
    (40, INF),
    (-INF, -40),
    (40, 40.01),
    (-41, -40),
]


def draw(lower, upper, size=20_000):
    rng = np.random.default_rng(0)
    return np.array([truncated(rng, float(lower), float(upper)) for _ in range(size)])


@pytest.mark.parametrize(("lower", "upper"), [(-INF, INF), *INTERVALS])
def test_draws_follow_the_truncated_normal(lower, upper):
    assert stats.kstest(draw(lower, upper), stats.truncnorm(lower, upper).cdf).pvalue > 1e-4


@pytest.mark.parametrize(("lower", "upper"), [(-INF, INF), (-INF, 0), *INTERVALS])
def test_quantiles_match_scipy(lower, upper):
    shares = [1e-6, 0.01, 0.4, 0.9, 1 - 1e-6]
    ours = [truncated_quantile(share, float(lower), float(upper)) for share in shares]
    np.testing.assert_allclose(ours, stats.truncnorm(lower, upper).ppf(shares), atol=1e-7)


def test_students_uniforms_are_independent_of_each_other_and_across_keys():
    keys = np.random.default_rng(0).random(200)
    values = np.array([[uniform(key, student) for student in range(200)] for key in keys])
    assert stats.kstest(values.ravel(), "uniform").pvalue > 1e-4
    for table in (values, values.T):
        counts = np.histogram2d(table[:, ::2].ravel(), table[:, 1::2].ravel(), bins=8)[0]
        assert stats.chisquare(counts.ravel()).pvalue > 1e-4


@pytest.mark.parametrize("lower", [0.0, 1.0, -40.0, 40.0])
def test_a_sliver_is_uniform_and_has_its_probability(lower):
    upper = lower + 1e-12
    where = (draw(lower, upper) - lower) / (upper - lower)
    assert 0 <= where.min() <= where.max() <= 1
    assert where.mean() == pytest.approx(0.5, abs=4 * np.sqrt(1 / 12 / len(where)))
    assert log_interval(lower, upper)[0] == pytest.approx(np.log(upper - lower) + stats.norm.logpdf(lower))


def test_an_empty_interval_is_an_error():
    with pytest.raises(FloatingPointError):
        draw(1, np.nan)


def test_log_cdf_and_its_slope():
    z = np.linspace(-60, 12, 5001)
    value, slope = np.array([log_cdf(each) for each in z]).T
    np.testing.assert_allclose(value, log_ndtr(z), rtol=1e-12, atol=1e-11)
    np.testing.assert_allclose(slope, np.exp(stats.norm.logpdf(z) - log_ndtr(z)), rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(("lower", "upper"), INTERVALS)
def test_log_probability_and_its_slopes(lower, upper):
    value, in_lower, in_upper = log_interval(float(lower), float(upper))
    finite = lower if lower > -INF else upper
    assert value == pytest.approx(stats.norm.logpdf(finite) - stats.truncnorm.logpdf(finite, lower, upper), rel=1e-9)
    assert [-in_lower, in_upper] == pytest.approx(stats.truncnorm.pdf([lower, upper], lower, upper), rel=1e-7, abs=1e-9)

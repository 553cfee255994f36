import numpy as np
import pytest
from scipy import special, stats

from bayes_choice._support.special import cdf, quantile
from bayes_choice.probit.cells import cells_of, evaluate_cells, evaluation_for, free_steps, next_steps, redraw

INF = np.inf
SECTIONS = [(-INF, 0.3), (-1, 2), (0.2, INF), (4, 4.5), (-INF, -5.1), (40, INF), (-INF, -40), (1, 1 + 1e-8)]


def reading_at(cells, centres, inverse):
    reading = evaluation_for(cells)
    reading.centre[:] = np.array(centres)[cells.student]
    return reading, evaluate_cells(cells, inverse, reading, True)


def test_the_polynomials_match_scipy():
    z = np.linspace(-10, 5, 3001)
    np.testing.assert_allclose([cdf(each) for each in z], np.c_[special.ndtr(z), stats.norm.pdf(z)], rtol=1e-10)
    np.testing.assert_allclose([quantile(each) for each in special.ndtr(z)], z, atol=1e-9)


@pytest.mark.parametrize(("lower", "upper"), SECTIONS)
def test_the_likelihood_and_its_slopes(lower, upper):
    cells = cells_of(np.arange(1), np.array([lower], dtype=float), np.array([upper], dtype=float))
    reading, value = reading_at(cells, [0.1], 0.9)
    ends = 0.1 + 0.9 * np.array([lower, upper])
    finite = ends[np.isfinite(ends)][0]
    assert value == pytest.approx(stats.norm.logpdf(finite) - stats.truncnorm.logpdf(finite, *ends), rel=1e-7)
    for slope, (by_centre, by_inverse) in [(reading.slope, (1e-3, 0)), (reading.moment, (0, 1e-3))]:
        after, before = (reading_at(cells, [0.1 + s * by_centre], 0.9 + s * by_inverse)[1] for s in (1, -1))
        assert slope[0] == pytest.approx((after - before) / 2e-3, rel=1e-4)


@pytest.mark.parametrize("stride", [1, 8])
@pytest.mark.parametrize(("lower", "upper"), [*SECTIONS, (-INF, INF)])
def test_steps_carry_points_from_one_distribution_to_the_next(lower, upper, stride):
    rng, size = np.random.default_rng(0), 20_000
    points = stats.truncnorm(lower, upper).rvs(size, random_state=rng)
    cells = cells_of(np.arange(size), lower - points, upper - points)
    old, new = reading_at(cells, points, 1.0)[0], reading_at(cells, 0.9 * points - 0.3, 0.9)[0]
    chance, steps = redraw(rng, stride), np.empty(size)
    free_steps(chance, 0, points, 0.9 * points - 0.3, 0.9, steps)
    next_steps(chance, cells, old, new, 0.9, steps)
    moved = 0.9 * (points + steps) - 0.3
    assert stats.kstest(moved, stats.truncnorm(0.9 * lower - 0.3, 0.9 * upper - 0.3).cdf).pvalue > 1e-4
    if (lower, upper) == (-1, 2):
        assert stats.spearmanr(points, moved).statistic == pytest.approx(1 / stride - 1, abs=4 / np.sqrt(size))

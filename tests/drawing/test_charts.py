"""The smooth densities in figures, against SciPy's kernel density estimate."""

import numpy as np
import pytest
from scipy import stats

from toolkit import density_curve
from toolkit.core.drawing.charts import density

EVEN = (np.arange(4000) + 0.5) / 4000
# All but the two ends stand in the middles of bins, where a histogram does not move them.
MIDDLES = np.repeat([-2, -1, 0, 0.5, 3], [60, 90, 200, 50, 40]) + 1 / 16
CLUMPS = np.concatenate([[11], MIDDLES, [-9]])


@pytest.mark.parametrize("scale", [1e-4, 30])
def test_a_density_is_smoothed_by_silvermans_rule_on_any_scale(scale):
    draws = scale * (CLUMPS - 7)
    x, height = density(draws.reshape(2, -1))
    exact = stats.gaussian_kde(draws, 1.06 * len(draws) ** -0.2)(x)
    assert draws.min() < x[0] < x[-1] < draws.max()
    assert np.trapezoid(height, x) == pytest.approx(1, abs=0.001)
    assert abs(height - exact).max() < 0.01 * exact.max()


def test_a_density_does_not_sag_at_a_bound():
    x, height = density(stats.uniform(3, 4).ppf(EVEN))
    np.testing.assert_allclose(height, 1 / 4, rtol=0.01)
    assert (x[0] + x[-1]) / 2 == pytest.approx(5)


@pytest.mark.parametrize("known", [stats.uniform(-7, 3), stats.t(1.5, -7, 3)])
def test_a_density_curve_takes_the_smaller_of_the_sd_and_the_spread_of_the_quartiles(known):
    draws = known.ppf(EVEN)
    spread = min(draws.std(), stats.iqr(draws, scale=1.35))
    exact = stats.gaussian_kde(draws, spread / draws.std(ddof=1) * len(draws) ** -0.2)
    x, height = density_curve(draws[::-1])
    np.testing.assert_allclose(height, exact(x), rtol=1e-9)
    assert known.cdf(x[0]) < 0.001 and known.cdf(x[-1]) > 0.999

"""Random-walk Metropolis, against distributions whose moments are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.checks import assert_agrees
from toolkit import metropolis


def exact(**distributions):
    rows = {name: (d.mean(), d.std(), 0.0) for name, d in distributions.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "mcse_mean"])


def gamma_3_2(x):
    return 2 * np.log(x[0]) - 2 * x[0] if x[0] > 0 else -np.inf


def test_a_skewed_target_with_a_bound():
    draws = metropolis(gamma_3_2, [1.0], names=["x"], seed=1)
    assert_agrees(draws, exact(x=stats.gamma(3, scale=0.5)))
    assert all(0.3 < rate < 0.6 for rate in draws.attrs["acceptance"])


def test_the_comparison_notices_a_wrong_target():
    draws = metropolis(gamma_3_2, [1.0], names=["x"], seed=1)
    with pytest.raises(AssertionError, match="standard errors"):
        assert_agrees(draws, exact(x=stats.gamma(3.3, scale=0.5)))


def test_warm_up_learns_correlation_and_very_different_scales():
    sd = np.array([0.01, 1.0, 10.0])
    correlation = np.array([[1, 0.95, 0], [0.95, 1, 0], [0, 0, 1]])
    precision = np.linalg.inv(correlation * np.outer(sd, sd))
    draws = metropolis(lambda x: -x @ precision @ x / 2, [0, 0, 0], names=list("abc"), seed=1)
    assert_agrees(draws, exact(**{n: stats.norm(0, s) for n, s in zip("abc", sd, strict=True)}))
    lagged = draws["c"].values
    assert np.corrcoef(lagged[:, 20:].ravel(), lagged[:, :-20].ravel())[0, 1] < 0.2


def test_a_seed_repeats_and_chains_differ():
    first, second = (metropolis(gamma_3_2, 1.0, draws=50, warmup=50, seed=3) for _ in range(2))
    assert first.identical(second)
    assert not np.array_equal(first["x"][0], first["x"][1])


def test_each_chain_begins_at_its_own_start():
    starts = [[300.0], [-100.0], [200.0]]
    draws = metropolis(lambda x: 0.0, starts, draws=1, warmup=0, chains=3, seed=1)
    np.testing.assert_allclose(draws["x"][:, 0], starts, atol=30)  # 12 standard deviations


@pytest.mark.parametrize(
    ("density", "options", "message"),
    [
        (gamma_3_2, {"start": [-1.0]}, "zero at the start"),
        (lambda x: np.nan, {"start": [0.0]}, "returned nan"),
        (lambda x: -(x**2), {"start": [0.0, 0.0]}, "one number"),
        (gamma_3_2, {"start": [[1.0], [2.0]]}, "4 rows"),
        (gamma_3_2, {"start": [1.0], "names": ["a", "b"]}, "1 different names"),
        (gamma_3_2, {"start": [1.0, 1.0], "names": "ab"}, "must list 2 different names"),
        (gamma_3_2, {"start": [1.0], "draws": 0}, "draws must be"),
        (gamma_3_2, {"start": [1.0], "seed": 1.5}, "seed must be"),
    ],
)
def test_mistakes_are_explained(density, options, message):
    with pytest.raises(ValueError, match=message):
        metropolis(density, **options)

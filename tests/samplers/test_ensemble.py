"""The emcee driver, against distributions whose moments are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.checks import FALSE_ALARM_RATE, assert_agrees
from toolkit import summarise
from toolkit.core.samplers import ensemble as driver
from toolkit.core.samplers.chains import Run
from toolkit.core.samplers.ensemble import ensemble, run_ensemble


def scatter(size, rows=400):
    return np.random.default_rng(0).normal(0, 3, (rows, size))


def exact(**moments):
    return pd.DataFrame(moments, index=["mean", "sd"]).T.assign(mcse_mean=0.0)


def normal(points):
    return -0.5 * np.square(points).sum(axis=-1)


def skewed(points):
    """x is Gamma(3, 1), and y given x is Normal(x, 0.5): bounded, lopsided and correlated."""
    x, y = points.T
    inside = 2 * np.log(np.abs(x)) - x - 2 * (y - x) ** 2
    return np.where(x > 0, inside, -np.inf)


SKEWED = exact(x=(3, np.sqrt(3)), y=(3, np.sqrt(3.25)))


def sample(log_density=normal, start=None, **options):
    start = scatter(2) if start is None else start
    defaults = {"names": ["x", "y"], "vectorised": True, "seed": 1, "progress": False}
    return ensemble(log_density, start, **defaults | options)


def test_a_skewed_and_bounded_target():
    assert_agrees(sample(skewed, draws=5000), SKEWED)


def test_a_thin_ridge_on_very_different_scales():
    def ridge(points):
        x, y = (points / [1000, 0.001]).T
        return -(x**2 - 2 * 0.999 * x * y + y**2) / (2 * (1 - 0.999**2))

    assert_agrees(sample(ridge, scatter(2) * [100, 0.01]), exact(x=(0, 1000), y=(0, 0.001)))


def test_a_curved_ridge():
    def banana(points):
        return -0.5 * points[:, 0] ** 2 - 2 * (points[:, 1] - points[:, 0] ** 2 / 2) ** 2

    # The tail of y is so long that its sd's Monte Carlo error is understated. So compare the
    # probability below each draw, which is uniform.
    draws = sample(banana, draws=4000)
    below = xr.apply_ufunc(stats.norm.cdf, draws.assign(y=2 * draws["y"] - draws["x"] ** 2))
    assert_agrees(below, exact(x=(0.5, 12**-0.5), y=(0.5, 12**-0.5)))


def test_leaps_without_their_correction_would_be_caught(monkeypatch):
    monkeypatch.setattr(
        driver.IndependenceProposal, "log_density", lambda self, points: np.zeros(len(points))
    )
    with pytest.raises(AssertionError, match="standard errors"):
        assert_agrees(sample(skewed), SKEWED)


def test_the_monte_carlo_error_matches_the_scatter_between_ensembles():
    draws = sample(skewed, scatter(2, 6000), chains=40, draws=1000, warmup=64)
    errors = [summarise(draws.isel(chain=[c]), "x")["mcse_mean"].item() for c in range(40)]
    squares = float(np.square((draws["x"].mean("draw") - 3) / errors).sum())
    low, high = stats.chi2(40).interval(1 - FALSE_ALARM_RATE)
    assert low < squares < high


def test_a_walker_in_a_distant_trap_is_brought_home(monkeypatch):
    def trap(points):
        return np.logaddexp(normal(points), normal(points - 60) - 30)

    start = np.vstack([scatter(2, 31) / 3, [[60, 60]]])
    run = Run.checked(320, 80, 1, 1, False)

    def walk():
        return run_ensemble(trap, start, run, run.streams()[0], lambda done: None)

    rescued = walk()
    assert rescued.rescued >= 1
    assert rescued.draws.max() < 10
    monkeypatch.setattr(driver, "stranded", lambda log_p, size: np.zeros(len(log_p), bool))
    monkeypatch.setattr(driver, "_fit_proposal", lambda visited: None)
    assert walk().draws.max() > 50


def test_r_hat_sees_ensembles_that_are_still_drifting():
    draws = sample(start=scatter(2) / 10 + 200, warmup=0, draws=640)
    assert summarise(draws)["r_hat"].min() > 1.1


def test_the_seed_alone_decides_the_draws():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (sample(draws=50, warmup=16, seed=seed) for seed in (1, 1, 2))
    assert first.identical(again)
    assert not np.isin(first["x"], other["x"]).any()
    assert not np.isin(first["x"][0], first["x"][1]).any()
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_one_point_at_a_time_gives_the_same_draws():
    short = {"draws": 50, "warmup": 16}
    assert sample(vectorised=False, **short).identical(sample(**short))


@pytest.mark.parametrize(("draws", "warmup"), [(1, 0), (33, 1), (70, 9), (64, 24)])
def test_any_length_of_run_ticks_to_its_total(draws, warmup):
    ticks = []
    run = Run.checked(draws, warmup, 1, 1, False)
    result = run_ensemble(normal, scatter(3), run, run.streams()[0], ticks.append)
    assert result.draws.shape == (draws, 3)
    assert sum(ticks) == draws + warmup


def test_one_chain_has_the_early_half_first_and_keeps_each_walker_together():
    kept = np.array([[10, 20], [11, 21], [12, 22], [13, 23]])[..., None]  # two walkers, four steps
    assert driver.as_one_chain(kept, 7).ravel().tolist() == [10, 11, 20, 21, 12, 13, 22]


def test_without_names_there_is_a_coordinate_dimension():
    draws = sample(start=scatter(1), names=None, draws=40, warmup=16)
    assert dict(draws["x"].sizes) == {"chain": 4, "draw": 40, "coordinate": 1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": [0.0, 0.0]}, "many points"),
        ({"start": [[0.0, 0.0], [1.0]]}, "many points"),
        ({"start": scatter(2, 100)}, "one for each walker: 128"),
        ({"start": np.ones((200, 2))}, "one line or plane"),
        ({"start": scatter(1) * [1, 2]}, "one line or plane"),
        ({"names": ["x", "x"]}, "2 different names"),
        ({"log_density": lambda p: p}, "one number for each"),
        ({"log_density": lambda p: np.full(len(p), np.nan)}, "returned nan at"),
        ({"log_density": lambda p: np.r_[normal(p[1:]), np.nan]}, "returned nan at"),
        ({"log_density": lambda p: np.r_[normal(p[1:]), np.inf]}, "returned inf at"),
        ({"log_density": lambda p: np.full(len(p), -np.inf)}, "only 0 of"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        sample(**arguments)


def test_a_density_that_has_been_called_is_explained():
    with pytest.raises(TypeError, match="without calling it"):
        sample(-1.5)


def test_a_density_cannot_move_the_walkers():
    def shifts_in_place(points):
        points -= 1
        return normal(points)

    short = {"draws": 50, "warmup": 16}
    assert sample(shifts_in_place, **short).identical(sample(lambda p: normal(p - 1), **short))

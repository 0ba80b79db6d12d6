"""Thinning suits series whose autocorrelation is known, and so do the samplers' other settings."""

import numpy as np
import pytest
from scipy import stats

from tests.checks import FALSE_ALARM_RATE, assert_within_error
from toolkit.core.samplers import random_walk
from toolkit.core.samplers.chains import Run, sampling_stream
from toolkit.core.samplers.ensemble import (
    IndependenceProposal,
    log_t_density,
    run_ensemble,
    stranded,
)
from toolkit.core.samplers.thinning import autocorrelation, steps_needed, thinning_for

POINTS = np.array([[0.3, -2.0], [-1.5, 0.4], [2.2, 3.1], [0.9, -0.7], [-4.0, -2.6]])


def autoregression(factors, steps, walkers):
    """Stationary AR(1) series, as (step, walker, coordinate), with mean -3 and sd 2.5."""
    factors = np.array(factors)
    series = sampling_stream(1).standard_normal((steps, walkers, len(factors)))
    for step in range(1, steps):
        series[step] = factors * series[step - 1] + np.sqrt(1 - factors**2) * series[step]
    return 2.5 * series - 3


@pytest.mark.parametrize("lag", [1, 3])
def test_the_autocorrelation_of_an_autoregression_is_a_power_of_its_factor(lag):
    factors = np.array([0.5, 0.9, -0.6])
    draws = autoregression(factors, 6, 20_000).swapaxes(0, 1)
    # One pair from each walker would give this error, and more pairs give less.
    error = np.sqrt(2 / 20_000)
    assert_within_error(autocorrelation(draws, lag) - factors**lag, error)


def test_autocorrelation_is_at_one_step_by_default_ignores_scale_and_is_0_for_a_constant():
    alternating = np.array([3.0, -1.0, 3.0, -1.0])
    draws = np.column_stack([alternating, 1e-7 * alternating, np.full(4, 2.5)])[None]
    np.testing.assert_allclose(autocorrelation(draws), [-1, -1, 0])
    np.testing.assert_allclose(autocorrelation(draws, 2), [1, 1, 0])


@pytest.mark.parametrize("factor", [0.35, 0.8, 0.97, 0.998])
@pytest.mark.parametrize("lag", [1, 3])
def test_the_steps_needed_are_the_fewest_that_reach_the_aim(factor, lag):
    steps = steps_needed(factor**lag, lag, 0.15)
    assert factor**steps <= 0.15 < factor ** (steps - 1)


def test_a_correlation_out_of_range_asks_for_one_step_or_for_many():
    steps = steps_needed([-0.4, 0.0, 1.0, 1.3], 1, 0.15)
    assert list(steps[:2]) == [1, 1]
    assert 1000 < steps[2] == steps[3] < 100_000


def test_thinning_follows_the_slowest_coordinate():
    visited = autoregression([0.3, 0.8, -0.5], 8, 20_000)
    # Seven steps leave 0.210 and eight leave 0.168.
    assert thinning_for(visited, 2, 0.188) == 8
    assert thinning_for(visited, 0, 0.188) == 1


def run_on(log_density, warmup, memory):
    rng = sampling_stream(4)
    candidates = rng.standard_normal((32, 2))
    run = Run.checked(32, warmup, 1, 1, False)
    return run_ensemble(log_density(candidates), candidates, run, rng, lambda steps: None, memory)


def only_at(candidates):
    return lambda points: np.where(np.isin(points[:, 0], candidates[:, 0]), 0.0, -np.inf)


def test_a_stuck_ensemble_is_thinned_twice_as_much_for_the_square_of_the_memory():
    loose = run_on(only_at, 16, 0.2)
    strict = run_on(only_at, 16, 0.04)
    assert loose.thinning > 1
    assert strict.thinning == 2 * loose.thinning
    assert not loose.acceptance.any()
    assert loose.rescued == 0


def test_an_ensemble_is_not_thinned_if_its_last_stage_is_a_single_step():
    assert run_on(only_at, 15, 0.2).thinning == 1


@pytest.mark.parametrize("size", [1, 5])
def test_a_walker_is_stranded_if_one_in_a_thousand_would_be_as_low(size):
    typical = -7.0 - size / 2
    limit = -7.0 - stats.chi2.ppf(0.999, size) / 2
    log_p = np.array([typical, limit - 0.01, typical, limit + 0.01, -7.0])
    assert list(stranded(log_p, size)) == [False, True, False, False, False]


def test_log_t_density_is_scipys_but_for_a_constant():
    exact = stats.multivariate_t(np.zeros(2), df=5).logpdf(POINTS)
    np.testing.assert_allclose(np.diff(log_t_density(POINTS, 5)), np.diff(exact))


def test_the_ensembles_independence_proposal_draws_from_the_density_that_it_reports():
    proposal = IndependenceProposal(POINTS)
    random = np.random.RandomState(sampling_stream(1).integers(2**32))
    new, _ = proposal(np.zeros((20_000, 2)), random)
    # In two dimensions, the density of a t with 8 degrees of freedom, as a share of its peak and
    # to the power 8 / 10, is uniform.
    fall = proposal.log_density(new) - proposal.log_density(POINTS.mean(axis=0)[None])
    assert stats.kstest(np.exp(0.8 * fall), "uniform").pvalue > FALSE_ALARM_RATE


def test_a_random_walk_learns_the_covariance_with_a_little_more_on_the_diagonal():
    visited = np.tile(POINTS, (20, 1))
    root = random_walk.learn_root(visited, np.eye(2))
    ratio = root @ root.T / np.cov(visited.T)
    assert ratio[0, 1] == pytest.approx(1)
    assert 1.0001 < ratio[0, 0] < 1.01
    assert ratio[1, 1] == pytest.approx(ratio[0, 0])


def test_a_random_walk_keeps_its_shape_if_the_points_show_none():
    old = np.eye(2)
    assert random_walk.learn_root(np.tile(POINTS[:4], (20, 1)), old) is old
    assert random_walk.learn_root(POINTS * [1, 0], old) is old


@pytest.mark.parametrize("size", [1, 3])
def test_an_untuned_random_walk_takes_steps_of_the_best_length(size):
    draws = random_walk.metropolis(
        lambda x: 0.0, np.zeros(size), draws=4001, warmup=0, chains=1, seed=1, progress=False
    )
    steps = np.diff(draws["x"].to_numpy()[0], axis=0)
    assert_within_error(steps.std(axis=0) * np.sqrt(size) / 2.38 - 1, np.sqrt(1 / 8000))
    assert list(draws.attrs["acceptance"]) == [1]

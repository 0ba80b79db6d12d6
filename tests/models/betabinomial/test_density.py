"""The compiled density, against SciPy and against finite differences."""

import numpy as np
import pytest
from scipy import special, stats

import toolkit
from toolkit import betabinomial
from toolkit.betabinomial.kernels import laplace as curvature
from toolkit.betabinomial.kernels.cell import add_beta_binomials, add_log_rising
from toolkit.betabinomial.kernels.coordinates import log_density_at, make_space
from toolkit.betabinomial.kernels.density import make_target
from toolkit.betabinomial.panel import Panel


@pytest.mark.parametrize("x", [1e-9, 0.3, 5.99, 6.0, 6.01, 250.0, 1e5])
def test_log_rising_is_a_difference_of_log_gammas(x):
    for count in (0.0, 1.0, 6.0, 7.0, 8.0, 300.0, 4e7):
        value, slope = np.zeros((2, 1))
        add_log_rising(np.array([x]), np.array([count]), value, slope)
        assert value == pytest.approx(special.gammaln(x + count) - special.gammaln(x), 1e-9, 1e-8)
        assert slope == pytest.approx(special.digamma(x + count) - special.digamma(x), 1e-9, 1e-8)


@pytest.mark.parametrize(("count", "trials"), [(0, 1), (3, 3), (12, 90), (25_000, 39_000_000)])
def test_beta_binomial_is_scipys(count, trials):
    ways = -np.log1p(trials) - special.betaln(count + 1, trials - count + 1)
    ours, (hits, tries, precision) = np.array([[ways]]), np.array([[count], [trials], [40.0]])
    add_beta_binomials(ours, hits, tries, np.array([[-3.0]]), precision)
    mean = special.expit(-3.0)
    expected = stats.betabinom.logpmf(count, trials, 40 * mean, 40 * (1 - mean))
    assert ours.item() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("link", ["logit", "rate"])
@pytest.mark.parametrize(("weight", "jacobian"), [(0, True), (1, True), (0.3, False)])
def test_the_gradient_is_the_slope_of_the_height(link, weight, jacobian):
    table = betabinomial.simulate(4, 15, seed=1).data
    priors = betabinomial.Priors(finding=toolkit.Gamma(3, 2), baseline=toolkit.Normal(-2, 1))
    target = make_target(Panel.of(table, ["suppression"]), priors, link, weight, jacobian)
    space = make_space(target)
    point = np.random.default_rng(1).normal(0, 0.7, len(space.values) + (link == "logit"))
    gradient, unused = np.empty((2, len(point)))
    log_density_at(point, target, space, gradient)
    slopes = [
        (
            log_density_at(point + step, target, space, unused)
            - log_density_at(point - step, target, space, unused)
        )
        / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("link", ["logit", "rate"])
def test_one_nudge_for_all_regions_finds_the_shape_that_one_for_each_does(link, monkeypatch):
    table = betabinomial.simulate(12, 40, link=link, population=100_000, seed=1).data
    target = make_target(Panel.of(table, ["suppression"]), betabinomial.Priors(), link, 0, True)
    laplace = curvature.laplace_approximation(target, np.random.default_rng(1))
    monkeypatch.setattr(curvature, "_FEW_REGIONS", 0)
    # Measure at the same peak and in the same coordinates, twice as a climb does.
    shape, space = curvature._rough_root(target), make_space(target, laplace.widths)
    for _ in range(2):
        shape = curvature._root_at(laplace.peaks[0], shape, target, space)
    assert np.count_nonzero(shape[:, -13:-1] if link == "logit" else shape[:, -12:]) == 12
    # What is left out, the tie through testing_rate, has rank one and only shortens a step.
    ratios = np.linalg.svd(np.linalg.solve(laplace.root, shape), compute_uv=False)
    np.testing.assert_allclose(ratios[:-1], 1, atol=0.05)
    assert ratios[-1] < 1

"""The compiled density, against SciPy and against finite differences."""

import numpy as np
import pytest
from scipy import special, stats

import toolkit
from tests.models.betabinomial.kernel_view import random_state
from toolkit import betabinomial
from toolkit.betabinomial.kernels import general_density, general_mass_matrix
from toolkit.betabinomial.kernels import laplace as curvature
from toolkit.betabinomial.kernels.cell import add_beta_binomials, add_log_rising
from toolkit.betabinomial.kernels.coordinates import Space, evaluate
from toolkit.betabinomial.kernels.density import Target
from toolkit.betabinomial.options import Options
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
    ours = np.array([[ways]])
    hits, tries, precision = np.array([[count], [trials], [40.0]])
    add_beta_binomials(ours, hits, tries, np.array([[-3.0]]), precision)
    mean = special.expit(-3.0)
    expected = stats.betabinom.logpmf(count, trials, 40 * mean, 40 * (1 - mean))
    assert ours.item() == pytest.approx(expected, abs=1e-6)


def target_of(table, priors, **options):
    options = Options(covariates=["suppression"], **options)
    return Target.of(Panel.of(table, options), priors, options)


def finite_differences(function, point, step=1e-5):
    nudges = step * np.eye(len(point))
    return [(function(point + nudge) - function(point - nudge)) / (2 * step) for nudge in nudges]


@pytest.mark.parametrize("link", ["logit", "rate"])
@pytest.mark.parametrize(
    "options",
    [{}, {"scale_prior": True}, {"scale_prior": True, "scale_weight": 0.3, "jacobian": False}],
)
def test_the_gradient_is_the_slope_of_the_height(link, options):
    table = betabinomial.simulate(4, 15, seed=1).data
    priors = betabinomial.Priors(finding=toolkit.Gamma(3, 2), baseline=toolkit.Normal(-2, 1))
    target = target_of(table, priors, link=link, **options)
    space = Space.of(target)
    point = np.random.default_rng(1).normal(0, 0.7, len(space.values) + (link == "logit"))
    slopes = finite_differences(lambda near: evaluate(near, target, space).log_density, point)
    np.testing.assert_allclose(evaluate(point, target, space).gradient, slopes, 1e-5, 1e-3)


@pytest.fixture
def general_target():
    table = betabinomial.simulate(4, 15, seed=1).data.drop([0, 20])
    priors = betabinomial.Priors(spread=toolkit.Gamma(3, 2), test_growth=toolkit.Normal(1, 0.5))
    panel = Panel.of(table, Options(form="general", covariates=["suppression"]))
    return general_density.Target.of(panel, priors)


def test_the_general_forms_gradient_is_the_slope_of_its_height(general_target):
    """A wrong gradient would leave the posterior right, and only make the chains slow."""
    target = general_target
    state = random_state(target, np.random.default_rng(1))

    def height(coefficients):
        state.coefficients[:] = coefficients
        for outcome in general_density.OUTCOMES:
            general_density.evaluate(target, state, outcome)
        return general_density.log_density(target.priors, state)

    point = state.coefficients.copy()
    slopes = finite_differences(height, point)
    height(point)
    gradient = general_density.grad_log_density(target.lift, target.priors, state)
    np.testing.assert_allclose(gradient, slopes, 1e-5, 1e-3)


def test_the_two_triangular_solves_are_transposes(general_target):
    """Leapfrog steps keep the energy only if they are."""
    state = random_state(general_target, np.random.default_rng(1))
    local = general_mass_matrix.Curvature.at(general_target, state).local
    factor = general_mass_matrix.factorise(local, general_target.priors, state)
    forwards = np.eye(len(state.coefficients))
    backwards = forwards.copy()
    for i in range(len(forwards)):
        general_mass_matrix.solve(factor, forwards[i])
        general_mass_matrix.solve_transposed(factor, backwards[i])
    assert not np.allclose(forwards, forwards.T)
    np.testing.assert_allclose(forwards, backwards.T, atol=1e-10)


@pytest.mark.parametrize("link", ["logit", "rate"])
def test_one_nudge_for_all_regions_finds_the_shape_that_one_for_each_does(link, monkeypatch):
    table = betabinomial.simulate(12, 40, link=link, population=100_000, seed=1).data
    target = target_of(table, betabinomial.Priors(), link=link)
    laplace = curvature.laplace_approximation(target, np.random.default_rng(1))
    monkeypatch.setattr(curvature, "_FEW_REGIONS", 0)
    # Measure at the same peak and in the same coordinates, twice as a climb does.
    shape = curvature._rough_root(target)
    space = Space.of(target, laplace.widths)
    for _ in range(2):
        shape = curvature._root_at(laplace.peaks[0], shape, target, space)
    assert np.count_nonzero(shape[:, -13:-1] if link == "logit" else shape[:, -12:]) == 12
    # What is left out, the tie through testing_rate, has rank one and only shortens a step.
    ratios = np.linalg.svd(np.linalg.solve(laplace.root, shape), compute_uv=False)
    np.testing.assert_allclose(ratios[:-1], 1, atol=0.05)
    assert ratios[-1] < 1

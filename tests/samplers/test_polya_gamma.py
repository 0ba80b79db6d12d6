"""Pólya-Gamma draws against their exact moments and Laplace transform."""

import subprocess
import sys

import numpy as np
import pytest

from tests.checks import assert_within_error
from toolkit.core.samplers import polya_gamma as module
from toolkit.core.samplers.polya_gamma import polya_gamma

# Both grids have a point on each side of every change of method.
SHAPES = [0.05, 0.7, 1, 1.5, 2, 7.3, 15, 15.9, 16, 51, 200.5, 5000, 50_000, 50_001, 1e7]
TILTS = [0, 0.005, 1, -3, 8, 20, -20.1, 37, 50, 178, -200]


@pytest.fixture(params=["package", "fallback"])
def either_way(request, monkeypatch):
    if request.param == "fallback":
        monkeypatch.setattr(module, "HAS_PACKAGE", False)
        monkeypatch.delattr(module, "polyagamma", raising=False)
    elif not module.HAS_PACKAGE:
        pytest.skip("polyagamma has no wheel for this system")


def cumulants(h, z):
    """From the definition, a weighted sum of Gamma(h) variables: the first, second and fourth."""
    terms = 100_000
    weights = 1 / (2 * np.pi**2 * (np.arange(terms) + 0.5) ** 2 + z**2 / 2)
    rest = 1 / (2 * np.pi**2 * terms)
    return h * (weights.sum() + rest), h * (weights**2).sum(), 6 * h * (weights**4).sum()


def assert_right_moments(draw, points, size):
    differences = []
    errors = []
    for h, z in points:
        omega = draw(np.full(size, float(h)), z)
        mean, variance, fourth = cumulants(h, z)
        differences += [omega.mean() - mean, np.mean((omega - mean) ** 2) - variance]
        errors += [variance / size, (fourth + 2 * variance**2) / size]
    assert_within_error(np.array(differences), np.sqrt(errors))


def ours(seed):
    rng = np.random.default_rng(seed)
    return lambda h, z: polya_gamma(h, z, rng)


def test_mean_and_variance_are_exact_everywhere(either_way):
    assert_right_moments(ours(1), [(h, z) for h in SHAPES for z in TILTS], 25_000)


def test_no_small_bias_where_the_alternate_method_has_one(either_way):
    assert_right_moments(ours(2), [(0.7, 0.5)], 1_000_000)


@pytest.mark.parametrize("point", [(1, 200), (200, 50)])
def test_the_check_catches_the_packages_default(point):
    rng = np.random.default_rng(3)
    random_polyagamma = pytest.importorskip("polyagamma").random_polyagamma
    with pytest.raises(AssertionError, match="standard errors"):
        assert_right_moments(lambda h, z: random_polyagamma(h, z, random_state=rng), [point], 5000)


def test_the_laplace_transform_is_exact(either_way):
    def log_transform(h, z, t):
        root = np.sqrt(z**2 / 4 + t / 2)
        return h * (np.logaddexp(z / 2, -z / 2) - np.logaddexp(root, -root))

    draw = ours(4)
    size = 40_000
    differences = []
    errors = []
    for h in (0.3, 3, 9.5, 16, 60):
        for z in (0, 6, 21):
            t = 1 / np.sqrt(cumulants(h, z)[1])  # sensitive to the shape, not only to the mean
            values = np.exp(-t * draw(np.full(size, h), z) - log_transform(h, z, t))
            variance = np.expm1(log_transform(h, z, 2 * t) - 2 * log_transform(h, z, t))
            differences.append(values.mean() - 1)
            errors.append(np.sqrt(variance / size))
    assert_within_error(np.array(differences), np.array(errors))


def test_arguments_broadcast_and_a_shape_of_zero_gives_zero(either_way):
    omega = ours(5)([[0], [0.5], [2], [40]], [0, 5, 200])
    assert omega.shape == (4, 3)
    assert (omega[0] == 0).all() and (omega[1:] > 0).all()
    assert ours(5)(1, 0).shape == () and ours(5)([], []).shape == (0,)


def test_the_same_seed_gives_the_same_draws(either_way):
    assert np.array_equal(ours(6)(SHAPES, 2), ours(6)(SHAPES, 2))


@pytest.mark.parametrize(("h", "z"), [(-1, 0), (np.nan, 0), (np.inf, 0), (1, np.inf), (1, np.nan)])
def test_bad_arguments_are_refused(h, z):
    with pytest.raises(ValueError, match="finite"):
        ours(7)(h, z)


@pytest.mark.parametrize("installed", ["None", "types.SimpleNamespace(__version__='2.0.1')"])
def test_a_missing_or_broken_package_is_done_without(installed):
    code = (
        f"import sys, types, numpy; sys.modules['polyagamma'] = {installed}; import toolkit; "
        "assert toolkit.polya_gamma([1, 40], 2, numpy.random.default_rng(1)).all()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

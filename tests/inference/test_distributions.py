import numpy as np
import pytest

from toolkit import Beta, Exponential, Gamma, HalfNormal, Normal, Uniform, zipcode
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.packed_priors import log_prior

MOMENTS = {
    Normal(1, 2): (1, 2),
    HalfNormal(2): (2 * np.sqrt(2 / np.pi), 2 * np.sqrt(1 - 2 / np.pi)),
    Gamma(9, 2): (4.5, 1.5),
    Exponential(4): (0.25, 0.25),
    Beta(2, 6): (0.25, np.sqrt(12 / (64 * 9))),
    Uniform(1, 4): (2.5, np.sqrt(0.75)),
}


@pytest.mark.parametrize("prior", MOMENTS, ids=repr)
def test_parameters_mean_what_they_are_called(prior):
    assert prior.moments() == pytest.approx(MOMENTS[prior])


@pytest.mark.parametrize("prior", MOMENTS, ids=repr)
def test_the_compiled_density_is_scipys_up_to_a_constant(prior):
    points = np.r_[prior.quantile([0.5, 0.01, 0.99]), -3.0, 7.0]
    ours, theirs = np.array([log_prior(pack(prior), x) for x in points]), prior.logpdf(points)
    np.testing.assert_allclose(ours - ours[0], theirs - theirs[0], atol=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(0, 0), "sd must be above 0"),
        (lambda: Gamma(1, np.nan), "rate must be a finite number"),
        (lambda: Beta("1", 1), "a must be a finite number"),
        (lambda: Uniform(2, 1), "must be below"),
        (lambda: zipcode.Priors(sensitivity=0.6), "must be a distribution"),
        (lambda: zipcode.Priors(sensitivity=Uniform(25, 75)), "between 0 and 1"),
        (lambda: zipcode.Priors(intercept=Uniform(-5, 0)), "must be a Normal"),
    ],
)
def test_impossible_priors_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()

"""Answer key: sensitivity analysis."""

import warnings

import numpy as np
from scipy.special import softmax

from toolkit import zipcode
from toolkit.core.arrays import Array
from toolkit.core.errors import ConvergenceWarning
from toolkit.core.inference.distributions import Beta, Distribution, Normal, Uniform
from toolkit.core.inference.sensitivity import SENSITIVE, power_scale
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property

_X, _NOISE = np.random.default_rng(0).normal(size=(2, 2000))  # draws for exercises 1 and 3


# Exercise 2: power-scaling by hand.
def _posterior_mean(prior_precision: float, data_precision: float) -> float:
    """For a prior centred on 0 and a measurement of 3."""
    return 3 * data_precision / (prior_precision + data_precision)


# Exercise 3: how far the answer moves with a prior's mean.
def _covariance(first: Array, second: Array) -> float:
    return np.cov(first, second, ddof=0)[0, 1]


# Exercise 4: a prior that moves the answer, unseen by power-scaling.
_ALARMING = 0.04  # the city prevalence that must be passed


def _hides_from_power_scaling(prior: object) -> str | None:
    if not isinstance(prior, Distribution):
        return "Give a distribution from the toolkit, such as toolkit.Beta(14, 10)."
    data = zipcode.simulate(seed=1).data
    priors = zipcode.Priors(sensitivity=prior)
    # Short chains are enough to tell which side of two loose limits a prior falls.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit = zipcode.fit(data, priors=priors, draws=500, warmup=150, seed=1, progress=False)
    prevalence = float(fit.posterior["city_prevalence"].mean())
    if prevalence <= _ALARMING:
        return f"The city's prevalence is {prevalence:.1%}. Must more cases be missed, or fewer?"
    scaled = power_scale(fit, "city_prevalence", priors="sensitivity")
    if scaled["prior"].item() >= SENSITIVE:
        return "The answer has moved, but power-scaling notices. What shape does a power not alter?"
    return None


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=lambda x, old, new: softmax(new.logpdf(x) - old.logpdf(x)) @ x,
        inputs=[
            (0.8 + 0.4 * _X, Normal(1, 0.5), Normal(0.5, 0.5)),
            (np.linspace(0.3, 0.8, 50), Beta(6, 4), Beta(3, 5)),
        ],
        hint="Weight each draw by a ratio of two prior densities, and average.",
        mistakes=[
            (
                lambda x, old, new: softmax(new.logpdf(x)) @ x,
                "The draws already carry the old prior. It has to come out.",
            ),
            (
                lambda x, old, new: softmax(old.logpdf(x) - new.logpdf(x)) @ x,
                "Should a draw that the new prior favours count for more, or for less?",
            ),
            (
                lambda x, old, new: np.mean(x * new.pdf(x) / old.pdf(x)),
                "Do your weights add up to 1?",
            ),
        ],
    ),
    2: Number(
        expected=_posterior_mean(2 / 2**2, 1),
        hint="Write out the prior's density, square it, and read off its new variance.",
        mistakes=[
            (_posterior_mean(1 / 2**2, 1), "That is the posterior mean before any scaling."),
            (_posterior_mean(1, 1), "Squaring a normal density does not halve its sd."),
            (
                _posterior_mean(1 / 2**2, 2),
                "You have strengthened the data, or weakened the prior.",
            ),
        ],
    ),
    3: Function(
        reference=lambda answer, x, sd: _covariance(answer, x) / (sd * answer.std()),
        inputs=[(50 - 8 * _X + 5 * _NOISE, 1 + 0.3 * _X, 0.5), (_X + 3 * _NOISE, 0.2 * _X, 2.0)],
        relative=0.002,  # either divisor, n or n - 1, will do
        hint="Start from the covariance of the two sets of draws, and mind both units.",
        mistakes=[
            (
                lambda answer, x, sd: _covariance(answer, x) / sd,
                "That is in the answer's own units. Give it in posterior sds.",
            ),
            (
                lambda answer, x, sd: np.corrcoef(answer, x)[0, 1],
                "That is the correlation. The prior moves by its own sd, not the posterior's.",
            ),
            (
                lambda answer, x, sd: _covariance(answer, x) / (sd**2 * answer.std()),
                "That moves the prior by one unit, and not by one sd.",
            ),
        ],
    ),
    4: Property(
        test=_hides_from_power_scaling,
        hint="Give a prior for a probability.",
        mistakes=[
            (Uniform(0.25, 0.75), "Must more cases be missed, or fewer?"),
            (Beta(7, 17), "power-scaling notices"),
            (0.3, "Give a distribution"),
        ],
    ),
    5: Choice(
        expected="d",
        mistakes=[
            ("a", "Could the weights move the mean further, if the true answer lay further off?"),
            ("b", "The original chains converged. Is it their length, or where they went?"),
            ("c", "The weights compare two priors. Do the data enter them at all?"),
        ],
    ),
    6: Number(
        expected=0.015 / 0.04,
        relative=0.08,
        hint="Find the share of draws above 0.04, under each belief.",
        mistakes=[(0.25, "That is where the chance is highest. Where is it one half?")],
    ),
}

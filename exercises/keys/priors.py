"""Answer key: choosing and checking priors."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import expit, logit, ndtri

from toolkit import zipcode
from toolkit.core.inference.distributions import Beta
from toolkit.course.exercises.kinds import (
    NOT_A_FUNCTION,
    Choice,
    Exercise,
    Function,
    Number,
    Property,
)
from toolkit.course.exercises.workings import mean_and_sd, positive_rate


# Exercise 1: a prior from two quantiles.
def _normal_between(low: float, high: float, slip: str = "") -> tuple[float, float]:
    """The mean and sd of the log-odds, if the share is 90% sure to lie between the two."""
    middle = (low + high) / 2
    if slip != "share":
        low = logit(low)
        high = logit(high)
    mean = logit(middle) if slip == "midpoint" else (low + high) / 2
    sds_apart = 2 * ndtri(0.975 if slip == "95%" else 0.95)
    return mean, (high - low) / sds_apart


# Exercise 2: a gamma prior with these moments.
_MEAN = 0.2
_SD = 0.05

# Exercise 3: the reported rate that the ZIP-code model's priors expect.
_DRAWS = 4000
_AREAS = 47
_PRIORS = zipcode.Priors()
_PREVALENCE, _PREVALENCE_SD = _PRIORS.prevalence.moments()
_SENSITIVITY, _ = _PRIORS.sensitivity.moments()
_SPECIFICITY, _SPECIFICITY_SD = _PRIORS.specificity.moments()
# False positives are shared by the city; its dozens of prevalences mostly average out.
_RATE_SD = np.hypot(_SPECIFICITY_SD, _PREVALENCE_SD / np.sqrt(_AREAS))

# Exercise 4: a hopeful prior on the share found, which hides a long tail.
_LEAST_MULTIPLIER = 10


def _hides_a_long_tail(prior: object) -> str | None:
    if not isinstance(prior, Beta):
        return "Give the prior itself, as toolkit.Beta(a, b)."
    if prior.a < prior.b:
        return "This prior expects fewer than half of infections to be found."
    if prior.a <= 1:
        return "With a at 1 or less the mean of the multiplier is infinite. Find a finite one."
    mean_multiplier = (prior.a + prior.b - 1) / (prior.a - 1)
    if mean_multiplier <= _LEAST_MULTIPLIER:
        return "The multiplier's mean is still too small. Which shares give huge multipliers?"
    return None


# Exercise 6: a histogram of the infections that a prior implies.
def _shows_infections(draw: object) -> str | None:
    if not callable(draw):
        return NOT_A_FUNCTION
    cases = 300
    ax = draw(cases, -1.0, 0.4)
    bars = getattr(ax, "patches", None)
    if not bars:
        return "Return the axes, with a histogram of bars on it."
    plt.close(ax.figure)
    middles = np.array([bar.get_x() + bar.get_width() / 2 for bar in bars])
    heights = np.array([bar.get_height() for bar in bars])
    # The infections are the cases times 1 plus the odds against being found, which are lognormal.
    infections = stats.lognorm(0.4, loc=cases, scale=cases * np.exp(1))
    found = np.array(mean_and_sd(middles, heights))
    if not np.allclose(found, [infections.mean(), infections.std()], rtol=0.15):
        return "Those are not the infections. Turn each log-odds into a share, and divide by it."
    if not ax.get_xlabel():
        return "A reader needs a label on the horizontal axis."
    return None


def _unlabelled(cases: int, mean: float, sd: float, slip: str = "") -> Axes:
    shares = expit(np.random.default_rng(0).normal(mean, sd, 2000))
    ax = Figure().subplots()
    ax.hist(cases * shares if slip == "multiplies" else cases / shares, bins=30)
    return ax


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=_normal_between,
        inputs=[(0.42, 0.75), (0.02, 0.3), (0.9, 0.99)],
        relative=0.005,
        hint="Convert the two quantiles first. How many sds apart are they?",
        mistakes=[
            (
                partial(_normal_between, slip="share"),
                "Those describe the share. The prior is on its log-odds.",
            ),
            (
                partial(_normal_between, slip="95%"),
                "Your sd suits an interval that holds 95%. How much does this one hold?",
            ),
            (
                partial(_normal_between, slip="midpoint"),
                "The midpoint does not survive a change of scale. Only the quantiles do.",
            ),
        ],
    ),
    2: Number(
        expected=((_MEAN / _SD) ** 2, _MEAN / _SD**2),
        hint="Divide the mean by the variance, and see which parameter is left.",
        mistakes=[
            (((_MEAN / _SD) ** 2, _SD**2 / _MEAN), "Your second number is a scale."),
            ((_MEAN**2 / _SD, _MEAN / _SD), "The 0.05 is an sd, not a variance."),
            ((_MEAN / _SD**2, (_MEAN / _SD) ** 2), "Check the order: the shape comes first."),
        ],
    ),
    3: Number(
        # The priors are independent and the rate is linear in each, so their means give its mean.
        expected=positive_rate(_PREVALENCE, _SENSITIVITY, _SPECIFICITY),
        relative=0,
        error=_RATE_SD / np.sqrt(_DRAWS),
        hint="Add up each simulated city's cases, and check which prevalence model you asked for.",
        mistakes=[
            (_PREVALENCE, "Is that the share reported, under the uniform model?"),
            (_PREVALENCE * _SENSITIVITY, "Use the simulated cases. They include false positives."),
        ],
    ),
    4: Property(
        test=_hides_a_long_tail,
        hint="Give a prior on the share found, as toolkit.Beta(a, b).",
        mistakes=[
            (Beta(2, 20), "fewer than half"),
            (Beta(1, 1), "infinite"),
            (Beta(2, 2), "Which shares give huge multipliers?"),
        ],
    ),
    5: Choice(
        expected="d",
        mistakes=[
            ("a", "Look at the contraction of the effect. Did the data narrow it?"),
            ("b", "Is 0.0016 larger or smaller than the sd that was meant?"),
            ("c", "Compare the two fits' rows for city_prevalence."),
        ],
    ),
    6: Property(
        test=_shows_infections,
        hint="Return the axes.",
        mistakes=[
            (partial(_unlabelled, slip="multiplies"), "not the infections"),
            (_unlabelled, "needs a label"),
        ],
    ),
}

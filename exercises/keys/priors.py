"""Answer key: choosing and checking priors."""

from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import expit, logit, ndtri

from toolkit.core.inference.distributions import Beta, Distribution
from toolkit.course.exercises.kinds import (
    NOT_A_FUNCTION,
    Choice,
    Exercise,
    Function,
    Number,
    Property,
)
from toolkit.zipcode.model import Priors, reported_rate

_MEAN, _SD = 0.2, 0.05
_DRAWS, _AREAS = 4000, 47
_LEAST_MULTIPLIER = 10


def _normal_between(low: float, high: float, probability: float = 0.95) -> tuple[float, float]:
    return (low + high) / 2, (high - low) / (2 * ndtri(probability))


def _mean(prior: Distribution) -> float:
    return prior.moments()[0]


def _hides_a_long_tail(answer: Any) -> str | None:
    if not isinstance(answer, Beta):
        return "Give the prior itself, as toolkit.Beta(a, b)."
    if _mean(answer) < 0.5:
        return "This prior expects fewer than half of infections to be found."
    if answer.a <= 1:
        return "With a at 1 or less the mean of the multiplier is infinite. Find a finite one."
    if (answer.a + answer.b - 1) / (answer.a - 1) <= _LEAST_MULTIPLIER:
        return "The multiplier's mean is still too small. Which shares give huge multipliers?"
    return None


_PRIORS = Priors()
_PREVALENCE, _SENSITIVITY = _mean(_PRIORS.prevalence), _mean(_PRIORS.sensitivity)
# False positives are shared by the city; its dozens of prevalences mostly average out.
_RATE_SD = np.hypot(_PRIORS.specificity.moments()[1], _PRIORS.prevalence.moments()[1] / _AREAS**0.5)


def _shows_infections(answer: Any) -> str | None:
    if not callable(answer):
        return NOT_A_FUNCTION
    ax = answer(300, -1.0, 0.4)
    if not getattr(ax, "patches", None):
        return "Return the axes, with a histogram of bars on it."
    plt.close(ax.figure)
    middles, heights = np.transpose(
        [(b.get_x() + b.get_width() / 2, b.get_height()) for b in ax.patches]
    )
    mean = np.average(middles, weights=heights)
    sd = np.average((middles - mean) ** 2, weights=heights) ** 0.5
    odds_against = stats.lognorm(0.4, scale=np.e)
    if not np.allclose(
        [mean, sd], [300 + 300 * odds_against.mean(), 300 * odds_against.std()], 0.15
    ):
        return "Those are not the infections. Turn each log-odds into a share, and divide by it."
    return None if ax.get_xlabel() else "A reader needs a label on the horizontal axis."


def _histogram(cases: int, mean: float, sd: float, power: int = -1) -> Any:
    ax = Figure().subplots()
    ax.hist(cases * expit(np.random.default_rng(0).normal(mean, sd, 2000)) ** power, 30)
    return ax


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=lambda low, high: _normal_between(logit(low), logit(high)),
        inputs=[(0.42, 0.75), (0.02, 0.3), (0.9, 0.99)],
        relative=0.005,
        hint="Convert the two quantiles first. How many sds apart are they?",
        mistakes=[
            (_normal_between, "Those describe the share. The prior is on its log-odds."),
            (
                lambda low, high: _normal_between(logit(low), logit(high), 0.975),
                "Your sd suits an interval that holds 95%. How much does this one hold?",
            ),
            (
                lambda low, high: (
                    logit((low + high) / 2),
                    _normal_between(logit(low), logit(high))[1],
                ),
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
        expected=reported_rate(_PREVALENCE, _SENSITIVITY, _mean(_PRIORS.specificity)),
        relative=0,
        error=_RATE_SD / np.sqrt(_DRAWS),
        hint="Add up each simulated city's cases, and check which prevalence model you asked for.",
        mistakes=[
            (_PREVALENCE, "Is that the share reported, under the uniform model?"),
            (
                _PREVALENCE * _SENSITIVITY,
                "Use the simulated cases. They include false positives.",
            ),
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
            (partial(_histogram, power=1), "not the infections"),
            (_histogram, "needs a label"),
        ],
    ),
}

"""Answer key: identification."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import binom

from toolkit import zipcode
from toolkit.core.inference.distributions import Beta, Normal
from toolkit.core.inference.sensitivity import contraction
from toolkit.course.exercises.kinds import (
    Choice,
    Exercise,
    Function,
    Number,
    Property,
)

_EVENLY = (np.arange(2000) + 0.5) / 2000  # quantiles at these stand in for draws
_PREVALENCE_SD, _SENSITIVITY_SD, _AUDIT_SD = 0.5, 0.3, 0.2
_SENSITIVITY, _SPECIFICITY = 0.85, 0.98
_HIGH_CONTRACTION = 0.9
_LEAST_SHAPE, _MOST_SHAPE = 2, 200  # beyond these a quick fit may not converge


def _shift(prior: Any, posterior: Any) -> float:
    return (posterior.mean() - prior.mean()) / prior.std()


def _combined(*sds: float) -> float:
    """The sd left by independent normal sources of information about one quantity."""
    return sum(sd**-2 for sd in sds) ** -0.5


def _positive_rate(prevalence: Any) -> Any:
    return _SENSITIVITY * prevalence + (1 - _SPECIFICITY) * (1 - prevalence)


def _reweighted_mean(chance: Callable[[Any], Any]) -> Callable[[Any, int, int], float]:
    def mean(prevalence: Any, positive: int, tested: int) -> float:
        return np.average(prevalence, weights=binom.pmf(positive, tested, chance(prevalence)))

    return mean


def _sure_and_wrong(answer: Any) -> str | None:
    if not isinstance(answer, Beta):
        return "Give the prior itself, as toolkit.Beta(a, b)."
    if not all(_LEAST_SHAPE <= shape <= _MOST_SHAPE for shape in (answer.a, answer.b)):
        return f"Keep both parameters between {_LEAST_SHAPE} and {_MOST_SHAPE}."
    city = zipcode.simulate(12, seed=1)
    fit = zipcode.fit(
        city.data, priors=zipcode.Priors(sensitivity=answer), max_draws=8000, seed=1, progress=False
    )
    row = fit.summary("city_prevalence").iloc[0]
    if row["lower"] <= city.truth["city_prevalence"].item() <= row["upper"]:
        return "The interval still holds the truth. What does the city's level depend on?"
    if contraction(fit, "city_prevalence")["contraction"].item() <= _HIGH_CONTRACTION:
        return "The interval misses, but is too wide. Which priors on sensitivity narrow it?"
    return None


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=lambda prior, after: (1 - after.var() / prior.var(), _shift(prior, after)),
        inputs=[
            (Normal(1, 2).quantile(_EVENLY), Normal(4, 0.5).quantile(_EVENLY)),
            (Beta(6, 4).quantile(_EVENLY), Beta(4, 4).quantile(_EVENLY)),
        ],
        relative=0.002,
        hint="Return two numbers. One compares the spreads, and the other the means.",
        mistakes=[
            (
                lambda prior, after: (1 - after.std() / prior.std(), _shift(prior, after)),
                "Which measure of spread does the contraction compare?",
            ),
            (
                lambda prior, after: (after.var() / prior.var(), _shift(prior, after)),
                "If nothing was learned, the contraction should be 0.",
            ),
            (
                lambda prior, after: (1 - after.var() / prior.var(), -_shift(after, prior)),
                "In whose sds is the shift measured?",
            ),
        ],
    ),
    2: Number(
        expected=_combined(_PREVALENCE_SD, _SENSITIVITY_SD, _AUDIT_SD),
        relative=0.004,
        hint="First update the prior on y with the audit. Then use the chapter's formula.",
        mistakes=[
            (_combined(_PREVALENCE_SD, _SENSITIVITY_SD), "That is the floor before the audit."),
            (
                _combined(_SENSITIVITY_SD, _AUDIT_SD),
                "That leaves out one source of information. What did we believe about x?",
            ),
            (
                _combined(_PREVALENCE_SD, _AUDIT_SD),
                "The audit adds to the prior on y, and does not replace it.",
            ),
            (
                _combined(_PREVALENCE_SD, _SENSITIVITY_SD, _AUDIT_SD) ** 2,
                "That is a variance.",
            ),
        ],
    ),
    3: Function(
        reference=_reweighted_mean(_positive_rate),
        inputs=[
            (Beta(20, 600).quantile(_EVENLY), 110, 2000),
            (Beta(3, 12).quantile(_EVENLY), 9, 80),
        ],
        relative=0.04,  # room for the noise of resampling by the weights
        hint="Weight each draw by the binomial probability of the result, and divide by the total.",
        mistakes=[
            (_reweighted_mean(lambda prevalence: prevalence), "This survey's test is not perfect."),
            (
                _reweighted_mean(lambda prevalence: _SENSITIVITY * prevalence),
                "The uninfected can test positive too.",
            ),
            (
                lambda prevalence, positive, tested: np.mean(
                    prevalence * binom.pmf(positive, tested, _positive_rate(prevalence))
                ),
                "Do your weights add up to 1?",
            ),
        ],
    ),
    4: Property(
        test=_sure_and_wrong,
        hint="Give a prior on sensitivity, as toolkit.Beta(a, b).",
        mistakes=[
            (Beta(120, 80), "The interval still holds the truth."),
            (Beta(2, 20), "too wide"),
            (Beta(900, 100), "Keep both parameters between"),
            ((20, 80), "Give the prior itself"),
        ],
    ),
    5: Choice(
        expected="b",
        mistakes=[
            ("a", "What do the counts show? And can a contraction be high for other reasons?"),
            ("c", "Convergence is about the sampler. Does it depend on the curve being right?"),
            ("d", "The prior was the same in both fits. What changed between them?"),
        ],
    ),
    6: Number(
        expected=0.015 / np.array([0.2, 0.4, 0.6]),
        relative=0.08,
        hint="Give each belief as found=(low, high).",
        mistakes=[
            (0.015 / np.array([0.6, 0.4, 0.2]), "Check their order."),
        ],
    ),
}

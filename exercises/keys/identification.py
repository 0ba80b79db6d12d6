"""Answer key: identification."""

from functools import partial

import numpy as np
from scipy import stats

from toolkit import zipcode
from toolkit.core.arrays import Array
from toolkit.core.inference.distributions import Beta, Normal
from toolkit.core.inference.sensitivity import contraction
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property
from toolkit.course.exercises.workings import midpoints, positive_rate

_EVENLY = midpoints(2000)  # quantiles at these stand in for draws


# Exercise 1: contraction and shift.
def _contraction_and_shift(prior: Array, posterior: Array, slip: str = "") -> tuple[float, float]:
    left = posterior.var() / prior.var()
    if slip == "sds":
        left = np.sqrt(left)
    unit = posterior.std() if slip == "posterior's sds" else prior.std()
    shift = (posterior.mean() - prior.mean()) / unit
    if slip == "what is left":
        return left, shift
    return 1 - left, shift


# Exercise 2: the floor that an audit leaves.
_PREVALENCE_SD = 0.5
_SENSITIVITY_SD = 0.3
_AUDIT_SD = 0.2


def _combined(*sds: float) -> float:
    """The sd left by independent normal sources of information about one quantity."""
    precision = sum(1 / sd**2 for sd in sds)
    return precision**-0.5


# Exercise 3: a survey, brought in by weighting the draws.
def _reweighted_mean(prevalence: Array, positive: int, tested: int, slip: str = "") -> float:
    sensitivity = 1 if slip == "perfect" else 0.85
    specificity = 1 if slip in ("perfect", "none false") else 0.98
    weights = stats.binom.pmf(positive, tested, positive_rate(prevalence, sensitivity, specificity))
    if slip == "not normalised":
        return (prevalence * weights).mean()
    return np.average(prevalence, weights=weights)


# Exercise 4: a prior that makes the fit sure, and wrong.
_HIGH_CONTRACTION = 0.9
# Beyond these, a quick fit may not converge.
_LEAST_SHAPE = 2
_MOST_SHAPE = 200


def _sure_and_wrong(prior: object) -> str | None:
    if not isinstance(prior, Beta):
        return "Give the prior itself, as toolkit.Beta(a, b)."
    if not all(_LEAST_SHAPE <= shape <= _MOST_SHAPE for shape in (prior.a, prior.b)):
        return f"Keep both parameters between {_LEAST_SHAPE} and {_MOST_SHAPE}."
    city = zipcode.simulate(12, seed=1)
    priors = zipcode.Priors(sensitivity=prior)
    fit = zipcode.fit(city.data, priors=priors, max_draws=8000, seed=1, progress=False)
    row = fit.summary("city_prevalence").iloc[0]
    if row["lower"] <= city.truth["city_prevalence"].item() <= row["upper"]:
        return "The interval still holds the truth. What does the city's level depend on?"
    if contraction(fit, "city_prevalence")["contraction"].item() <= _HIGH_CONTRACTION:
        return "The interval misses, but is too wide. Which priors on sensitivity narrow it?"
    return None


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=_contraction_and_shift,
        inputs=[
            (Normal(1, 2).quantile(_EVENLY), Normal(4, 0.5).quantile(_EVENLY)),
            (Beta(6, 4).quantile(_EVENLY), Beta(4, 4).quantile(_EVENLY)),
        ],
        relative=0.002,
        hint="Return two numbers. One compares the spreads, and the other the means.",
        mistakes=[
            (
                partial(_contraction_and_shift, slip="sds"),
                "Which measure of spread does the contraction compare?",
            ),
            (
                partial(_contraction_and_shift, slip="what is left"),
                "If nothing was learned, the contraction should be 0.",
            ),
            (
                partial(_contraction_and_shift, slip="posterior's sds"),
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
            (_combined(_PREVALENCE_SD, _SENSITIVITY_SD, _AUDIT_SD) ** 2, "That is a variance."),
        ],
    ),
    3: Function(
        reference=_reweighted_mean,
        inputs=[
            (Beta(20, 600).quantile(_EVENLY), 110, 2000),
            (Beta(3, 12).quantile(_EVENLY), 9, 80),
        ],
        relative=0.04,  # room for the noise of resampling by the weights
        hint="Weight each draw by the binomial probability of the result, and divide by the total.",
        mistakes=[
            (partial(_reweighted_mean, slip="perfect"), "This survey's test is not perfect."),
            (partial(_reweighted_mean, slip="none false"), "The uninfected can test positive too."),
            (partial(_reweighted_mean, slip="not normalised"), "Do your weights add up to 1?"),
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
        mistakes=[(0.015 / np.array([0.6, 0.4, 0.2]), "Check their order.")],
    ),
}

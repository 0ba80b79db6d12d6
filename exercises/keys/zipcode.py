"""Answer key: the ZIP-code model."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats

from toolkit.core.inference.distributions import Beta
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property, Sampler
from toolkit.course.exercises.workings import accept_or_stay, run_chain


# Exercise 1: the chance that a reported case is truly infected.
def _predictive_value(
    prevalence: float, sensitivity: float, specificity: float, slip: str = ""
) -> float:
    if slip == "wrong way round":
        specificity = 1 - specificity
    could_be_false = 1 if slip == "all false" else 1 - prevalence
    true = sensitivity * prevalence
    false = (1 - specificity) * could_be_false
    return true / (true + false)


# Exercise 3: the slide, which changes prevalence and sensitivity and keeps their product.
_REPORTED_RATE = 0.018
_PRIOR = Beta(6, 4)  # on sensitivity
# With a flat prior on prevalence, the Jacobian takes one from the first parameter.
_SLID_MEAN, _SLID_SD = Beta(_PRIOR.a - 1, _PRIOR.b).moments()


def _run_slides(step: Callable[..., float], rng: Generator) -> list[float]:
    path = run_chain(lambda prevalence: step(prevalence, _REPORTED_RATE, rng), 0.03, 12_000)
    return [_REPORTED_RATE / prevalence for prevalence in path]


def _slide(prevalence: float, rate: float, rng: Generator, power: int) -> float:
    """The slide, with its acceptance ratio out by this ``power`` of the change in sensitivity."""

    def log_density(found: float) -> float:
        if found >= 1:
            return -np.inf
        return (_PRIOR.a - 1 + power) * np.log(found) + (_PRIOR.b - 1) * np.log1p(-found)

    proposed = prevalence * np.exp(rng.normal(0, 0.5))
    log_ratio = log_density(rate / proposed) - log_density(rate / prevalence)
    return accept_or_stay(proposed, prevalence, log_ratio, rng)


# Exercise 4: two sensitivities that reverse the map.
_NORTH_REPORTED = 0.012
_SOUTH_REPORTED = 0.024


def _reverses_the_map(sensitivities: tuple[float, float]) -> str | None:
    north, south = sensitivities
    if not (0 < north <= 1 and 0 < south <= 1):
        return "A sensitivity lies between 0 and 1."
    if min(north, south) < 0.3 or max(north, south) > 0.85:
        return "That is outside the range that the exercise allows."
    if _NORTH_REPORTED / north <= _SOUTH_REPORTED / south:
        return "North still has no more infection than South. Which one must be missing more?"
    return None


# Exercise 6: the log density of one area.
def _log_density(
    prevalence: float,
    sensitivity: float,
    specificity: float,
    cases: int,
    people: int,
    slip: str = "",
) -> float:
    log_prior = (
        stats.beta.logpdf(prevalence, 2, 40)
        + stats.beta.logpdf(sensitivity, 14, 10)
        + stats.beta.logpdf(specificity, 100, 3)
    )
    could_be_false = 1 if slip == "all false" else 1 - prevalence
    rate = sensitivity * prevalence
    if slip != "none false":
        rate += (1 - specificity) * could_be_false
    return log_prior + stats.binom.logpmf(cases, people, rate)


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=_predictive_value,
        inputs=[(0.03, 0.6, 0.99), (0.2, 0.4, 0.9), (0.001, 0.9, 0.995)],
        hint="Use Bayes' rule: one way of being reported, over both ways.",
        mistakes=[
            (
                lambda prevalence, sensitivity, specificity: sensitivity,
                "That is the chance of a report given infection. Turn it round.",
            ),
            (
                partial(_predictive_value, slip="all false"),
                "Only the uninfected can be false positives.",
            ),
            (
                partial(_predictive_value, slip="wrong way round"),
                "Specificity is the chance that an uninfected person is *not* reported.",
            ),
        ],
    ),
    2: Number(
        expected=0.005 / (0.005 + 0.4),
        relative=0.004,
        hint="Set the reported rate equal to the prevalence, and solve for the prevalence.",
        mistakes=[
            (0.005 / 0.4, "Close. False positives arise only among the uninfected."),
            (
                0.005 / (0.005 + 0.6),
                "Infections are missed with probability one minus sensitivity.",
            ),
        ],
    ),
    3: Sampler(
        run=_run_slides,
        mean=_SLID_MEAN,
        sd=_SLID_SD,
        hint="Only the prior on sensitivity enters the ratio, and a rejected step stays put.",
        mistakes=[
            (
                partial(_slide, power=-1),
                "You have corrected for stretching prevalence, but sensitivity is squeezed too.",
            ),
            (
                partial(_slide, power=1),
                "You have corrected for squeezing sensitivity, but prevalence is stretched too.",
            ),
            (lambda prevalence, rate, rng: prevalence, "Is the proposal ever returned?"),
        ],
    ),
    4: Property(
        test=_reverses_the_map,
        hint="Give two sensitivities: North's, then South's.",
        mistakes=[
            ((0.8, 0.35), "Which one must be missing more?"),
            ((0.1, 0.9), "outside the range"),
        ],
    ),
    5: Choice(
        expected="c",
        mistakes=[
            ("a", "The reported rates are already known closely. Is that where the doubt lies?"),
            ("b", "Longer chains describe the same posterior more exactly. Would it be narrower?"),
            (
                "d",
                "A covariate can explain differences between areas. Can it set their common level?",
            ),
        ],
    ),
    6: Function(
        reference=_log_density,
        inputs=[(0.03, 0.6, 0.99, 540, 20_000), (0.2, 0.4, 0.95, 9, 100)],
        hint="Add three log priors to a binomial's log-likelihood.",
        mistakes=[
            (
                partial(_log_density, slip="none false"),
                "There are two ways onto the list of cases.",
            ),
            (
                partial(_log_density, slip="all false"),
                "Only the uninfected can be false positives.",
            ),
        ],
    ),
}

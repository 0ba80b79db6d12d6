"""Answer key: the beta-binomial model."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import expit, logit

from toolkit.core.arrays import Array, Numbers
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property, Sampler
from toolkit.course.exercises.workings import accept_or_stay, mean_and_sd

# Exercise 1: what a day's tests are worth.
_TESTS = 2000
_PRECISION = 300

# Exercise 2: three draws of finding, of the constant effect and of the time effect.
_DRAWS = (np.array([0.2, 0.5, 0.9]), np.array([-1.1, -0.3, -0.2]), np.array([-9.0, -4.2, -2.1]))

# Exercise 3: the stretch, which starts from this point.
_COEFFICIENTS = np.array([2.0, -1.0, 0.5, -3.0])
_FINDING = 0.8
_Point = tuple[Array, float]


def _log_prior(coefficients: Array, finding: Numbers) -> Numbers:
    return -np.square(coefficients).sum(axis=-1) / 8 - finding


def _stretch_moments() -> tuple[Numbers, Numbers]:
    """The posterior mean and sd of the log of the stretch, by a grid."""
    log_stretch = np.linspace(-5, 4, 2001)
    stretch = np.exp(log_stretch)
    log_prior = _log_prior(np.outer(stretch, _COEFFICIENTS), _FINDING / stretch)
    log_jacobian = (len(_COEFFICIENTS) - 1) * log_stretch
    return mean_and_sd(log_stretch, np.exp(log_prior + log_jacobian))


_STRETCH_MEAN, _STRETCH_SD = _stretch_moments()


def _run_stretches(step: Callable[..., _Point], rng: Generator) -> Array:
    """The log of the stretch so far, as a coefficient shows it and as ``finding`` does."""
    coefficients = _COEFFICIENTS.copy()
    finding = _FINDING
    path = []
    for _ in range(8000):
        coefficients, finding = step(coefficients, finding, rng)
        path.append((coefficients[0] / _COEFFICIENTS[0], _FINDING / finding))
    return np.log(path)


def _stretch(coefficients: Array, finding: float, rng: Generator, power: int) -> _Point:
    """The stretch, with this ``power`` of it for a Jacobian."""
    log_stretch = rng.normal(0, 0.7)
    stretch = np.exp(log_stretch)
    proposed = (coefficients * stretch, finding / stretch)
    log_ratio = _log_prior(*proposed) - _log_prior(coefficients, finding) + power * log_stretch
    return accept_or_stay(proposed, (coefficients, finding), log_ratio, rng)


# Exercise 4: a testing slope that hides an outbreak.
def _cases_per_resident(log_odds: float, testing_slope: float) -> float:
    tested = expit(-4.5 + testing_slope * log_odds)
    positivity = expit(logit(0.1) + 0.4 * log_odds)
    return tested * positivity


def _hides_the_outbreak(slope: float) -> str | None:
    if not 0 < slope <= 1:
        return "Keep the slope above 0, and no higher than 1."
    ratio = _cases_per_resident(-3, slope) / _cases_per_resident(-4, 0.3)
    if ratio >= 0.5:
        return f"B reports {ratio:.2f} times A's cases. Mind the sign of what the slope multiplies."
    return None


# Exercise 6: the likelihood. These are the tests, cases, people and two chances, for two days.
_DAYS = (np.array([40, 75]), np.array([3, 20]), 5000, np.array([0.01, 0.02]), np.array([0.1, 0.3]))


def _log_likelihood(
    tests: Array,
    cases: Array,
    people: int,
    p_test: Array,
    p_case: Array,
    precision: float,
    slip: str = "",
) -> float:
    def log_chance(count: Array, tries: Numbers, mean: Array) -> float:
        b = precision if slip == "b" else precision * (1 - mean)
        return stats.betabinom.logpmf(count, tries, precision * mean, b).sum()

    could_be_cases = people if slip == "tries" else tests
    return log_chance(tests, people, p_test) + log_chance(cases, could_be_cases, p_case)


EXERCISES: dict[int, Exercise] = {
    1: Number(
        expected=_TESTS * (_PRECISION + 1) / (_TESTS + _PRECISION),
        hint="Add the variance of the day's probability to the mean binomial variance about it.",
        mistakes=[
            (_TESTS, "That would hold if the probability were the same every day."),
            (_PRECISION + 1, "That is the most that any number of tests could be worth."),
            (
                (_TESTS + _PRECISION) / (_PRECISION + 1),
                "That is how many times larger the variance is. Turn it into a number of tests.",
            ),
        ],
    ),
    2: Function(
        reference=lambda finding, constant, time, clock: np.exp(
            finding * (constant + time * clock)
        ),
        inputs=[(*_DRAWS, 0.5), (*_DRAWS, 0.1)],
        hint="Follow one unit of the covariate into eta, and from there into the positivity.",
        mistakes=[
            (
                lambda finding, constant, time, clock: np.exp(constant + time * clock),
                "That is the odds ratio for infection, which a stretch would change.",
            ),
            (
                lambda finding, constant, time, clock: finding * (constant + time * clock),
                "That is a difference in log-odds.",
            ),
            (
                lambda finding, constant, time, clock: np.exp(finding * (constant + time)),
                "The time effect has its full size only when the clock reaches 1.",
            ),
            (
                lambda finding, constant, time, clock: np.exp(
                    finding.mean() * (constant + time * clock)
                ),
                "Each draw has a scale of its own. Keep its parameters together.",
            ),
        ],
    ),
    3: Sampler(
        run=_run_stretches,
        mean=_STRETCH_MEAN,
        sd=_STRETCH_SD,
        hint="The ratio has the priors and a Jacobian. Return both parts, moved or not.",
        mistakes=[
            (
                partial(_stretch, power=0),
                "More numbers are stretched than squeezed. Does volume change?",
            ),
            (
                partial(_stretch, power=4),
                "You have allowed for the coefficients. What happens to finding?",
            ),
            (
                partial(_stretch, power=-3),
                "Should a move into a larger volume be helped, or hindered?",
            ),
        ],
    ),
    4: Property(
        test=_hides_the_outbreak,
        hint="Give one number: B's testing slope.",
        mistakes=[(0.1, "Mind the sign"), (0.3, "Mind the sign"), (-0.5, "above 0")],
    ),
    5: Choice(
        expected="a",
        mistakes=[
            ("b", "Every stretch gives each row the same likelihood. Can more rows choose one?"),
            ("c", "That would blur the products. Would it sharpen the infection rate?"),
            ("d", "More draws describe a posterior more exactly. Do they narrow it?"),
        ],
    ),
    6: Function(
        reference=_log_likelihood,
        inputs=[(*_DAYS, 300.0), (*_DAYS, 20.0)],
        hint="Check each beta's mean, and each count's number of tries.",
        mistakes=[
            (
                partial(_log_likelihood, slip="b"),
                "One fault is left. What is the mean of Beta(a, b)?",
            ),
            (partial(_log_likelihood, slip="tries"), "One fault is left. Who can become a case?"),
        ],
    ),
}

"""Answer key: the beta-binomial model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import expit, logit

from toolkit.course.exercises.kinds import (
    Choice,
    Exercise,
    Function,
    Number,
    Property,
    Sampler,
)

_TESTS, _PRECISION = 2000, 300
_DRAWS = (np.array([0.2, 0.5, 0.9]), np.array([-1.1, -0.3, -0.2]), np.array([-9.0, -4.2, -2.1]))
_COEFFICIENTS, _FINDING = np.array([2.0, -1.0, 0.5, -3.0]), 0.8

# The posterior of the log of the stretch from that starting point, on a grid.
_LOG_STRETCH = np.linspace(-5, 4, 2001)


def _log_prior(coefficients: Any, finding: Any) -> Any:
    return -np.square(coefficients).sum(axis=-1) / 8 - finding


_WEIGHTS = np.exp(
    _log_prior(np.outer(np.exp(_LOG_STRETCH), _COEFFICIENTS), _FINDING / np.exp(_LOG_STRETCH))
    + (len(_COEFFICIENTS) - 1) * _LOG_STRETCH
)
_MEAN = np.average(_LOG_STRETCH, weights=_WEIGHTS)


def _run_stretches(step: Callable[..., Any], rng: Generator) -> Any:
    """The log of the stretch so far, as a coefficient shows it and as ``finding`` does."""
    coefficients, finding, path = _COEFFICIENTS.copy(), _FINDING, []
    for _ in range(8000):
        coefficients, finding = step(coefficients, finding, rng)
        path.append((coefficients[0] / _COEFFICIENTS[0], _FINDING / finding))
    return np.log(path)


def _stretch_with(power: int) -> Callable[..., Any]:
    """The stretch, with this power of it for a Jacobian."""

    def step(coefficients: Any, finding: float, rng: Generator) -> tuple[Any, float]:
        z = rng.normal(0, 0.7)
        new = coefficients * np.exp(z), finding / np.exp(z)
        log_ratio = _log_prior(*new) - _log_prior(coefficients, finding) + power * z
        return new if np.log(rng.random()) < log_ratio else (coefficients, finding)

    return step


def _cases_per_resident(log_odds: float, testing: float) -> float:
    return expit(-4.5 + testing * log_odds) * expit(logit(0.1) + 0.4 * log_odds)


def _hides_the_outbreak(answer: Any) -> str | None:
    if not 0 < answer <= 1:
        return "Keep the slope above 0, and no higher than 1."
    ratio = _cases_per_resident(-3, answer) / _cases_per_resident(-4, 0.3)
    if ratio >= 0.5:
        return f"B reports {ratio:.2f} times A's cases. Mind the sign of what the slope multiplies."
    return None


def _log_likelihood(
    tests: Any, cases: Any, people: int, p_test: Any, p_case: Any, precision: float, slip: str = ""
) -> float:
    tries = np.r_[0 * tests + people, 0 * tests + people if slip == "tries" else tests]
    p = np.r_[p_test, p_case]
    b = precision * (1 if slip == "b" else 1 - p)
    return stats.betabinom.logpmf(np.r_[tests, cases], tries, precision * p, b).sum()


_DAYS = np.array([40, 75]), np.array([3, 20]), 5000, np.array([0.01, 0.02]), np.array([0.1, 0.3])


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
        reference=lambda finding, constant, time, u: np.exp(finding * (constant + time * u)),
        inputs=[(*_DRAWS, 0.5), (*_DRAWS, 0.1)],
        hint="Follow one unit of the covariate into eta, and from there into the positivity.",
        mistakes=[
            (
                lambda finding, constant, time, u: np.exp(constant + time * u),
                "That is the odds ratio for infection, which a stretch would change.",
            ),
            (
                lambda finding, constant, time, u: finding * (constant + time * u),
                "That is a difference in log-odds.",
            ),
            (
                lambda finding, constant, time, u: np.exp(finding * (constant + time)),
                "The time effect has its full size only when the clock reaches 1.",
            ),
            (
                lambda finding, constant, time, u: np.exp(finding.mean() * (constant + time * u)),
                "Each draw has a scale of its own. Keep its parameters together.",
            ),
        ],
    ),
    3: Sampler(
        run=_run_stretches,
        mean=_MEAN,
        sd=np.sqrt(np.average((_LOG_STRETCH - _MEAN) ** 2, weights=_WEIGHTS)),
        hint="The ratio has the priors and a Jacobian. Return both parts, moved or not.",
        mistakes=[
            (_stretch_with(0), "More numbers are stretched than squeezed. Does volume change?"),
            (_stretch_with(4), "You have allowed for the coefficients. What happens to finding?"),
            (_stretch_with(-3), "Should a move into a larger volume be helped, or hindered?"),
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

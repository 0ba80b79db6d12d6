"""Answer key: checked against the truth."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from toolkit.core.inference.fit import Fit
from toolkit.course.exercises.kinds import (
    Choice,
    Exercise,
    Function,
    Number,
    Property,
)


def _uses_the_survey(fit: Any) -> str | None:
    if not isinstance(fit, Fit):
        return "Pass the fit itself."
    survey = fit.options.get("survey", {})
    if (survey.get("tested"), survey.get("positive")) != ([5000], [160]):
        return "Give the numbers tested and positive as survey=."
    if (fit.priors.survey_sensitivity, fit.priors.survey_specificity) != (0.85, 0.985):
        return "The survey's test has two fixed numbers of its own among the priors."
    return "Leave out found." if fit.options["found"] else None


def _posterior_sd(positive: int, tested: int, slip: str = "") -> float:
    r, even = np.linspace(0, 0.2, 400)[:, None], (np.arange(400) + 0.5) / 400
    false = np.array([0.01]) if slip == "known" else stats.beta.ppf(even, 2, 198)
    weights = stats.binom.pmf(positive, tested, 0.9 * r + false * (1 - r)).sum(axis=1)
    variance = float(np.cov(r.ravel(), aweights=weights, bias=True))
    return variance if slip == "variance" else variance**0.5


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=lambda lower, upper, truth: np.mean((lower <= truth) & (truth <= upper)),
        inputs=[
            (np.array([1, 2, 3, 1.5]), np.array([2, 4, 5, 9]), np.array([2.5, 3, 1, 4])),
            (np.zeros(3), np.ones(3), np.array([0.5, 2, 3])),
        ],
        hint="Find which cities have the truth between their two ends, and take that share.",
        mistakes=[
            (lambda lower, upper, truth: np.mean(truth <= upper), "An interval has two ends."),
            (
                lambda lower, upper, truth: np.sum((lower <= truth) & (truth <= upper)),
                "That is a count. Give a share.",
            ),
        ],
    ),
    2: Number(
        expected=np.sqrt(0.1**2 + 0.5**2 / 100),
        hint="Find the variance of each part of the average.",
        mistakes=[
            (np.sqrt((0.1**2 + 0.5**2) / 100), "Does the common part cancel?"),
            (0.1 + 0.5 / 10, "Variances add. Standard deviations do not."),
        ],
    ),
    3: Number(
        expected=(160 / 5000 - 0.015) / (0.85 + 0.985 - 1),
        hint="Write the chance of a positive in terms of the share infected, and solve for it.",
        mistakes=[
            (160 / 5000 / 0.85, "Some of the positives are false."),
            (160 / 5000 - 0.015, "The test also misses some of the infected."),
        ],
    ),
    4: Property(
        test=_uses_the_survey,
        hint="Give fit a survey, and Priors that state its test's accuracy.",
        mistakes=[(0.02, "Pass the fit itself")],
    ),
    5: Choice(
        expected="c",
        mistakes=[
            ("a", "That shrinks the sampling error by a twentieth. Is that the larger error?"),
            ("b", "That measures the sensitivity. At 1%, which kind of mistake is commoner?"),
            ("d", "Would volunteers be like everybody else?"),
        ],
    ),
    6: Function(
        reference=_posterior_sd,
        inputs=[(30, 500), (500, 10_000)],
        relative=0.03,
        hint="Weight each pair by its prior and its likelihood.",
        mistakes=[
            (
                partial(_posterior_sd, slip="known"),
                "That takes the specificity to be known exactly.",
            ),
            (partial(_posterior_sd, slip="variance"), "That is the variance."),
        ],
    ),
}

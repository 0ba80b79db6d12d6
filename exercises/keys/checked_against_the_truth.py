"""Answer key: checked against the truth."""

from functools import partial

import numpy as np
from scipy import stats

from toolkit.core.arrays import Numbers
from toolkit.core.inference.fit import Fit
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property
from toolkit.course.exercises.workings import mean_and_sd, midpoints, positive_rate


# Exercise 4: a fit that uses the survey.
def _uses_the_survey(fit: object) -> str | None:
    if not isinstance(fit, Fit):
        return "Pass the fit itself."
    survey = fit.options.get("survey")
    counts = (survey.get("tested"), survey.get("positive")) if isinstance(survey, dict) else None
    if counts != ([5000], [160]):
        return "Give the numbers tested and positive as survey=."
    if fit.priors.survey_sensitivity != 0.85 or fit.priors.survey_specificity != 0.985:
        return "The survey's test has two fixed numbers of its own among the priors."
    if fit.options["found"]:
        return "Leave out found."
    return None


# Exercise 6: how much doubt a survey leaves.
def _posterior_sd(positive: int, tested: int, slip: str = "") -> Numbers:
    """The sd of the prevalence, by a grid with a column for each quantile of the specificity."""
    prevalence = np.linspace(0, 0.2, 400)
    specificity = 0.99 if slip == "known" else stats.beta.ppf(midpoints(400), 198, 2)
    chance = positive_rate(prevalence[:, np.newaxis], 0.9, specificity)
    weights = stats.binom.pmf(positive, tested, chance).sum(axis=1)
    _, sd = mean_and_sd(prevalence, weights)
    return sd**2 if slip == "variance" else sd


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

"""Answer key: why counts mislead."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import stats

from toolkit.core.arrays import Array
from toolkit.core.inference.distributions import Beta
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property
from toolkit.course.exercises.workings import midpoints, positive_rate

# Exercise 1: the chance of clearing all three hurdles.
_REPORTING = 0.7 * 0.4 * 0.75

# Exercise 3: a posterior on a grid.
_GRID = np.linspace(0.0005, 0.2995, 300)


def _grid_posterior(grid: Array, positives: int, tested: int, prior: Beta, slip: str = "") -> Array:
    chance = grid if slip == "perfect" else positive_rate(grid, 0.9, 0.98)
    weights = stats.binom.pmf(positives, tested, chance)
    if slip != "no prior":
        weights *= prior.pdf(grid)
    if slip != "not normalised":
        weights /= weights.sum()
    return weights


# Exercises 4 and 6 share a test.
_SENSITIVITY = 0.8
_SPECIFICITY = 0.97

# Exercise 4: a twin town, with as many positives and less infection.
_PREVALENCE = 0.08
_LARGEST_GAP = 0.0005


def _is_a_twin(answer: Sequence[float]) -> str | None:
    if np.shape(answer) != (2,) or not all(0 <= share <= 1 for share in answer):
        return "Give two proportions between 0 and 1: the prevalence, then the specificity."
    prevalence, specificity = answer
    if prevalence > _PREVALENCE / 2:
        return "The twin may have at most half as much infection."
    wanted = positive_rate(_PREVALENCE, _SENSITIVITY, _SPECIFICITY)
    gap = positive_rate(prevalence, _SENSITIVITY, specificity) - wanted
    if gap < -_LARGEST_GAP:
        return "The twin has too few positives. What could make up for its missing infections?"
    if gap > _LARGEST_GAP:
        return "The twin has too many positives. Work out how many false ones it needs."
    return None


# Exercise 6: the chance that a positive is true, when the prevalence is in doubt.
def _predictive_value(positive: int, tested: int, slip: str = "") -> float:
    prevalence = midpoints(20_000)
    chance = positive_rate(prevalence, _SENSITIVITY, _SPECIFICITY)
    weights = stats.binom.pmf(positive, tested, prevalence if slip == "perfect" else chance)
    truly_positive = _SENSITIVITY * prevalence
    if slip == "mean first":
        return (weights @ truly_positive) / (weights @ chance)
    return np.average(truly_positive / chance, weights=weights)


EXERCISES: dict[int, Exercise] = {
    1: Number(
        expected=84 / _REPORTING * (1 - _REPORTING),
        hint="Find the one reporting probability that does the work of all three hurdles.",
        mistakes=[
            (84 / _REPORTING, "That is everyone infected. Some of them were reported."),
            (84 * (1 - _REPORTING), "The share missed is a share of infections, not of reports."),
            (84 / 0.75 - 84, "The test is only the last of three hurdles."),
        ],
    ),
    2: Number(
        expected=1 - Beta(8 + 38, 2 + 12).cdf(0.75),
        hint="Update the beta by counting, then ask it how much lies above 0.75.",
        mistakes=[
            (Beta(8 + 38, 2 + 12).cdf(0.75), "On which side of 0.75 is the probability in cdf?"),
            (1 - Beta(1 + 38, 1 + 12).cdf(0.75), "That is the answer for a flat prior."),
            (1 - Beta(8 + 38, 2 + 50).cdf(0.75), "The second parameter counts only the failures."),
            (Beta(8 + 38, 2 + 12).moments()[0], "That is the posterior mean of the sensitivity."),
        ],
    ),
    3: Function(
        reference=_grid_posterior,
        inputs=[(_GRID, 12, 200, Beta(2, 30)), (_GRID, 3, 400, Beta(1, 9))],
        hint="Multiply the prior density by the probability of the positives, and rescale.",
        mistakes=[
            (
                partial(_grid_posterior, slip="no prior"),
                "Your answer is the same whatever the prior.",
            ),
            (
                partial(_grid_posterior, slip="perfect"),
                "Is prevalence the chance of testing positive?",
            ),
            (
                partial(_grid_posterior, slip="not normalised"),
                "The shape is right. What do the weights sum to?",
            ),
        ],
    ),
    4: Property(
        test=_is_a_twin,
        hint="Give two proportions: the prevalence, then the specificity.",
        mistakes=[
            ((0.04, 0.99), "too few positives"),
            ((0.04, 0.9), "too many positives"),
            ((0.08, 0.97), "at most half"),
            ((4, 93.8), "two proportions"),
            (0.938, "two proportions between"),
        ],
    ),
    5: Choice(
        expected="b",
        mistakes=[
            ("a", "What distribution does a Poisson count have after steady thinning?"),
            ("c", "Steady false positives add to the variance. What do they add to the mean?"),
            ("d", "Is a binomial's variance above its mean, or below?"),
        ],
    ),
    6: Function(
        reference=_predictive_value,
        inputs=[(5, 120), (90, 1000)],
        relative=0.01,
        hint="Weight each prevalence's predictive value by its likelihood.",
        mistakes=[
            (
                partial(_predictive_value, slip="perfect"),
                "The survey saw the apparent prevalence, and not the true one.",
            ),
            (
                partial(_predictive_value, slip="mean first"),
                "Work it out at each prevalence, and average last.",
            ),
        ],
    ),
}

"""Answer key: why counts mislead."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from toolkit.core.arrays import Array
from toolkit.core.inference.distributions import Beta
from toolkit.course.exercises.kinds import (
    Choice,
    Exercise,
    Function,
    Number,
    Property,
)

_Vector = Array
_REPORTING = 0.7 * 0.4 * 0.75
_GRID = np.linspace(0.0005, 0.2995, 300)


def _apparent(prevalence: Any, specificity: float, sensitivity: float = 0.8) -> Any:
    return sensitivity * prevalence + (1 - specificity) * (1 - prevalence)


def _grid_posterior(
    *, use_prior: bool = True, correct: bool = True, normalise: bool = True
) -> Callable[[_Vector, int, int, Beta], _Vector]:
    """The posterior on a grid, with any of its three steps left out."""

    def posterior(grid: _Vector, positives: int, tested: int, prior: Beta) -> _Vector:
        rate = _apparent(grid, 0.98, 0.9) if correct else grid
        weights = stats.binom.pmf(positives, tested, rate) * (prior.pdf(grid) if use_prior else 1)
        return weights / weights.sum() if normalise else weights

    return posterior


def _is_a_twin(answer: Any) -> str | None:
    if np.shape(answer) != (2,) or not all(0 <= share <= 1 for share in answer):
        return "Give two proportions between 0 and 1: the prevalence, then the specificity."
    prevalence, specificity = answer
    if prevalence > 0.04:
        return "The twin may have at most half as much infection."
    gap = _apparent(prevalence, specificity) - _apparent(0.08, 0.97)
    if gap < -0.0005:
        return "The twin has too few positives. What could make up for its missing infections?"
    if gap > 0.0005:
        return "The twin has too many positives. Work out how many false ones it needs."
    return None


def _predictive_value(positive: int, tested: int, slip: str = "") -> float:
    r = (np.arange(20_000) + 0.5) / 20_000
    weights = stats.binom.pmf(positive, tested, r if slip == "perfect" else 0.03 + 0.77 * r)
    r = np.full_like(r, np.average(r, weights=weights)) if slip == "mean first" else r
    return np.average(0.8 * r / (0.03 + 0.77 * r), weights=weights)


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
        reference=_grid_posterior(),
        inputs=[(_GRID, 12, 200, Beta(2, 30)), (_GRID, 3, 400, Beta(1, 9))],
        hint="Multiply the prior density by the probability of the positives, and rescale.",
        mistakes=[
            (_grid_posterior(use_prior=False), "Your answer is the same whatever the prior."),
            (_grid_posterior(correct=False), "Is prevalence the chance of testing positive?"),
            (_grid_posterior(normalise=False), "The shape is right. What do the weights sum to?"),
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

"""Answer key: the ZIP-code model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats

from toolkit.core.inference.distributions import Beta
from toolkit.course.exercises.kinds import (
    Choice,
    Exercise,
    Function,
    Number,
    Property,
    Sampler,
)

_Step = Callable[[float, float, Generator], float]
_A, _B = 6, 4


def _run_slides(step: _Step, rng: Generator) -> list[float]:
    path = [0.03]
    for _ in range(12_000):
        path.append(step(path[-1], 0.018, rng))
    return [0.018 / prevalence for prevalence in path]


def _slide_with(power: float) -> _Step:
    """The slide, with its acceptance ratio out by this power of the change in sensitivity."""

    def log_density(found: float) -> float:
        return (
            (_A - 1 + power) * np.log(found) + (_B - 1) * np.log1p(-found) if found < 1 else -np.inf
        )

    def step(prevalence: float, rate: float, rng: Generator) -> float:
        new = prevalence * np.exp(rng.normal(0, 0.5))
        log_ratio = log_density(rate / new) - log_density(rate / prevalence)
        return new if np.log(rng.random()) < log_ratio else prevalence

    return step


def _reverses_the_map(answer: Any) -> str | None:
    north, south = answer
    if not (0 < north <= 1 and 0 < south <= 1):
        return "A sensitivity lies between 0 and 1."
    if min(north, south) < 0.3 or max(north, south) > 0.85:
        return "That is outside the range that the exercise allows."
    if 0.012 / north <= 0.024 / south:
        return "North still has no more infection than South. Which one must be missing more?"
    return None


_SLID_MEAN, _SLID_SD = Beta(_A - 1, _B).moments()


def _log_density(r: float, sn: float, sp: float, cases: int, people: int, slip: str = "") -> float:
    false = {"": (1 - sp) * (1 - r), "none false": 0, "all false": 1 - sp}[slip]
    prior = stats.beta.logpdf([r, sn, sp], [2, 14, 100], [40, 10, 3]).sum()
    return prior + stats.binom.logpmf(cases, people, sn * r + false)


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=lambda r, sn, sp: sn * r / (sn * r + (1 - sp) * (1 - r)),
        inputs=[(0.03, 0.6, 0.99), (0.2, 0.4, 0.9), (0.001, 0.9, 0.995)],
        hint="Use Bayes' rule: one way of being reported, over both ways.",
        mistakes=[
            (
                lambda r, sn, sp: sn,
                "That is the chance of a report given infection. Turn it round.",
            ),
            (
                lambda r, sn, sp: sn * r / (sn * r + 1 - sp),
                "Only the uninfected can be false positives.",
            ),
            (
                lambda r, sn, sp: sn * r / (sn * r + sp * (1 - r)),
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
                _slide_with(-1),
                "You have corrected for stretching prevalence, but sensitivity is squeezed too.",
            ),
            (
                _slide_with(1),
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

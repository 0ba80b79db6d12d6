"""Answer key: checking a model and a paper."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

from toolkit import pogit
from toolkit.core.arrays import Array
from toolkit.core.inference.calibration import Calibration
from toolkit.core.inference.comparison import loo
from toolkit.core.inference.fit import Fit
from toolkit.course.exercises.kinds import (
    NOT_A_FUNCTION,
    Choice,
    Exercise,
    Function,
    Number,
    Property,
)
from toolkit.course.exercises.workings import LEAST_P_VALUE

# Exercise 1: a posterior predictive check, with a row for each replicate.
_FORGED = np.random.default_rng(0).poisson(3, (400, 12))

# Exercise 2: leaving one row out. This is its likelihood at each of three draws.
_LIKELIHOODS = np.array([0.5, 0.2, 0.05])

# Exercise 3: one fit's lead over another, in standard errors.
_LEAD_HINT = "Take the difference in elpd row by row, and then its sum and that sum's error."
_loo = cache(loo)


@cache
def _two_fits() -> tuple[Fit, Fit]:
    data = pogit.simulate(8, days=10, incidence=1e-3, trend=0, family="negbin", seed=1).data
    return (
        pogit.fit(data, family="negbin", max_draws=8000, seed=1, progress=False),
        pogit.fit(data, family="poisson", max_draws=8000, seed=1, progress=False),
    )


def _lead(first: Fit, second: Fit, slip: str = "") -> float:
    gaps = _loo(first).pointwise["elpd"] - _loo(second).pointwise["elpd"]
    if slip == "independent":
        error = np.hypot(_loo(first).se, _loo(second).se)
    elif slip == "one row":
        error = gaps.std()
    elif slip == "no error":
        error = 1
    else:
        error = np.sqrt(len(gaps) * gaps.var(ddof=0))
    return gaps.sum() / error


_WRONG_LEADS: list[tuple[Callable[[Fit, Fit], float], str]] = [
    (
        partial(_lead, slip="independent"),
        "The two scores are not independent: a row that is hard for one fit is hard for both.",
    ),
    (
        partial(_lead, slip="one row"),
        "You have divided by the sd of one row. What is the standard error of a sum?",
    ),
    (
        lambda first, second: _lead(second, first),
        "Check the sign. Is a higher elpd better, or worse?",
    ),
    (partial(_lead, slip="no error"), "That is the lead in elpd. How many standard errors is it?"),
]


def _measures_the_lead(answer: object) -> str | None:
    if not callable(answer):
        return NOT_A_FUNCTION
    fits = _two_fits()
    found = answer(*fits)  # before the scores, so that a blank need not wait for them
    return Number(
        expected=_lead(*fits),
        relative=0.02,  # either divisor, n or n - 1, will do
        hint=_LEAD_HINT,
        mistakes=[(wrong(*fits), hint) for wrong, hint in _WRONG_LEADS],
    ).fault(found)


# Exercise 4: a wrong sampler that passes. The prior and the error are both standard normal.
_POSTERIOR_SD = np.sqrt(0.5)
_REPLICATES = 2000
_DRAWS = 99  # so a rank is one of 100 numbers


def _is_wrong_but_calibrated(sampler: object) -> str | None:
    if not callable(sampler):
        return NOT_A_FUNCTION
    rng = np.random.default_rng(0)
    truths, errors = rng.normal(size=(2, _REPLICATES))
    measured = truths + errors
    draws = np.array([sampler(measurement, rng) for measurement in measured], dtype=float)
    if draws.shape != (_REPLICATES, _DRAWS):
        return f"Return an array of {_DRAWS} draws."
    below = (draws < truths[:, np.newaxis]).sum(axis=1)
    ranks = (below + rng.random(_REPLICATES)) / (_DRAWS + 1)  # spread evenly from 0 to 1
    if not Calibration(pd.DataFrame({"truth": ranks})).passed:
        return "Calibration catches that. Among which draws is the truth just one more?"
    one_of_each = rng.permuted(draws, axis=1)[:, 0]  # at random, since they may be sorted
    standardised = (one_of_each - measured / 2) / _POSTERIOR_SD
    if stats.kstest(standardised, "norm").pvalue > 1e-4:
        return "That passes, but it is the right posterior, or very near it."
    return None


# Exercise 6: calibration by hand, for a share with a Beta(2, 8) prior and 20 people tested.
_RANKS = 500
_LOW_RANK = 40  # on average, where a right sampler gets 49.5


def _posterior_draws(positive: int, rng: Generator, too_many: int = 0) -> Array:
    return rng.beta(2 + positive + too_many, 8 + 20 - positive, _DRAWS)


def _calibrates(answer: object) -> str | None:
    if not callable(answer):
        return NOT_A_FUNCTION
    too_high = partial(_posterior_draws, too_many=2)
    ranks_if_right = np.asarray(answer(_posterior_draws, np.random.default_rng(0)))
    ranks_if_high = np.asarray(answer(too_high, np.random.default_rng(0)))
    if ranks_if_right.shape != (_RANKS,):
        return f"Return {_RANKS} ranks."
    counts, _ = np.histogram(ranks_if_right, bins=10, range=(-0.5, _DRAWS + 0.5))
    if stats.chisquare(counts).pvalue < LEAST_P_VALUE:
        return "A right sampler fails your test. Where does each truth come from?"
    if ranks_if_high.mean() < _LOW_RANK:
        return None
    return "A sampler whose draws are too high should get low ranks."


def _ranks(sampler: Callable[..., Array], rng: Generator, slip: str) -> list[int]:
    truths = np.full(_RANKS, 0.2) if slip == "one truth" else rng.beta(2, 8, _RANKS)
    ranks = []
    for truth in truths:
        draws = sampler(rng.binomial(20, truth), rng)
        counted = draws > truth if slip == "above" else draws < truth
        ranks.append(counted.sum())
    return ranks


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=lambda forged, observed: np.mean(forged.max(axis=1) >= observed.max()),
        inputs=[(_FORGED, np.arange(12) % 8), (_FORGED, np.arange(12) % 6)],
        hint="Find the largest count in each replicate, and compare it with the largest observed.",
        mistakes=[
            (
                lambda forged, observed: np.mean(forged.max(axis=1) > observed.max()),
                "Counts often tie. Does a replicate that equals the observed value reach it?",
            ),
            (
                lambda forged, observed: np.mean(forged.max(axis=0) >= observed.max()),
                "Check the axis: you need one maximum for each replicate.",
            ),
            (
                lambda forged, observed: np.mean(forged >= observed.max()),
                "That compares single counts. The statistic belongs to a whole replicate.",
            ),
        ],
    ),
    2: Number(
        expected=stats.hmean(_LIKELIHOODS),
        hint="Weight each draw so as to take this row out of the posterior, and then average.",
        mistakes=[
            (_LIKELIHOODS.mean(), "Those draws have seen the row. They need weights."),
            (
                np.average(_LIKELIHOODS, weights=_LIKELIHOODS),
                "Those weights count the row a second time.",
            ),
            (np.log(stats.hmean(_LIKELIHOODS)), "Give the probability, and not its logarithm."),
        ],
    ),
    3: Property(test=_measures_the_lead, hint=_LEAD_HINT, mistakes=_WRONG_LEADS),
    4: Property(
        test=_is_wrong_but_calibrated,
        hint="Return an array of draws, made with rng.",
        mistakes=[
            (
                lambda measured, rng: rng.normal(measured / 2, _POSTERIOR_SD, _DRAWS),
                "it is the right posterior",
            ),
            (
                lambda measured, rng: np.sort(rng.normal(measured / 2, _POSTERIOR_SD, _DRAWS)),
                "right posterior",
            ),
            (
                lambda measured, rng: rng.normal(measured / 2, 1, _DRAWS),
                "Calibration catches that.",
            ),
            (
                lambda measured, rng: rng.normal(measured, _POSTERIOR_SD, _DRAWS),
                "Calibration catches that.",
            ),
            (lambda measured, rng: rng.normal(), "Return an array"),
        ],
    ),
    5: Choice(
        expected="a",
        mistakes=[
            ("b", "A low rank means that few draws lie below the truth. Where are the rest?"),
            ("c", "That would pile ranks up at both ends."),
            ("d", "Calibration simulates its own data. Does the real city enter it?"),
        ],
    ),
    6: Property(
        test=_calibrates,
        hint="Draw a truth, simulate from it, sample, and count.",
        mistakes=[
            (partial(_ranks, slip="one truth"), "A right sampler fails"),
            (partial(_ranks, slip="above"), "should get low ranks"),
        ],
    ),
}

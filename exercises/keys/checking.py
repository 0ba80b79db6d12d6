"""Answer key: checking a model and a paper."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

from toolkit import pogit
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

_LIKELIHOODS = np.array([0.5, 0.2, 0.05])
_FORGED = np.random.default_rng(0).poisson(3, (400, 12))
_POSTERIOR_SD = np.sqrt(0.5)
_REPLICATES, _DRAWS = 2000, 99
_LEAD_HINT = "Take the difference in elpd row by row, and then its sum and that sum's error."


@cache
def _two_fits() -> tuple[Fit, Fit]:
    data = pogit.simulate(8, days=10, incidence=1e-3, trend=0, family="negbin", seed=1).data
    return (
        pogit.fit(data, family="negbin", max_draws=8000, seed=1, progress=False),
        pogit.fit(data, family="poisson", max_draws=8000, seed=1, progress=False),
    )


_loo = cache(loo)


def _gaps(first: Fit, second: Fit) -> Any:
    return _loo(first).pointwise["elpd"] - _loo(second).pointwise["elpd"]


def _lead(first: Fit, second: Fit) -> float:
    gaps = _gaps(first, second)
    return float(gaps.sum() / np.sqrt(len(gaps) * gaps.var(ddof=0)))


_WRONG_LEADS = [
    (
        lambda a, b: _gaps(a, b).sum() / np.hypot(_loo(a).se, _loo(b).se),
        "The two scores are not independent: a row that is hard for one fit is hard for both.",
    ),
    (
        lambda a, b: _gaps(a, b).sum() / _gaps(a, b).std(),
        "You have divided by the sd of one row. What is the standard error of a sum?",
    ),
    (lambda a, b: -_lead(a, b), "Check the sign. Is a higher elpd better, or worse?"),
    (lambda a, b: _gaps(a, b).sum(), "That is the lead in elpd. How many standard errors is it?"),
]


def _measures_the_lead(answer: Any) -> str | None:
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


def _is_wrong_but_calibrated(sampler: Any) -> str | None:
    if not callable(sampler):
        return NOT_A_FUNCTION
    rng = np.random.default_rng(0)
    truths, errors = rng.normal(size=(2, _REPLICATES))
    measured = truths + errors
    draws = np.array([sampler(measurement, rng) for measurement in measured], dtype=float)
    if draws.shape != (_REPLICATES, _DRAWS):
        return f"Return an array of {_DRAWS} draws."
    ranks = ((draws < truths[:, None]).sum(axis=1) + rng.random(_REPLICATES)) / (_DRAWS + 1)
    if not Calibration(pd.DataFrame({"truth": ranks})).passed:
        return "Calibration catches that. Among which draws is the truth just one more?"
    standardised = (rng.permuted(draws, axis=1)[:, 0] - measured / 2) / _POSTERIOR_SD
    if stats.kstest(standardised, "norm").pvalue > 1e-4:
        return "That passes, but it is the right posterior, or very near it."
    return None


def _calibrates(answer: Any) -> str | None:
    if not callable(answer):
        return NOT_A_FUNCTION
    right, high = (
        np.asarray(
            answer(lambda y, rng, a=a: rng.beta(a + y, 28 - y, _DRAWS), np.random.default_rng(0))
        )
        for a in (2, 4)
    )
    if right.shape != (500,):
        return "Return 500 ranks."
    if stats.chisquare(np.histogram(right, 10, (-0.5, 99.5))[0]).pvalue < 1e-5:
        return "A right sampler fails your test. Where does each truth come from?"
    return None if high.mean() < 40 else "A sampler whose draws are too high should get low ranks."


def _ranks(sampler: Any, rng: Generator, slip: str) -> list[int]:
    truths = np.full(500, 0.2) if slip == "one truth" else rng.beta(2, 8, 500)
    below = [(sampler(rng.binomial(20, truth), rng) < truth).sum() for truth in truths]
    return [_DRAWS - count for count in below] if slip == "above" else below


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
            (lambda y, rng: rng.normal(y / 2, _POSTERIOR_SD, _DRAWS), "it is the right posterior"),
            (lambda y, rng: np.sort(rng.normal(y / 2, _POSTERIOR_SD, _DRAWS)), "right posterior"),
            (lambda y, rng: rng.normal(y / 2, 1, _DRAWS), "Calibration catches that."),
            (lambda y, rng: rng.normal(y, _POSTERIOR_SD, _DRAWS), "Calibration catches that."),
            (lambda y, rng: rng.normal(), "Return an array"),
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

"""Answer key: three samplers from scratch."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.inference.diagnostics import MAX_R_HAT, MIN_ESS, summarise
from toolkit.core.inference.distributions import Beta, Gamma, HalfNormal
from toolkit.core.samplers.random_walk import metropolis
from toolkit.course.exercises.kinds import (
    Choice,
    Exercise,
    Function,
    Number,
    Property,
    Sampler,
    looks_normal,
)

_LogDensity = Callable[[float], float]
_Step = Callable[[_LogDensity, float, Generator], float]
_Sweep = Callable[[float, float, int, Generator], tuple[float, float]]
_SHAPE, _RATE, _A, _B, _REPORTED = 6, 0.25, 6, 4, 12


def _half_normal(x: float) -> float:
    # The edge makes acceptance uneven, which shows up a step that never records a refusal.
    return -0.5 * x**2 if x > 0 else -math.inf


def _run_steps(step: _Step, rng: Generator) -> list[float]:
    path = [0.8]
    for _ in range(20_000):
        path.append(step(_half_normal, path[-1], rng))
    return path


def _jumps_as_asked(step: _Step, rng: Generator) -> str | None:
    if looks_normal([step(lambda x: 0.0, 7.0, rng) for _ in range(2000)], 7, 2):
        return None
    return "That suits one density only. Add a normal jump with sd 2 to x, and ask log_density."


def _only_climbs(log_density: _LogDensity, x: float, rng: Generator) -> float:
    new = x + rng.normal(0, 2)
    return new if log_density(new) > log_density(x) else x


def _never_stays(log_density: _LogDensity, x: float, rng: Generator) -> float:
    while True:
        new = x + rng.normal(0, 2)
        if np.log(rng.random()) < log_density(new) - log_density(x):
            return new


def _run_sweeps(sweep: _Sweep, rng: Generator) -> list[tuple[float, float]]:
    path = [(20.0, 0.6)]
    for _ in range(6000):
        path.append(sweep(*path[-1], _REPORTED, rng))
        if path[-1][0] > 1e9:  # a runaway, which would soon make NumPy's Poisson raise
            return [(math.inf, math.inf)]
    return path


def _sweep_with(slip: str) -> _Sweep:
    def sweep(
        expected: float, reporting: float, reported: int, rng: Generator
    ) -> tuple[float, float]:
        missed = rng.poisson((1 - reporting) * expected)
        infected = reported if slip == "forgets the missed" else reported + missed
        scale = _RATE + 1 if slip == "rate for scale" else 1 / (_RATE + 1)
        failures = infected if slip == "tries for failures" else missed
        return rng.gamma(_SHAPE + infected, scale), rng.beta(_A + reported, _B + failures)

    return sweep


def _thinned_moments() -> tuple[Array, Array]:
    """Posterior means and sds of the expected infections and the reporting probability.

    Given the second, the first is gamma and integrates out, which leaves a grid in one dimension.
    """
    reporting = (np.arange(2000) + 0.5) / 2000
    shape, rate = _SHAPE + _REPORTED, _RATE + reporting
    weights = Beta(_A, _B).pdf(reporting) * reporting**_REPORTED / rate**shape
    mean = np.average([shape / rate, reporting], axis=1, weights=weights)
    square = np.average([shape * (shape + 1) / rate**2, reporting**2], axis=1, weights=weights)
    return mean, np.sqrt(square - mean**2)


def _two_peaks(point: Array) -> float:
    return np.logaddexp(-0.5 * (point[0] - 50) ** 2, -0.5 * (point[0] + 50) ** 2)


def _fools_the_checks(answer: Any) -> str | None:
    starts = np.ravel(np.asarray(answer, dtype=float))
    if len(starts) != 4:
        return "Give four numbers: one start for each chain."
    if np.diff(np.sort(starts)).min() < 5:
        return "The starts must be at least 5 apart."
    draws = metropolis(_two_peaks, starts[:, None], draws=2000, warmup=500, seed=1, progress=False)
    row = summarise(draws).iloc[0]
    if not (row["r_hat"] <= MAX_R_HAT and row["ess_bulk"] >= MIN_ESS):
        return f"The checks caught you: R-hat is {row['r_hat']:.2f}. Where did each chain settle?"
    return None if abs(row["mean"]) > 10 else "The checks pass, but the mean is about right."


_HALF_MEAN, _HALF_SD = HalfNormal(1).moments()
_THINNED_MEAN, _THINNED_SD = _thinned_moments()


def _r_hat(draws: Any, slip: str = "") -> float:
    parts = draws if slip == "whole" else draws.reshape(2 * len(draws), -1)
    within, n = parts.var(axis=1, ddof=1).mean(), parts.shape[1]
    ratio = (n - 1) / n + parts.mean(axis=1).var(ddof=1) / within
    return ratio if slip == "variances" else ratio**0.5


_DRIFTING = np.random.default_rng(0).normal(np.linspace(0, 3, 40), size=(4, 40))


EXERCISES: dict[int, Exercise] = {
    1: Sampler(
        run=_run_steps,
        method=_jumps_as_asked,
        mean=_HALF_MEAN,
        sd=_HALF_SD,
        hint="A ratio of densities is a difference of log densities. What is it compared with?",
        mistakes=[
            (_only_climbs, "Can your step go downhill, and with the right probability?"),
            (lambda log_density, x, rng: abs(rng.normal()), "That suits one density only."),
            (_never_stays, "What should a chain record when its proposal is refused?"),
        ],
    ),
    2: Number(
        expected=Gamma(5 - 1, 2).moments()[0],
        hint="Leaving out a factor is the same as dividing by it. Which gamma density is left?",
        mistakes=[
            (Gamma(5, 2).moments()[0], "That is the mean that he wanted. What does he get?"),
            (Gamma(5 + 1, 2).moments()[0], "The Jacobian is missing, not counted twice."),
            ((5 - 1) * 2, "The second parameter is a rate, not a scale."),
        ],
    ),
    3: Sampler(
        run=_run_sweeps,
        mean=_THINNED_MEAN,
        sd=_THINNED_SD,
        hint="Draw the missed infections first. Given those, both priors are conjugate.",
        mistakes=[
            (_sweep_with("rate for scale"), "Does NumPy's gamma take a rate?"),
            (_sweep_with("forgets the missed"), "Is the gamma updated by the reported, or by all?"),
            (_sweep_with("tries for failures"), "A beta's second parameter counts only failures."),
        ],
    ),
    4: Property(
        test=_fools_the_checks,
        hint="Give a list of four numbers.",
        mistakes=[
            ([-60, -40, 40, 60], "The checks caught you"),
            ([50, 50, 50, 50], "at least 5 apart"),
            ([40, 60], "four numbers"),
        ],
    ),
    5: Choice(
        expected="d",
        mistakes=[
            ("a", "More data would change the posterior. Is it the posterior that is at fault?"),
            ("b", "That would hide the disagreement. How do you know which chain is right?"),
            ("c", "The draws would be less alike. Would throwing some away add information?"),
        ],
    ),
    6: Function(
        reference=_r_hat,
        inputs=[(_DRIFTING,), (_DRIFTING[:2, :20] + np.array([[0], [2]]),)],
        hint="Check which axis each variance is taken over.",
        mistakes=[
            (partial(_r_hat, slip="whole"), "Have you cut the chains in half?"),
            (partial(_r_hat, slip="variances"), "R-hat compares sds, and not variances."),
        ],
    ),
}

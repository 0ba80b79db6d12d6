"""Answer key: three samplers from scratch."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.inference.diagnostics import MAX_R_HAT, MIN_ESS, summarise
from toolkit.core.inference.distributions import Beta, Gamma, HalfNormal
from toolkit.core.samplers.random_walk import metropolis
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property, Sampler
from toolkit.course.exercises.workings import looks_normal, midpoints, run_chain

# Exercise 1: a Metropolis step, towards a half-normal target.
_HALF_MEAN, _HALF_SD = HalfNormal(1).moments()
_JUMP_SD = 2
_LogDensity = Callable[[float], float]


def _half_normal(x: float) -> float:
    # The edge makes acceptance uneven, which shows up a step that never records a refusal.
    return -0.5 * x**2 if x > 0 else -math.inf


def _run_steps(step: Callable[..., float], rng: Generator) -> list[float]:
    return run_chain(lambda x: step(_half_normal, x, rng), 0.8, 20_000)


def _jumps_as_asked(step: Callable[..., float], rng: Generator) -> str | None:
    # On a flat density every jump is accepted.
    start = 7.0
    landings = [step(lambda x: 0.0, start, rng) for _ in range(2000)]
    if looks_normal(landings, start, _JUMP_SD):
        return None
    return "That suits one density only. Add a normal jump with sd 2 to x, and ask log_density."


def _only_climbs(log_density: _LogDensity, x: float, rng: Generator) -> float:
    proposed = rng.normal(x, _JUMP_SD)
    return max(x, proposed, key=log_density)


def _never_stays(log_density: _LogDensity, x: float, rng: Generator) -> float:
    while True:
        proposed = rng.normal(x, _JUMP_SD)
        if np.log(rng.random()) < log_density(proposed) - log_density(x):
            return proposed


# Exercise 3: a Gibbs sweep, for the expected infections and the probability of being reported.
_INFECTIONS_PRIOR = Gamma(6, 0.25)
_REPORTING_PRIOR = Beta(6, 4)
_REPORTED = 12
_RUNAWAY = 1e9  # expected infections; many more would make NumPy's Poisson raise an error
_State = tuple[float, float]


def _run_sweeps(sweep: Callable[..., _State], rng: Generator) -> list[_State]:
    path = [(20.0, 0.6)]
    for _ in range(6000):
        state = sweep(*path[-1], _REPORTED, rng)
        if state[0] > _RUNAWAY:
            return [(math.inf, math.inf)]
        path.append(state)
    return path


def _sweep(expected: float, reporting: float, reported: int, rng: Generator, slip: str) -> _State:
    missed = rng.poisson((1 - reporting) * expected)
    infected = reported if slip == "forgets the missed" else reported + missed
    rate = _INFECTIONS_PRIOR.rate + 1
    scale = rate if slip == "rate for scale" else 1 / rate
    failures = infected if slip == "tries for failures" else missed
    expected = rng.gamma(_INFECTIONS_PRIOR.shape + infected, scale)
    reporting = rng.beta(_REPORTING_PRIOR.a + reported, _REPORTING_PRIOR.b + failures)
    return expected, reporting


def _thinned_moments() -> tuple[Array, Array]:
    """Posterior means and sds of the expected infections and the reporting probability.

    Given the second, the first is gamma and integrates out, which leaves a grid in one dimension.
    """
    reporting = midpoints(2000)
    shape = _INFECTIONS_PRIOR.shape + _REPORTED
    rate = _INFECTIONS_PRIOR.rate + reporting
    weights = _REPORTING_PRIOR.pdf(reporting) * reporting**_REPORTED / rate**shape
    mean = np.average([shape / rate, reporting], axis=1, weights=weights)
    square = np.average([shape * (shape + 1) / rate**2, reporting**2], axis=1, weights=weights)
    return mean, np.sqrt(square - mean**2)


_THINNED_MEAN, _THINNED_SD = _thinned_moments()


# Exercise 4: starts that fool the checks.
def _two_peaks(point: Array) -> float:
    return np.logaddexp(-0.5 * (point[0] - 50) ** 2, -0.5 * (point[0] + 50) ** 2)


def _fools_the_checks(answer: object) -> str | None:
    starts = np.asarray(answer, dtype=float).reshape(-1, 1)
    if len(starts) != 4:
        return "Give four numbers: one start for each chain."
    gaps = np.diff(np.sort(starts.ravel()))
    if gaps.min() < 5:
        return "The starts must be at least 5 apart."
    draws = metropolis(_two_peaks, starts, draws=2000, warmup=500, seed=1, progress=False)
    row = summarise(draws).iloc[0]
    if not (row["r_hat"] <= MAX_R_HAT and row["ess_bulk"] >= MIN_ESS):
        return f"The checks caught you: R-hat is {row['r_hat']:.2f}. Where did each chain settle?"
    if abs(row["mean"]) <= 10:
        return "The checks pass, but the mean is about right."
    return None


# Exercise 6: split R-hat, from draws with a row for each chain.
_DRIFTING = np.random.default_rng(0).normal(np.linspace(0, 3, 40), size=(4, 40))


def _r_hat(draws: Array, slip: str = "") -> float:
    halves = draws if slip == "whole" else draws.reshape(2 * len(draws), -1)
    length = halves.shape[1]
    within = halves.var(axis=1, ddof=1).mean()
    between = halves.mean(axis=1).var(ddof=1)
    ratio = (length - 1) / length + between / within
    return ratio if slip == "variances" else np.sqrt(ratio)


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
            (partial(_sweep, slip="rate for scale"), "Does NumPy's gamma take a rate?"),
            (
                partial(_sweep, slip="forgets the missed"),
                "Is the gamma updated by the reported, or by all?",
            ),
            (
                partial(_sweep, slip="tries for failures"),
                "A beta's second parameter counts only failures.",
            ),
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

"""Answer key: where to go next."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import expit

from toolkit.core.arrays import Array
from toolkit.course.exercises.kinds import Exercise, Function, Sampler
from toolkit.course.exercises.workings import accept_or_stay, looks_normal, positive_rate, run_chain


# Exercise 1: the slope of a log density.
def _slope(log_odds: float, positive: int, tested: int, slip: str = "") -> float:
    """The slope by a central difference, which does not give the formula away."""
    half_width = 1e-5
    ends = log_odds + np.array([-half_width, half_width])
    chance = expit(ends) if slip == "perfect" else positive_rate(expit(ends), 0.85, 0.98)
    heights = stats.binom.logpmf(positive, tested, chance)
    if slip != "no prior":
        heights += stats.norm.logpdf(ends, -2, 1)
    return (heights[1] - heights[0]) / (2 * half_width)


# Exercise 2: a step of Hamiltonian Monte Carlo, towards a normal target.
_MEAN = 2.0
_SD = 0.4  # narrow enough for the leapfrog's error to matter
_LEAPFROGS = 3
_STEP_SIZE = 0.6
_Curve = Callable[[float], float]


def _run_steps(step: Callable[..., float], rng: Generator) -> list[float]:
    def log_density(x: float) -> float:
        return -0.5 * ((x - _MEAN) / _SD) ** 2

    def slope(x: float) -> float:
        return (_MEAN - x) / _SD**2

    return run_chain(lambda x: step(log_density, slope, x, rng), _MEAN, 6000)


def _rolls(step: Callable[..., float], rng: Generator) -> str | None:
    # On an even slope the leapfrog is exact, so every roll is accepted.
    ends = [step(lambda x: x, lambda x: 1.0, 0.0, rng) for _ in range(2000)]
    time = _LEAPFROGS * _STEP_SIZE
    if looks_normal(ends, mean=time**2 / 2, sd=time):
        return None
    return "That is not a roll of three steps of 0.6, pushed by the slope."


def _step(log_density: _Curve, slope: _Curve, x: float, rng: Generator, slip: str) -> float:
    """A wrong step. Whatever the slip, the momentum is left out of the energy."""
    half_push = 0 if slip == "walks" else _STEP_SIZE / 2
    proposed = x
    momentum = rng.normal()
    for _ in range(_LEAPFROGS):
        momentum += half_push * slope(proposed)
        proposed += _STEP_SIZE * momentum
        momentum += half_push * slope(proposed)
    if slip == "always":
        return proposed
    return accept_or_stay(proposed, x, log_density(proposed) - log_density(x), rng)


# Exercise 3: the non-centred form.
def _non_centred(point: Array, measured: Array, slip: str = "") -> float:
    """The log density at a point, which holds the log of the spread and then each z."""
    log_spread = point[0]
    z = point[1:]
    effects = z if slip == "z" else np.exp(log_spread) * z
    by_group = stats.norm.logpdf(z) + stats.norm.logpdf(measured, effects)
    if slip == "no Jacobian":
        by_group -= log_spread
    return stats.norm.logpdf(log_spread, -1) + by_group.sum()


EXERCISES: dict[int, Exercise] = {
    1: Function(
        reference=_slope,
        inputs=[(-1.0, 12, 80), (-3.5, 4, 50)],
        relative=0.0001,
        hint="The slope of expit is share * (1 - share).",
        mistakes=[
            (partial(_slope, slip="no prior"), "The prior has a slope too."),
            (partial(_slope, slip="perfect"), "The test is not perfect."),
        ],
    ),
    2: Sampler(
        run=_run_steps,
        method=_rolls,
        mean=_MEAN,
        sd=_SD,
        hint="Half a push, a move, half a push. Then compare the whole energy at both ends.",
        mistakes=[
            (partial(_step, slip="always"), "The leapfrog is not exact. What corrects it?"),
            (partial(_step, slip="no momentum"), "The energy includes the momentum."),
            (partial(_step, slip="walks"), "pushed by the slope"),
        ],
    ),
    3: Function(
        reference=_non_centred,
        inputs=[
            (np.array([-0.7, 0.3, -1.2]), np.array([0.5, 1.0])),
            (np.array([0.4, 1.0]), np.array([-2.0])),
        ],
        hint="Give z a standard normal prior, and work the effects out from it.",
        mistakes=[
            (
                partial(_non_centred, slip="no Jacobian"),
                "The prior is now on z, and does not involve the spread.",
            ),
            (partial(_non_centred, slip="z"), "The measurements see the effects, and not z."),
        ],
    ),
}

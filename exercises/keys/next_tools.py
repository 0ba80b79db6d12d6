"""Answer key: where to go next."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import expit

from toolkit.course.exercises.kinds import (
    Exercise,
    Function,
    Sampler,
    looks_normal,
)


def _slope(x: float, positive: int, tested: int, slip: str = "") -> float:
    ends = x + np.array([-1e-5, 1e-5])
    chance = expit(ends) if slip == "perfect" else 0.02 + 0.83 * expit(ends)
    heights = (
        stats.binom.logpmf(positive, tested, chance) - (slip != "no prior") * (ends + 2) ** 2 / 2
    )
    return np.diff(heights).item() / 2e-5


_SD = 0.4  # narrow enough for the leapfrog's error to matter


def _run_steps(step: Any, rng: Generator) -> list[float]:
    path = [2.0]
    for _ in range(6000):
        path.append(
            step(lambda x: -(((x - 2) / _SD) ** 2) / 2, lambda x: (2 - x) / _SD**2, path[-1], rng)
        )
    return path


def _rolls(step: Any, rng: Generator) -> str | None:
    # On an even slope the leapfrog is exact, so every roll is accepted.
    if looks_normal(
        [step(lambda x: x, lambda x: 1.0, 0.0, rng) for _ in range(2000)], 1.8**2 / 2, 1.8
    ):
        return None
    return "That is not a roll of three steps of 0.6, pushed by the slope."


def _step(log_density: Any, slope: Any, x: float, rng: Generator, slip: str) -> float:
    new, m = x, rng.normal()
    for _ in range(3):
        m += 0.3 * slope(new) * (slip != "walks")
        new += 0.6 * m
        m += 0.3 * slope(new) * (slip != "walks")
    return (
        new if slip == "always" or np.log(rng.random()) < log_density(new) - log_density(x) else x
    )


def _non_centred(point: Any, measured: Any, slip: str = "") -> float:
    effects = np.exp(point[0]) * point[1:]
    centred = stats.norm.logpdf(effects, 0, np.exp(point[0])) + stats.norm.logpdf(
        measured, point[1:] if slip == "z" else effects
    )
    return stats.norm.logpdf(point[0], -1) + (centred + point[0] * (slip != "no Jacobian")).sum()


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
        mean=2,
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

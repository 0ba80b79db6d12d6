"""Answer key: the SVI2RT model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.integrate import solve_ivp

from toolkit import svi2rt
from toolkit.course.exercises.kinds import (
    Choice,
    Exercise,
    Function,
    Number,
    Property,
    Sampler,
    looks_normal,
)

_VACCINATION, _ADVANTAGE = 0.0088, 1.5
_SPREAD, _RECOVERY = 0.38 * 0.6 + 0.32 * 0.35, 0.43
_GROWTH = _ADVANTAGE * _SPREAD - _RECOVERY
_TARGET_MEAN, _TARGET_SD = 1.5, 0.8
_LARGEST_GAP, _PEAK_RATIO = 0.03, 2


def _flows_with(slip: str | None = None) -> Callable[..., Any]:
    def flows(state: Any, beta: float, beta_vaccinated: float, gamma: float, delta: float) -> Any:
        s, v, first, second, recovered, _ = state
        pressure = first + (1 if slip == "pressure" else _ADVANTAGE) * second
        spread = beta * s + (0 if slip == "breakthrough" else beta_vaccinated * v)
        second_recovery = _ADVANTAGE * gamma if slip == "recovery" else gamma
        return [
            -beta * s * pressure - _VACCINATION * s,
            _VACCINATION * s - beta_vaccinated * v * pressure,
            (spread - gamma) * first,
            (_ADVANTAGE * spread - second_recovery) * second,
            gamma * (first + second) - delta * recovered,
            delta * recovered,
        ]

    return flows


def _run_leaps(step: Callable[..., Any], rng: Generator) -> list[float]:
    def log_density(x: float) -> float:
        return -0.5 * ((x - _TARGET_MEAN) / _TARGET_SD) ** 2

    path = [_TARGET_MEAN]
    for _ in range(12_000):
        path.append(step(path[-1], log_density, 0.5, 1.5, rng))
    return path


def _leap_with(correction: float) -> Callable[..., float]:
    """The leap, with this multiple of the right correction for its proposal."""

    def step(x: float, log_density: Any, centre: float, sd: float, rng: Generator) -> float:
        new = rng.normal(centre, sd)
        favour = ((x - centre) ** 2 - (new - centre) ** 2) / (2 * sd**2)
        log_ratio = log_density(new) - log_density(x) - correction * favour
        return new if np.log(rng.random()) < log_ratio else x

    return step


def _walks(x: float, log_density: Any, centre: float, sd: float, rng: Generator) -> float:
    new = rng.normal(x, sd)
    return new if np.log(rng.random()) < log_density(new) - log_density(x) else x


def _proposes_afresh(step: Callable[..., Any], rng: Generator) -> str | None:
    def bell(x: float) -> float:  # as a target, it has every right leap accepted
        return -0.5 * ((x + 2) / 0.5) ** 2

    if looks_normal([step(-1.0, bell, -2, 0.5, rng) for _ in range(2000)], -2, 0.5):
        return None
    return "That samples the target, but it is not a leap. Propose from the bell, whatever x is."


def _fools_the_survey(answer: Any) -> str | None:
    if np.shape(answer) != (3,) or not all(0 < rate <= 2 for rate in answer):
        return "Give three rates, each above 0 and no higher than 2 a day."
    beta, beta_vaccinated, gamma = answer
    usual = svi2rt.simulate(seed=1).epidemic
    twin = svi2rt.simulate(beta=beta, beta_vaccinated=beta_vaccinated, gamma=gamma, seed=1).epidemic
    gap = float(abs(twin["seroprevalence"] - usual["seroprevalence"]).max())
    if gap > _LARGEST_GAP:
        return f"Seroprevalence is out by {100 * gap:.1f} points. Which rates must move together?"
    if twin["prevalence"].max() < _PEAK_RATIO * usual["prevalence"].max():
        return "The survey is fooled, but the peak is too low. What keeps people infected at once?"
    return None


def _ever_infected(beta: float, gamma: float, days: int, slip: str = "") -> float:
    def flows(_: float, state: Any) -> list[float]:
        infections = beta * state[0] * state[1]
        return [-infections, infections - gamma * state[1] * (slip != "no recovery")]

    s, i = solve_ivp(flows, (0, days), [0.999, 0.001], rtol=1e-8, atol=1e-10).y[:, -1]
    return i if slip == "now" else 1 - s


EXERCISES: dict[int, Exercise] = {
    1: Number(
        expected=np.log(2) / _GROWTH,
        hint="Divide the second variant's equation by its prevalence, to get a rate of growth.",
        mistakes=[
            (_GROWTH, "That is the rate of growth. How long does it take to double?"),
            (1 / _GROWTH, "In that time it grows by a factor of e."),
            (np.log(2) / (_ADVANTAGE * _SPREAD), "People are recovering too."),
            (
                np.log(2) / (_ADVANTAGE * 0.38 - _RECOVERY),
                "That would hold if everybody were still susceptible.",
            ),
        ],
    ),
    2: Function(
        reference=_flows_with(),
        inputs=[
            (np.array([0.5, 0.3, 0.02, 0.04, 0.05, 0.09]), 0.38, 0.32, 0.43, 0.1),
            (np.array([0.2, 0.6, 0.05, 0.01, 0.03, 0.11]), 0.5, 0.1, 0.2, 0.07),
        ],
        hint="Return six rates of change, in order. Nobody leaves, so they should add up to zero.",
        mistakes=[
            (_flows_with("pressure"), "The second variant empties S and V faster than the first."),
            (_flows_with("breakthrough"), "Where do vaccinated people go once they are infected?"),
            (_flows_with("recovery"), "Does the variant's advantage apply to recovery?"),
        ],
    ),
    3: Sampler(
        run=_run_leaps,
        method=_proposes_afresh,
        mean=_TARGET_MEAN,
        sd=_TARGET_SD,
        hint="Compare the target with the bell at both points. A rejected leap stays put.",
        mistakes=[
            (_walks, "it is not a leap"),
            (_leap_with(0), "Is a leap towards the centre as likely as the leap back?"),
            (
                _leap_with(-1),
                "Should a place that is often proposed be easier to accept, or harder?",
            ),
            (lambda x, log_density, centre, sd, rng: x, "Is the proposal ever returned?"),
        ],
    ),
    4: Property(
        test=_fools_the_survey,
        hint="Give three rates: beta, beta_vaccinated and gamma.",
        mistakes=[
            ((0.384, 0.317, 0.2), "Which rates must move together?"),
            ((0.384, 0.317, 0.432), "the peak is too low"),
            ((0.384, 0.317, 0), "above 0"),
        ],
    ),
    5: Choice(
        expected="c",
        mistakes=[
            ("a", "Look at R-hat and the effective sample size. Is the sampler in trouble?"),
            ("b", "More people fix the share of positives. Does that split it into its factors?"),
            ("d", "If you think that the test misses many, what do you add to its positives?"),
        ],
    ),
    6: Function(
        reference=_ever_infected,
        inputs=[(0.4, 0.25, 40), (0.5, 0.2, 90)],
        relative=0.01,
        hint="Each step changes a compartment by 0.01 times its rate.",
        mistakes=[
            (
                partial(_ever_infected, slip="now"),
                "That is the prevalence. Who else has been infected?",
            ),
            (partial(_ever_infected, slip="no recovery"), "People leave I as well as entering it."),
        ],
    ),
}

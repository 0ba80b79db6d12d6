"""Answer key: the prison model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from toolkit import prison
from toolkit.core.samplers.polya_gamma import polya_gamma
from toolkit.course.exercises.kinds import (
    Choice,
    Exercise,
    Function,
    Number,
    Property,
    Sampler,
)

_P_CASE, _P_REPORT = 0.8, 0.3
_NONE_REPORTED = 1 / (1 + _P_REPORT * _P_CASE / (1 - _P_CASE))
_TRUE_DRAWS = np.array([[0, 3, 2, 0, 1], [4, 5, 0, 0, 1], [0, 2, 0, 0, 6], [1, 2, 3, 0, 2]])
_REPORTED, _TRUE, _PRIOR_MEAN, _PRIOR_SD = 2, 9, 0.8, 0.7
_WEEKS, _TRIAL = 104, 8

_GRID = np.linspace(-6, 6, 2001)
_POSTERIOR = (
    expit(_GRID) ** _REPORTED
    * expit(-_GRID) ** (_TRUE - _REPORTED)
    * np.exp(-0.5 * ((_GRID - _PRIOR_MEAN) / _PRIOR_SD) ** 2)
)
_MEAN = np.average(_GRID, weights=_POSTERIOR)


def _run_weeks(step: Callable[..., Any], rng: Generator) -> Any:
    """Many like weeks side by side: after a few steps, each is an independent draw."""
    log_odds = np.zeros(4000)
    reported, true = np.full(4000, _REPORTED), np.full(4000, _TRUE)
    for _ in range(12):
        log_odds = step(log_odds, reported, true, _PRIOR_MEAN, _PRIOR_SD, rng)
    return log_odds


def _step_with(slip: str) -> Callable[..., Any]:
    def step(log_odds: Any, reported: Any, true: Any, m: float, s: float, rng: Generator) -> Any:
        b = true + reported if slip == "power" else true
        variance = 1 / (polya_gamma(b, log_odds, rng) + 1 / s**2)
        mean = variance * (reported - b / 2 + (0 if slip == "prior" else m / s**2))
        return rng.normal(mean, variance if slip == "variance" else np.sqrt(variance))

    return step


def _flatters_the_alarm(answer: Any) -> str | None:
    first, threshold = answer
    if first not in range(1, _WEEKS - _TRIAL + 2):
        return f"The first week is a whole number from 1 to {_WEEKS - _TRIAL + 1}."
    data = prison.simulate(1, weeks=_WEEKS, link="log", persistence=0.6, seed=1).data
    chosen = data["week"].between(first, first + _TRIAL - 1)
    trial, rest = (prison.score_alarms(data[rows], threshold).iloc[0] for rows in (chosen, ~chosen))
    if trial["missed"] or trial["false_alarms"]:
        return "The alarm makes a mistake in the trial. In which weeks can a line split the two?"
    if min(trial["caught"], trial["quiet"]) < 2:
        return "The trial needs at least two weeks with a reported case, and two without."
    if rest["capture_rate"] >= 1 / 3:
        return "The trial is perfect, but the alarm does too well in the other weeks."
    return None


def _cheapest(wastewater: Any, cases: Any, miss_cost: float, slip: str = "") -> float:
    alarm = (np.greater if slip == "above" else np.greater_equal)(wastewater, wastewater[:, None])
    missed, false = (~alarm & (cases > 0)).sum(axis=1), (alarm & (cases == 0)).sum(axis=1)
    costs = missed + miss_cost * false if slip == "swapped" else false + miss_cost * missed
    return wastewater[costs.argmin()]


_SAMPLED = np.array([7.0, 2, 9, 4, 1, 8, 3, 6, 5]), np.array([0, 0, 4, 0, 0, 2, 1, 1, 0])


EXERCISES: dict[int, Exercise] = {
    1: Number(
        expected=1 - (1 - _P_CASE) / _NONE_REPORTED,
        hint="Find the chance of no true case, and the chance of no reported one.",
        mistakes=[
            (_P_CASE, "That is the probability before you heard that nothing was reported."),
            (1 - _P_REPORT, "That is the chance of missing one case. There may be none, or many."),
            ((1 - _P_CASE) / _NONE_REPORTED, "That is the chance that the week really was clear."),
            (_NONE_REPORTED - (1 - _P_CASE), "That is a joint probability. What are you given?"),
        ],
    ),
    2: Function(
        reference=lambda true, seen: ((true > 0) & (seen == 0)).sum(axis=1).mean(),
        inputs=[(_TRUE_DRAWS, np.array([0, 2, 0, 0, 1])), (_TRUE_DRAWS, np.array([1, 1, 0, 0, 1]))],
        hint="Count the silent weeks in each row, and return one number.",
        mistakes=[
            (
                lambda true, seen: ((true.mean(axis=0) > 0) & (seen == 0)).sum(),
                "A week's mean is above zero if even one draw has a case. Count, then average.",
            ),
            (
                lambda true, seen: (true * (seen == 0)).sum(axis=1).mean(),
                "You have counted cases. The question is about weeks.",
            ),
            (
                lambda true, seen: (true > seen).sum(axis=1).mean(),
                "A week in which only some cases were missed is not silent.",
            ),
        ],
    ),
    3: Sampler(
        run=_run_weeks,
        mean=_MEAN,
        sd=np.sqrt(np.average((_GRID - _MEAN) ** 2, weights=_POSTERIOR)),
        hint="Write the binomial likelihood in terms of the log-odds, and read off b and kappa.",
        mistakes=[
            (_step_with("power"), "The true cases already include the reported ones. What is b?"),
            (_step_with("prior"), "This prior is not centred on zero."),
            (_step_with("variance"), "What does rng.normal take as its second argument?"),
        ],
    ),
    4: Property(
        test=_flatters_the_alarm,
        hint="Give the trial's first week, and then the threshold.",
        mistakes=[
            ((1, 0.0), "makes a mistake in the trial"),
            ((25, 2e-4), "does too well in the other weeks"),
            ((100, 1e-3), "from 1 to 97"),
        ],
    ),
    5: Choice(
        expected="a",
        mistakes=[
            ("b", "That is what happened. But which term in the reporting equation could say so?"),
            ("c", "The wastewater did not change. Can a steeper slope lift the second year alone?"),
            ("d", "R-hat asks whether the chains agree. Can they agree about a wrong model?"),
        ],
    ),
    6: Function(
        reference=_cheapest,
        inputs=[(*_SAMPLED, 0.6), (*_SAMPLED, 1.3), (*_SAMPLED, 5.0)],
        hint="Count weeks, and not cases. Return a level, and not its position.",
        mistakes=[
            (
                partial(_cheapest, slip="above"),
                "Does a level equal to the threshold sound the alarm?",
            ),
            (partial(_cheapest, slip="swapped"), "Which of the two mistakes costs miss_cost?"),
        ],
    ),
}

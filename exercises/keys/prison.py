"""Answer key: the prison model."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import expit

from toolkit import prison
from toolkit.core.arrays import Array
from toolkit.core.samplers.polya_gamma import polya_gamma
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property, Sampler
from toolkit.course.exercises.workings import mean_and_sd

# Exercise 1: a week with no reported case.
_P_CASE = 0.8
_P_REPORT = 0.3
_NONE_REPORTED = 1 / (1 + _P_REPORT * _P_CASE / (1 - _P_CASE))

# Exercise 2: true cases, with a row for each draw and a column for each week.
_TRUE_DRAWS = np.array([[0, 3, 2, 0, 1], [4, 5, 0, 0, 1], [0, 2, 0, 0, 6], [1, 2, 3, 0, 2]])

# Exercise 3: a Pólya-Gamma step for one week's log-odds of being reported.
_REPORTED = 2
_TRUE = 9
_PRIOR_MEAN = 0.8
_PRIOR_SD = 0.7
_GRID = np.linspace(-6, 6, 2001)
_LIKELIHOOD = stats.binom.pmf(_REPORTED, _TRUE, expit(_GRID))
_MEAN, _SD = mean_and_sd(_GRID, _LIKELIHOOD * stats.norm.pdf(_GRID, _PRIOR_MEAN, _PRIOR_SD))


def _run_weeks(step: Callable[..., Array], rng: Generator) -> Array:
    """Many like weeks side by side: after a few steps, each is an independent draw."""
    weeks = 4000
    log_odds = np.zeros(weeks)
    reported = np.full(weeks, _REPORTED)
    true = np.full(weeks, _TRUE)
    for _ in range(12):
        log_odds = step(log_odds, reported, true, _PRIOR_MEAN, _PRIOR_SD, rng)
    return log_odds


def _step(
    log_odds: Array,
    reported: Array,
    true: Array,
    prior_mean: float,
    prior_sd: float,
    rng: Generator,
    slip: str,
) -> Array:
    tries = true + reported if slip == "power" else true
    if slip == "prior":
        prior_mean = 0
    variance = 1 / (polya_gamma(tries, log_odds, rng) + 1 / prior_sd**2)
    mean = variance * (reported - tries / 2 + prior_mean / prior_sd**2)
    sd = variance if slip == "variance" else np.sqrt(variance)
    return rng.normal(mean, sd)


# Exercise 4: a short trial that flatters an alarm.
_WEEKS = 104
_TRIAL = 8  # weeks
_LAST_START = _WEEKS - _TRIAL + 1


def _flatters_the_alarm(answer: tuple[int, float]) -> str | None:
    first, threshold = answer
    if first not in range(1, _LAST_START + 1):
        return f"The first week is a whole number from 1 to {_LAST_START}."
    data = prison.simulate(1, weeks=_WEEKS, link="log", persistence=0.6, seed=1).data
    in_trial = data["week"].between(first, first + _TRIAL - 1)
    trial = prison.score_alarms(data[in_trial], threshold).iloc[0]
    rest = prison.score_alarms(data[~in_trial], threshold).iloc[0]
    if trial["missed"] or trial["false_alarms"]:
        return "The alarm makes a mistake in the trial. In which weeks can a line split the two?"
    if min(trial["caught"], trial["quiet"]) < 2:
        return "The trial needs at least two weeks with a reported case, and two without."
    if rest["capture_rate"] >= 1 / 3:
        return "The trial is perfect, but the alarm does too well in the other weeks."
    return None


# Exercise 6: the cheapest threshold. These are the wastewater and the cases of nine weeks.
_SAMPLED = (np.array([7.0, 2, 9, 4, 1, 8, 3, 6, 5]), np.array([0, 0, 4, 0, 0, 2, 1, 1, 0]))


def _cheapest(wastewater: Array, cases: Array, miss_cost: float, slip: str = "") -> float:
    def cost(threshold: float) -> float:
        alarm = wastewater > threshold if slip == "above" else wastewater >= threshold
        missed = (~alarm & (cases > 0)).sum()
        false_alarms = (alarm & (cases == 0)).sum()
        if slip == "swapped":
            return missed + miss_cost * false_alarms
        return false_alarms + miss_cost * missed

    return min(wastewater, key=cost)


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
        sd=_SD,
        hint="Write the binomial likelihood in terms of the log-odds, and read off b and kappa.",
        mistakes=[
            (
                partial(_step, slip="power"),
                "The true cases already include the reported ones. What is b?",
            ),
            (partial(_step, slip="prior"), "This prior is not centred on zero."),
            (partial(_step, slip="variance"), "What does rng.normal take as its second argument?"),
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

"""The general form's epidemic, compiled. Transmission is *steered* to give each period's growth.

A row of parameters here is the paper's nine, and then the growth in each period.
"""

import math
from typing import NamedTuple

import numpy as np

from toolkit.core.arrays import Array, Indices
from toolkit.core.samplers.compiled import inner_kernel, kernel
from toolkit.core.samplers.vector_math import vector_kernel

from .runge_kutta import (
    BETA,
    BETA_VACCINATED,
    FASTEST_RATE,
    GAMMA,
    LANES,
    RATES,
    STEPS,
    Setting,
    State,
    initial_state,
    lane,
    possible,
    step_lanes,
)

GROWTH = 9  # where the growths begin


class Periods(NamedTuple):
    """How many periods there are, and how long each is. The paper's form has none."""

    number: int = 0
    days: float = 1.0
    resets: int = 1  # how often transmission is set in each, which cuts it into so many stretches


@inner_kernel
def _new_cases(state: State, beta: float, beta_vaccinated: float, advantage: float) -> float:
    share = state[3] / (state[2] + state[3])
    return (beta * state[0] + beta_vaccinated * state[1]) * (1.0 + (advantage - 1.0) * share)


@inner_kernel
def complete(row: Array, given: tuple[bool, bool], setting: Setting, periods: Periods) -> None:
    """Work out the rates on day 0 and the first growth, from whichever of them were estimated.

    The first two numbers come in as the rates if those are ``given``, and otherwise as the first
    growth and the relative risk of the vaccinated.
    """
    state, advantage = initial_state(row, setting), setting.advantage
    per_beta = _new_cases(state, 1.0, 0.0 if given[1] else row[BETA_VACCINATED], advantage)
    rest = _new_cases(state, 0.0, row[BETA_VACCINATED], advantage) if given[1] else 0.0
    if given[0]:
        row[GROWTH] = (row[BETA] * per_beta + rest - row[GAMMA]) * periods.days
    else:
        row[GROWTH] = row[BETA]
        row[BETA] = (row[GAMMA] + row[GROWTH] / periods.days - rest) / per_beta
    if not given[1]:
        row[BETA_VACCINATED] *= row[BETA]


@inner_kernel
def _scale_for(state: State, row: Array, period: int, setting: Setting, periods: Periods) -> float:
    """What to multiply transmission by, for this period's growth. NaN if nothing would do."""
    unscaled = _new_cases(state, row[BETA], row[BETA_VACCINATED], setting.advantage)
    scale = (row[GAMMA] + row[GROWTH + period] / periods.days) / unscaled
    fastest = scale * max(row[BETA], row[BETA_VACCINATED])
    return scale if scale * row[BETA] > 0.0 and fastest <= FASTEST_RATE else math.nan


@vector_kernel
def _one_day(work: Array, alpha: float, advantage: float) -> None:
    """Move every lane on by a day, each in as many steps as it needs."""
    most = 0
    for i in range(LANES):
        beta, beta_vaccinated = work[RATES + i], work[RATES + LANES + i]
        gamma, delta = work[RATES + 2 * LANES + i], work[RATES + 3 * LANES + i]
        susceptible, vaccinated, first, second, _, _ = lane(work, i)
        lead = advantage if second > 0.0 and advantage > 1.0 else 1.0
        spread = lead * (beta * susceptible + beta_vaccinated * vaccinated)
        force = lead * (beta + beta_vaccinated) * (first + second)
        pace = 5 * (abs(spread - gamma) + force) + gamma + delta + 10 * alpha
        work[STEPS + i] = np.ceil(pace)
        most = max(most, int(work[STEPS + i]))
    step_lanes(work, most, alpha, advantage)


@inner_kernel
def _solve_lanes(
    rows: Array, setting: Setting, periods: Periods, last: int, steering: bool, scales: Array,
    days: Indices, out: Array,
) -> None:  # fmt: skip
    work, allowed, stretch, kept = np.zeros(STEPS + LANES), np.empty(len(rows)), -1, 0
    for i in range(len(rows)):
        allowed[i] = 1.0 if possible(rows[i], setting) else math.nan
        first = initial_state(rows[i], setting)
        for compartment in range(6):
            work[compartment * LANES + i] = first[compartment] if allowed[i] == 1.0 else 0.0
    for day in range(days[-1] + 1):
        while kept < len(days) and days[kept] == day:
            for compartment in range(6):
                for i in range(len(rows)):
                    out[compartment, i, kept] = allowed[i] * work[compartment * LANES + i]
            kept += 1
        now = int(min(day, last - 1) * periods.resets / periods.days + 1e-9) if last else 0
        for i in range(len(rows) if now > stretch else 0):
            if steering:
                period = now // periods.resets
                scales[i, now] = _scale_for(lane(work, i), rows[i], period, setting, periods)
            allowed[i] *= 1.0 if scales[i, now] > 0.0 else math.nan
            for k in range(4):
                rate = rows[i, k] * (scales[i, now] if k < GAMMA else 1.0)
                work[RATES + k * LANES + i] = rate if allowed[i] == 1.0 else 0.0
        stretch = now
        alpha = setting.vaccination[min(day, len(setting.vaccination) - 1)]
        _one_day(work, alpha, setting.advantage)


@kernel
def solve_steered(
    rows: Array, setting: Setting, periods: Periods, last: int, steering: bool, scales: Array,
    days: Indices, out: Array,
) -> None:  # fmt: skip
    """Fill ``out[compartment, row]`` on ascending days; with NaN once a row is impossible.

    ``scales[row, stretch]`` multiplies transmission. It is written if ``steering``, and otherwise
    read. After the survey's ``last`` day, transmission stays as it was.
    """
    for first in range(0, len(rows), LANES):
        some = slice(first, first + LANES)
        _solve_lanes(rows[some], setting, periods, last, steering, scales[some], days, out[:, some])


@kernel
def steer(rows: Array, setting: Setting, periods: Periods, days: Indices) -> tuple[Array, Array]:
    """The shares by (compartment, row, day) on a survey's days, and the scales that gave them."""
    out, scales = (
        np.empty((6, len(rows), len(days))),
        np.ones((len(rows), periods.number * periods.resets)),
    )
    solve_steered(rows, setting, periods, days[-1], True, scales, days, out)
    return out, scales


@kernel
def complete_each(
    free: Array, given: tuple[bool, bool], setting: Setting, periods: Periods
) -> Array:
    """Rows of the numbers that are estimated, as whole rows: see `complete`."""
    rows = np.zeros((len(free), free.shape[1] + 1))
    for i in range(len(free)):
        for j in range(free.shape[1]):
            rows[i, j + (j >= GROWTH)] = free[i, j]
        complete(rows[i], given, setting, periods)
    return rows

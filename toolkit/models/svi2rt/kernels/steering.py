"""The general form's epidemic, compiled. Transmission is *steered* to give each period's growth.

A row of parameters here is the paper's nine, and then the growth in each period.
"""

import math
from typing import NamedTuple

import numpy as np

from toolkit.arrays import Array, Indices
from toolkit.samplers.compiled import inner_kernel, kernel

from .runge_kutta import (
    BETA,
    BETA_VACCINATED,
    DELTA,
    FASTEST_RATE,
    GAMMA,
    Setting,
    State,
    initial_state,
    possible,
    runge_kutta,
)

GROWTH = 9  # where the growths begin


class Periods(NamedTuple):
    """How many periods there are, and how long each is. The paper's form has none."""

    number: int = 0
    days: float = 1.0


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
def solve_steered(
    row: Array, setting: Setting, periods: Periods, steer: bool, scales: Array, path: Array
) -> bool:
    """Write the six shares on each day into ``path``. False if that growth is impossible.

    ``scales`` multiplies each day's transmission. It is written if ``steer``, and otherwise read.
    After the last period transmission stays as it was.
    """
    state, gamma, delta, scale = initial_state(row, setting), row[GAMMA], row[DELTA], 1.0
    for day in range(len(path)):
        for compartment in range(6):
            path[day, compartment] = state[compartment]
        period = int(day / periods.days)
        if not steer:
            scale = scales[day]
        elif period < periods.number and day < len(path) - 1:
            unscaled = _new_cases(state, row[BETA], row[BETA_VACCINATED], setting.advantage)
            scale = (gamma + row[GROWTH + period] / periods.days) / unscaled
        beta, beta_vaccinated = scale * row[BETA], scale * row[BETA_VACCINATED]
        if not (beta > 0.0 and max(beta, beta_vaccinated) <= FASTEST_RATE):
            return False
        scales[day], advantage = scale, max(setting.advantage, 1.0) if state[3] > 0.0 else 1.0
        alpha = setting.vaccination[min(day, len(setting.vaccination) - 1)]
        spread = advantage * (beta * state[0] + beta_vaccinated * state[1])
        force = advantage * max(beta, beta_vaccinated) * (state[2] + state[3])
        pace = max(5 * (spread - gamma), 2 * max(spread, gamma, delta), 5 * force, 10 * alpha)
        steps, rates = (
            math.ceil(pace),
            (beta, beta_vaccinated, gamma, delta, alpha, setting.advantage),
        )
        for _ in range(steps):
            state = runge_kutta(state, rates, 1.0 / steps)
    return True


@inner_kernel
def solve_if_possible(
    row: Array, setting: Setting, periods: Periods, scales: Array, path: Array
) -> bool:
    """Steer an epidemic, unless its first day or its growth is impossible."""
    return possible(row, setting) and solve_steered(row, setting, periods, True, scales, path)


@kernel
def complete_each(
    rows: Array, given: tuple[bool, bool], setting: Setting, periods: Periods, last: int
) -> Array:
    """`complete` each row. Returns whether each is possible up to the ``last`` day."""
    allowed, scales, path = (
        np.zeros(len(rows), np.bool_),
        np.empty(last + 1),
        np.empty((last + 1, 6)),
    )
    for i in range(len(rows)):
        complete(rows[i], given, setting, periods)
        allowed[i] = solve_if_possible(rows[i], setting, periods, scales, path)
    return allowed


@kernel
def solve_each_steered(
    rows: Array, fitted: Setting, setting: Setting, periods: Periods, last: int, days: Indices,
    out: Array,
) -> None:  # fmt: skip
    """Fill ``out[compartment, row]`` on ascending days, under any ``setting``.

    Each day's transmission is what was steered up to the ``last`` day under the ``fitted`` one.
    """
    length = max(last, days[-1]) + 1
    scales, path = np.empty(length), np.empty((length, 6))
    for i in range(len(rows)):
        solve_steered(rows[i], fitted, periods, True, scales, path[: last + 1])
        for day in range(last + 1, length):
            scales[day] = scales[last]
        solve_steered(rows[i], setting, periods, False, scales, path)
        for compartment in range(6):
            for j in range(len(days)):
                out[compartment, i, j] = path[days[j], compartment]

"""A compiled copy of the equations in model.py, and a fixed-step Runge-Kutta solver for them."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from toolkit.arrays import Array, Indices
from toolkit.samplers.compiled import kernel
from toolkit.samplers.vector_math import inlined

State: TypeAlias = tuple[float, float, float, float, float, float]
Rates: TypeAlias = tuple[float, float, float, float, float, float]

COMPARTMENTS = (
    "susceptible",
    "vaccinated",
    "first_variant",
    "second_variant",
    "recovered",
    "seroprevalence",
)
SEROPREVALENCE = COMPARTMENTS.index("seroprevalence")
BETA, BETA_VACCINATED, GAMMA, DELTA, RHO, EPSILON, PSI, SPECIFICITY, SENSITIVITY = range(9)
FASTEST_RATE = 50.0  # a day; without a limit, one wild proposal could take the solver for ever


class Setting(NamedTuple):
    """What is assumed and not estimated, in a form that compiled code can read."""

    vaccination: Array  # alpha on each day from day 0; the last one carries on
    vaccinated_at_start: float
    advantage: float
    variant_seed: float


@inlined
def slopes(state: State, rates: Rates) -> State:
    """How fast each compartment is changing: the paper's Eq. 1."""
    susceptible, vaccinated, first, second, recovered, _ = state
    beta, beta_vaccinated, gamma, delta, alpha, advantage = rates
    infectious = first + advantage * second
    spread = beta * susceptible + beta_vaccinated * vaccinated
    return (
        -alpha * susceptible - beta * susceptible * infectious,
        alpha * susceptible - beta_vaccinated * vaccinated * infectious,
        (spread - gamma) * first,
        (advantage * spread - gamma) * second,
        gamma * (first + second) - delta * recovered,
        delta * recovered,
    )


@inlined
def moved(state: State, slope: State, time: float) -> State:
    """The state after following a slope for some time."""
    return (
        state[0] + time * slope[0],
        state[1] + time * slope[1],
        state[2] + time * slope[2],
        state[3] + time * slope[3],
        state[4] + time * slope[4],
        state[5] + time * slope[5],
    )


@inlined
def runge_kutta(state: State, rates: Rates, step: float) -> State:
    """One step along a weighted mean of four slopes: at the start, twice midway, at the end."""
    start = slopes(state, rates)
    midway = slopes(moved(state, start, step / 2), rates)
    again = slopes(moved(state, midway, step / 2), rates)
    end = slopes(moved(state, again, step), rates)
    total = moved(moved(moved(start, midway, 2.0), again, 2.0), end, 1.0)
    return moved(state, total, step / 6)


@kernel
def initial_state(parameters: Array, setting: Setting) -> State:
    """The six shares on day 0."""
    first, recovered, seropositive = parameters[RHO], parameters[EPSILON], parameters[PSI]
    second = first * setting.variant_seed
    rest = 1.0 - first - second - recovered - seropositive
    vaccinated = rest * setting.vaccinated_at_start
    return rest - vaccinated, vaccinated, first, second, recovered, seropositive


@kernel
def steps_per_day(parameters: Array, setting: Setting) -> int:
    """Enough steps to keep every share within 1e-4 of the exact solution.

    An error made while infections are growing grows with them, so growth needs the finer steps.
    """
    infection = max(parameters[BETA], parameters[BETA_VACCINATED]) * max(setting.advantage, 1.0)
    fastest = max(infection, parameters[GAMMA], parameters[DELTA])
    return math.ceil(max((infection - parameters[GAMMA]) / 0.2, fastest / 0.8, 1.0))


@kernel
def solve(parameters: Array, setting: Setting, path: Array) -> None:
    """Write the six shares on days 0, 1, 2, ... into the rows of ``path``."""
    state, steps = initial_state(parameters, setting), steps_per_day(parameters, setting)
    beta, beta_vaccinated = parameters[BETA], parameters[BETA_VACCINATED]
    gamma, delta = parameters[GAMMA], parameters[DELTA]
    for day in range(len(path)):
        for compartment in range(6):
            path[day, compartment] = state[compartment]
        alpha = setting.vaccination[min(day, len(setting.vaccination) - 1)]
        rates = (beta, beta_vaccinated, gamma, delta, alpha, setting.advantage)
        today = max(steps, math.ceil(alpha / 0.1))
        for _ in range(today):
            state = runge_kutta(state, rates, 1.0 / today)


@kernel
def solve_each(parameters: Array, setting: Setting, days: Indices, out: Array) -> None:
    """Solve for each row of parameters, and fill ``out[compartment, row]`` on ascending days."""
    path = np.empty((days[-1] + 1, 6))
    for row in range(len(parameters)):
        solve(parameters[row], setting, path)
        for compartment in range(6):
            for i in range(len(days)):
                out[compartment, row, i] = path[days[i], compartment]


@kernel
def possible(parameters: Array, setting: Setting) -> bool:
    """Whether day 0 leaves somebody susceptible, and the rates are ones that we can solve for."""
    for rate in range(RHO):
        if not parameters[rate] <= FASTEST_RATE:
            return False
    return initial_state(parameters, setting)[0] > 0.0

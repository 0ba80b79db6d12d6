"""A compiled copy of the equations in model.py, and a fixed-step Runge-Kutta solver for them."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from toolkit.core.arrays import Array, Indices
from toolkit.core.samplers.compiled import inner_kernel, kernel
from toolkit.core.samplers.vector_math import inlined, vector_kernel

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
# Epidemics are solved so many at a time. One vector holds their six shares, four rates and steps a
# day, at fixed offsets, so that the compiler can see that they do not overlap.
LANES = 16
RATES, STEPS = 6 * LANES, 10 * LANES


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


@inlined
def lane(work: Array, i: int) -> State:
    """One lane's six shares."""
    first = work[i], work[LANES + i], work[2 * LANES + i]
    return (*first, work[3 * LANES + i], work[4 * LANES + i], work[5 * LANES + i])


@vector_kernel
def step_lanes(work: Array, most: int, alpha: float, advantage: float) -> None:
    """Move every lane on by a day, each in its own number of steps."""
    for done in range(most):
        for i in range(LANES):
            beta, beta_vaccinated = work[RATES + i], work[RATES + LANES + i]
            gamma, delta = work[RATES + 2 * LANES + i], work[RATES + 3 * LANES + i]
            step = 1.0 / work[STEPS + i] if done < work[STEPS + i] else 0.0
            rates = (beta, beta_vaccinated, gamma, delta, alpha, advantage)
            state = runge_kutta(lane(work, i), rates, step)
            work[i], work[LANES + i], work[2 * LANES + i] = state[:3]
            work[3 * LANES + i], work[4 * LANES + i], work[5 * LANES + i] = state[3:]


@inner_kernel
def _solve_lanes(rows: Array, setting: Setting, days: Indices, out: Array) -> None:
    work, steps, kept = np.zeros(STEPS + LANES), np.empty(len(rows), np.int64), 0
    for i in range(len(rows)):
        steps[i] = steps_per_day(rows[i], setting)
        for compartment, share in enumerate(initial_state(rows[i], setting)):
            work[compartment * LANES + i] = share
        for rate in range(RHO):
            work[RATES + rate * LANES + i] = rows[i, rate]
    for day in range(days[-1] + 1):
        while kept < len(days) and days[kept] == day:
            for compartment in range(6):
                for i in range(len(rows)):
                    out[compartment, i, kept] = work[compartment * LANES + i]
            kept += 1
        alpha = setting.vaccination[min(day, len(setting.vaccination) - 1)]
        most = fewest = math.ceil(alpha / 0.1)
        for i in range(len(rows)):
            work[STEPS + i], most = max(steps[i], fewest), max(most, steps[i])
        step_lanes(work, most, alpha, setting.advantage)


@kernel
def solve_each(parameters: Array, setting: Setting, days: Indices, out: Array) -> None:
    """Solve for each row of parameters, and fill ``out[compartment, row]`` on ascending days."""
    for first in range(0, len(parameters), LANES):
        some = slice(first, first + LANES)
        _solve_lanes(parameters[some], setting, days, out[:, some])


@kernel
def possible(parameters: Array, setting: Setting) -> bool:
    """Whether day 0 leaves somebody susceptible, and the rates are ones that we can solve for."""
    for rate in range(RHO):
        if not parameters[rate] <= FASTEST_RATE:
            return False
    return initial_state(parameters, setting)[0] > 0.0

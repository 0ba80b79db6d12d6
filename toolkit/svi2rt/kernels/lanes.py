"""Solve the equations for many epidemics side by side, in either form of the model.

A processor can do the same arithmetic on several numbers at once. So each epidemic of a batch gets
a *lane*, and all the lanes take their steps together. A lane holds NaN if it is empty, or once its
epidemic has become impossible. NaN stays NaN, so such a lane needs no more attention.
"""

import numpy as np

from toolkit.core.arrays import Array, Indices
from toolkit.core.samplers.compiled import inner_kernel, kernel
from toolkit.core.samplers.vector_math import inlined, vector_kernel

from .layout import (
    BETA,
    BETA_VACCINATED,
    COMPARTMENT_COUNT,
    DELTA,
    FASTEST_RATE,
    GAMMA,
    RATE_COUNT,
    ROUNDING,
    Periods,
    Rates,
    Setting,
    State,
)
from .runge_kutta import initial_state, runge_kutta, steps_for_rates, steps_for_state
from .steering import scale_for

LANES = 16  # emcee moves half of the walkers at a time, and there are about 32
# One vector, `work`, holds LANES values of each share, then of each rate, and then of the steps in
# a day. With fixed offsets, the compiler can see that they do not overlap.
_RATES = COMPARTMENT_COUNT * LANES
_STEPS = _RATES + RATE_COUNT * LANES
_WORK_SIZE = _STEPS + LANES


@inlined
def _state_in(work: Array, lane: int) -> State:
    return State(
        work[lane],
        work[LANES + lane],
        work[2 * LANES + lane],
        work[3 * LANES + lane],
        work[4 * LANES + lane],
        work[5 * LANES + lane],
    )


@inlined
def _set_state(work: Array, lane: int, state: State) -> None:
    for compartment in range(COMPARTMENT_COUNT):
        work[compartment * LANES + lane] = state[compartment]


@inlined
def _rates_in(work: Array, lane: int, alpha: float, advantage: float) -> Rates:
    return Rates(
        work[_RATES + BETA * LANES + lane],
        work[_RATES + BETA_VACCINATED * LANES + lane],
        work[_RATES + GAMMA * LANES + lane],
        work[_RATES + DELTA * LANES + lane],
        alpha,
        advantage,
    )


@inner_kernel
def _start(work: Array, lane: int, row: Array, setting: Setting) -> None:
    """Put day 0 in a lane, unless nobody would be susceptible or a rate is negative or too fast."""
    state = initial_state(row, setting)
    if not state.susceptible > 0.0:
        return
    for rate in range(RATE_COUNT):
        if not 0.0 <= row[rate] <= FASTEST_RATE:
            return
    _set_state(work, lane, state)
    for rate in range(RATE_COUNT):
        work[_RATES + rate * LANES + lane] = row[rate]


@inner_kernel
def _begin_stretch(
    work: Array,
    stretch: int,
    rows: Array,
    setting: Setting,
    periods: Periods,
    scales: Array,
    steering: bool,
) -> None:
    """Scale every lane's two rates of transmission, for the stretch that begins today."""
    for lane in range(len(rows)):
        if steering:
            state = _state_in(work, lane)
            scales[lane, stretch] = scale_for(state, rows[lane], stretch, setting, periods)
        for rate in (BETA, BETA_VACCINATED):
            work[_RATES + rate * LANES + lane] = rows[lane, rate] * scales[lane, stretch]


@vector_kernel
def _advance_a_day(work: Array, alpha: float, advantage: float, general: bool) -> None:
    """Move every lane on by a day, each in as many steps as it needs."""
    most_steps = 0
    for lane in range(LANES):
        state = _state_in(work, lane)
        rates = _rates_in(work, lane, alpha, advantage)
        steps = steps_for_state(state, rates) if general else steps_for_rates(rates)
        if not steps >= 1.0:  # as in a lane of NaN
            steps = 1.0
        work[_STEPS + lane] = steps
        most_steps = max(most_steps, int(steps))

    for done in range(most_steps):
        for lane in range(LANES):
            steps = work[_STEPS + lane]
            step = 1.0 / steps if done < steps else 0.0  # a lane that has finished stands still
            rates = _rates_in(work, lane, alpha, advantage)
            _set_state(work, lane, runge_kutta(_state_in(work, lane), rates, step))


@inner_kernel
def _solve_lanes(
    rows: Array,
    setting: Setting,
    periods: Periods,
    days: Indices,
    scales: Array,
    steering: bool,
    shares: Array,
) -> None:
    """Do the work of `solve_rows` for one batch, of no more rows than there are lanes."""
    work = np.full(_WORK_SIZE, np.nan)
    for lane in range(len(rows)):
        _start(work, lane, rows[lane], setting)

    day = 0
    stretch = 0  # the next one to begin
    for place in range(len(days)):
        while day < days[place]:
            stretches_so_far = day * periods.stretches / periods.days + ROUNDING
            if stretch < scales.shape[1] and stretch <= stretches_so_far:
                _begin_stretch(work, stretch, rows, setting, periods, scales, steering)
                stretch += 1
            alpha = setting.vaccination[min(day, len(setting.vaccination) - 1)]
            _advance_a_day(work, alpha, setting.advantage, periods.number > 0)
            day += 1
        for compartment in range(COMPARTMENT_COUNT):
            for lane in range(len(rows)):
                shares[compartment, lane, place] = work[compartment * LANES + lane]


@kernel
def solve_rows(
    rows: Array, setting: Setting, periods: Periods, days: Indices, scales: Array, steering: bool
) -> Array:
    """The shares by (compartment, row, day) on ascending days; NaN once a row is impossible.

    ``scales[row, stretch]`` multiplies day 0's transmission, and the last stretch carries on for
    ever. The scales are written if ``steering``, and otherwise read. The paper's form has none.
    """
    shares = np.empty((COMPARTMENT_COUNT, len(rows), len(days)))
    for first in range(0, len(rows), LANES):
        batch = slice(first, first + LANES)
        _solve_lanes(rows[batch], setting, periods, days, scales[batch], steering, shares[:, batch])
    return shares

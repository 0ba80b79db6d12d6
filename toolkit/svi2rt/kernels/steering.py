"""The general form's transmission, which is *steered* to give each period's growth.

This is a compiled copy of what ``general.py`` says plainly.
"""

import math

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel, kernel

from .layout import BETA, BETA_VACCINATED, FASTEST_RATE, GAMMA, GROWTH, Periods, Setting, State
from .runge_kutta import initial_state


@inner_kernel
def _new_cases(state: State, beta: float, beta_vaccinated: float, advantage: float) -> float:
    """The new infections in a day, for each person who is infected now."""
    spread = beta * state.susceptible + beta_vaccinated * state.vaccinated
    share_second = state.second_variant / (state.first_variant + state.second_variant)
    return spread * (1.0 + (advantage - 1.0) * share_second)


@kernel
def complete_rows(
    free: Array, has_beta: bool, has_beta_vaccinated: bool, setting: Setting, periods: Periods
) -> Array:
    """Whole rows, from the free parameters by (epidemic, parameter). A row is one number longer.

    The first free parameter is ``beta`` if ``has_beta``, and otherwise the first period's growth.
    The second is ``beta_vaccinated`` if ``has_beta_vaccinated``, and otherwise ``vaccinated_risk``.
    """
    rows = np.zeros((len(free), free.shape[1] + 1))
    for i in range(len(rows)):
        row = rows[i]
        for j in range(free.shape[1]):
            place = j if j < GROWTH else j + 1  # which leaves room for the first growth
            row[place] = free[i, j]

        # On day 0, the new cases for each case are per_beta * beta + offset.
        state = initial_state(row, setting)
        if has_beta_vaccinated:
            per_beta = _new_cases(state, 1.0, 0.0, setting.advantage)
            offset = _new_cases(state, 0.0, row[BETA_VACCINATED], setting.advantage)
        else:
            per_beta = _new_cases(state, 1.0, row[BETA_VACCINATED], setting.advantage)
            offset = 0.0

        if has_beta:
            row[GROWTH] = (row[BETA] * per_beta + offset - row[GAMMA]) * periods.days
        else:
            row[GROWTH] = row[BETA]
            row[BETA] = (row[GAMMA] + row[GROWTH] / periods.days - offset) / per_beta
        if not has_beta_vaccinated:
            row[BETA_VACCINATED] *= row[BETA]
    return rows


@inner_kernel
def scale_for(state: State, row: Array, stretch: int, setting: Setting, periods: Periods) -> float:
    """What to multiply day 0's transmission by, as a stretch begins. NaN if nothing would do."""
    growth = row[GROWTH + stretch // periods.stretches]
    wanted = row[GAMMA] + growth / periods.days
    scale = wanted / _new_cases(state, row[BETA], row[BETA_VACCINATED], setting.advantage)
    fastest = scale * max(row[BETA], row[BETA_VACCINATED])
    if scale * row[BETA] > 0.0 and fastest <= FASTEST_RATE:
        return scale
    return math.nan

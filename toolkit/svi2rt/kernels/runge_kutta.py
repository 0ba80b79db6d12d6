"""A compiled copy of the equations in model.py, and the classical Runge-Kutta step for them."""

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import kernel
from toolkit.core.samplers.vector_math import inlined

from .layout import EPSILON, PSI, RHO, Rates, Setting, State

# The steps that a day needs, for each unit of a daily rate. These keep every share within 1e-4 of
# the exact solution. An error that is made while infections grow will grow with them, so growth
# needs finer steps than decay.
_STEPS_FOR_GROWTH = 5.0
_STEPS_FOR_DECAY = 1.25
_STEPS_FOR_VACCINATION = 10.0


@kernel
def initial_state(row: Array, setting: Setting) -> State:
    """The six shares on day 0."""
    second_variant = row[RHO] * setting.variant_seed
    never_infected = 1.0 - row[RHO] - second_variant - row[EPSILON] - row[PSI]
    vaccinated = never_infected * setting.vaccinated_at_start
    susceptible = never_infected - vaccinated
    return State(susceptible, vaccinated, row[RHO], second_variant, row[EPSILON], row[PSI])


@inlined
def _slopes(state: State, rates: Rates) -> State:
    """How fast each compartment is changing: the paper's Eq. 1."""
    susceptible, vaccinated, first, second, recovered, _ = state
    beta, beta_vaccinated, gamma, delta, alpha, advantage = rates
    infectious = first + advantage * second
    spread = beta * susceptible + beta_vaccinated * vaccinated
    return State(
        -alpha * susceptible - beta * susceptible * infectious,
        alpha * susceptible - beta_vaccinated * vaccinated * infectious,
        (spread - gamma) * first,
        (advantage * spread - gamma) * second,
        gamma * (first + second) - delta * recovered,
        delta * recovered,
    )


@inlined
def _plus(state: State, times: float, slope: State) -> State:
    """``state + times * slope``, compartment by compartment."""
    return State(
        state.susceptible + times * slope.susceptible,
        state.vaccinated + times * slope.vaccinated,
        state.first_variant + times * slope.first_variant,
        state.second_variant + times * slope.second_variant,
        state.recovered + times * slope.recovered,
        state.seroprevalence + times * slope.seroprevalence,
    )


@inlined
def runge_kutta(state: State, rates: Rates, step: float) -> State:
    """The state ``step`` days later, along a mean of four slopes with the weights 1, 2, 2, 1."""
    start = _slopes(state, rates)
    midway = _slopes(_plus(state, step / 2, start), rates)
    midway_again = _slopes(_plus(state, step / 2, midway), rates)
    end = _slopes(_plus(state, step, midway_again), rates)
    total = _plus(start, 2.0, midway)
    total = _plus(total, 2.0, midway_again)
    total = _plus(total, 1.0, end)
    return _plus(state, step / 6, total)


@inlined
def steps_for_rates(rates: Rates) -> float:
    """The steps that a day needs, whoever is in each compartment. This suits the paper's form."""
    infection = max(rates.beta, rates.beta_vaccinated) * max(rates.advantage, 1.0)
    for_growth = (infection - rates.gamma) * _STEPS_FOR_GROWTH
    for_decay = max(infection, rates.gamma, rates.delta) * _STEPS_FOR_DECAY
    for_vaccination = rates.alpha * _STEPS_FOR_VACCINATION
    return np.ceil(max(for_growth, for_decay, for_vaccination))


@inlined
def steps_for_state(state: State, rates: Rates) -> float:
    """The steps that a day needs, given who is in each compartment now.

    The general form has high rates when few people are left to infect. `steps_for_rates` would then
    ask for far more steps than the epidemic needs.
    """
    lead = max(rates.advantage, 1.0) if state.second_variant > 0.0 else 1.0
    spread = lead * (rates.beta * state.susceptible + rates.beta_vaccinated * state.vaccinated)
    infected = state.first_variant + state.second_variant
    force_of_infection = lead * (rates.beta + rates.beta_vaccinated) * infected
    for_growth = (abs(spread - rates.gamma) + force_of_infection) * _STEPS_FOR_GROWTH
    return np.ceil(for_growth + rates.gamma + rates.delta + rates.alpha * _STEPS_FOR_VACCINATION)

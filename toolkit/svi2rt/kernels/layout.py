"""How compiled code holds an epidemic and what is assumed about it.

One epidemic is a *row* of parameters: the paper's nine, in the order of ``Priors``. In the general
form, the growth in each period follows them.
"""

from typing import NamedTuple

from toolkit.core.arrays import Array

# The place of each parameter in a row. GROWTH is that of the first period's growth.
BETA, BETA_VACCINATED, GAMMA, DELTA, RHO, EPSILON, PSI, SPECIFICITY, SENSITIVITY, GROWTH = range(10)
RATE_COUNT = 4  # a row begins with so many rates; the other five parameters are shares
FASTEST_RATE = 50.0  # a day; without a limit, one wild proposal could take the solver for ever
ROUNDING = 1e-9  # so that rounding cannot put a stretch's first day in the stretch before


class State(NamedTuple):
    """The share of the population in each compartment, or how fast each share is changing."""

    susceptible: float
    vaccinated: float
    first_variant: float
    second_variant: float
    recovered: float
    seroprevalence: float


COMPARTMENTS = State._fields
COMPARTMENT_COUNT = len(COMPARTMENTS)
SEROPREVALENCE = COMPARTMENTS.index("seroprevalence")


class Rates(NamedTuple):
    """The coefficients of the equations on one day. All but the last are rates a day."""

    beta: float
    beta_vaccinated: float
    gamma: float
    delta: float
    alpha: float
    advantage: float


class Setting(NamedTuple):
    """What is assumed, and not estimated, about the vaccine and the second variant."""

    vaccination: Array  # alpha on each day from day 0; the last one carries on
    vaccinated_at_start: float
    advantage: float
    variant_seed: float


class Periods(NamedTuple):
    """How the general form divides the survey's span. The paper's form has no periods."""

    number: int = 0
    days: float = 1.0  # the length of each
    stretches: int = 1  # in each period; transmission is set anew as each stretch begins

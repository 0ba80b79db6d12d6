"""The epidemic for many draws at once, by the compiled solver.

The *free* parameters are those that have a prior, and that a sampler moves. A *row* is what the
solver needs: the paper's nine parameters, and then any growths. In the paper's form the two are the
same. In the general form a row is worked out from the free parameters.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core.arrays import Array, Indices
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.priors import chosen_by_user

from . import general
from .kernels.lanes import solve_rows
from .kernels.layout import (
    COMPARTMENTS,
    EPSILON,
    FASTEST_RATE,
    GROWTH,
    PSI,
    RATE_COUNT,
    RHO,
    SEROPREVALENCE,
    Periods,
    Setting,
)
from .kernels.steering import complete_rows
from .model import PARAMETERS, Draws, Priors
from .options import Options

_SMALLEST_BATCH = 500  # of prior draws: enough to judge what share of them is possible
# Priors are refused if a smaller share of their draws is possible. The general form's are vague on
# purpose, and over a long survey most of their epidemics run out of people.
_LEAST_POSSIBLE = 0.1
_LEAST_POSSIBLE_IF_GENERAL = 0.002
_NEARLY_EVERYBODY = 0.95


class Design(NamedTuple):
    """All that the solver needs besides the parameters."""

    setting: Setting
    periods: Periods
    days: Indices  # on which the shares are wanted, ascending from day 0

    @classmethod
    def of(cls, options: Options, dates: pd.Series) -> Self:
        """The design of a survey on these dates."""
        days = options.days(dates)
        periods = general.periods_of(days) if options.general else Periods()
        return cls(options.setting(), periods, days)

    @property
    def general(self) -> bool:
        """Whether this is a design of the general form."""
        return self.periods.number > 0


def free_priors(priors: Priors, design: Design) -> list[tuple[str, Distribution]]:
    """The name and the prior of each free parameter, in order."""
    names = general.free_names(priors, design.periods) if design.general else PARAMETERS
    return [(name, getattr(priors, name)) for name in names]


def rows_from(free: Array, priors: Priors, design: Design) -> Array:
    """The rows that follow from free parameters by (epidemic, parameter)."""
    if not design.general:
        return free
    chosen = chosen_by_user(priors)
    return complete_rows(
        free, "beta" in chosen, "beta_vaccinated" in chosen, design.setting, design.periods
    )


def solve(rows: Array, design: Design, scales: Array | None = None) -> tuple[Array, Array]:
    """The shares by (compartment, row, day), and the scales of transmission by (row, stretch).

    Unless scales are given, they are chosen to give each period its growth. A row's shares are NaN
    once its epidemic has become impossible.
    """
    steering = scales is None
    if scales is None:
        scales = np.ones((len(rows), design.periods.number * design.periods.stretches))
    shares = solve_rows(rows, design.setting, design.periods, design.days, scales, steering)
    return shares, scales


def draw_free(priors: Priors, design: Design, size: int, rng: Generator) -> Array:
    """Free parameters by (draw, parameter) from their priors, without the impossible draws."""
    distributions = [prior for _, prior in free_priors(priors, design)]
    least_possible = _LEAST_POSSIBLE_IF_GENERAL if design.general else _LEAST_POSSIBLE
    batch = max(size, _SMALLEST_BATCH)
    kept = np.empty((0, len(distributions)))
    while len(kept) < size:
        free = np.column_stack([prior.sample(batch, seed=rng) for prior in distributions])
        rows = rows_from(free, priors, design)
        shares, _ = solve(rows, design)
        possible = np.isfinite(shares[SEROPREVALENCE, :, -1])
        if possible.mean() < least_possible:
            raise ValueError(_why_impossible(rows, design))
        kept = np.concatenate([kept, free[possible]])
    return kept[:size]


def _why_impossible(rows: Array, design: Design) -> str:
    too_fast = rows[:, :RATE_COUNT] > FASTEST_RATE
    if too_fast.any(axis=1).mean() > 0.5:
        worst = PARAMETERS[too_fast.mean(axis=0).argmax()]
        return (
            f"The prior for {worst} lies mostly above {FASTEST_RATE:g} a day. Rates are per day, "
            "and a Gamma takes a rate, not a scale."
        )
    rho, epsilon, psi = rows[:, [RHO, EPSILON, PSI]].mean(axis=0)
    if design.general and rho + epsilon + psi < _NEARLY_EVERYBODY:
        return (
            "Under these priors the epidemic nearly always runs out of people to infect before the "
            "survey ends. Lower the priors for rho, growth or beta."
        )
    return (
        f"These priors give an impossible initial state: rho, epsilon and psi average {rho:.3g}, "
        f"{epsilon:.3g} and {psi:.3g}, which leaves nobody susceptible on day 0. They are shares "
        "of the population, so choose priors under which rho * (1 + variant_seed) + epsilon + psi "
        "is below 1."
    )


def compartments(
    parameters: Array, design: Design, fitted: Design | None = None
) -> dict[str, Array]:
    """Each compartment's share by (..., day), from rows of ``parameters`` by (..., parameter).

    To ask what if, give the design that was ``fitted`` too. Transmission then changes as it did
    under that one.
    """
    # A fresh copy, because Numba would compile again for an array that is read-only or strided.
    rows = np.array(parameters.reshape(-1, parameters.shape[-1]), dtype=float, order="C")
    scales = None
    if fitted is not None and fitted.general:
        _, scales = solve(rows, fitted)
    shares, _ = solve(rows, design, scales)
    shares = shares.reshape(len(COMPARTMENTS), *parameters.shape[:-1], len(design.days))
    return dict(zip(COMPARTMENTS, shares, strict=True))


def reproduction_number(
    beta: Draws, beta_vaccinated: Draws, gamma: Draws, setting: Setting
) -> Draws:
    """R0, the largest eigenvalue of the next-generation matrix before anyone is infected.

    A case of one variant causes no cases of the other, so the matrix is diagonal and R0 is that
    of the faster variant.
    """
    vaccinated = setting.vaccinated_at_start
    spread = (1 - vaccinated) * beta + vaccinated * beta_vaccinated
    advantage = max(setting.advantage, 1.0) if setting.variant_seed > 0 else 1.0
    return advantage * spread / gamma


def quantities(parameters: Array, design: Design) -> dict[str, Array]:
    """The posterior's variables, from rows of ``parameters`` by (..., parameter)."""
    named = {name: parameters[..., place] for place, name in enumerate(PARAMETERS)}
    if design.general:
        named["vaccinated_risk"] = named["beta_vaccinated"] / named["beta"]
        named["growth"] = parameters[..., GROWTH:]
    shares = compartments(parameters, design)
    return {
        "ever_infected": 1 - shares["susceptible"][..., -1] - shares["vaccinated"][..., -1],
        "reproduction_number": reproduction_number(
            named["beta"], named["beta_vaccinated"], named["gamma"], design.setting
        ),
        **named,
        "seroprevalence": shares["seroprevalence"].copy(),  # so that the other five can be freed
    }

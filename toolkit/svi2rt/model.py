"""The SVI2RT model: its priors, and how a serosurvey sees the epidemic.

The epidemic itself has no randomness: seven parameters fix the solution of six `equations`.
Everybody is susceptible (S), vaccinated (V), infected with the first or second variant (I1, I2),
recovered (R), or seropositive (T), and whatever flows out of one of those flows into another.
An imperfect test of a person picked at random is positive with probability

    sensitivity * T + (1 - specificity) * (1 - T)

and each day's positives are binomial.

This is the paper's form. In the general one, transmission changes: see ``general.py``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.integrate import solve_ivp

from toolkit.core.arrays import Array, Indices
from toolkit.core.inference.density import Parameters, plain_density
from toolkit.core.inference.distributions import Beta, Distribution, Gamma, Normal
from toolkit.core.inference.priors import POSITIVE, PROBABILITY, PriorSet, prior, with_defaults
from toolkit.core.inference.surveys import as_belief

from . import general
from .kernels.layout import FASTEST_RATE, RATE_COUNT, Setting
from .options import Options

Draws = TypeVar("Draws", Array, xr.DataArray)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Priors(PriorSet):
    """The priors of the SVI2RT model. The defaults are the paper's, for Louisville in 2021.

    They are independent, except that day 0 must leave somebody susceptible and that no rate may
    exceed 50 a day.

    Attributes
    ----------
    beta, beta_vaccinated
        The people whom a case of the first variant would infect in a day, if everyone were
        susceptible (beta) or everyone vaccinated (the paper's beta with a tilde).
    gamma
        The rate of recovery, a day. An infection lasts 1 / gamma days on average.
    delta
        The rate at which antibodies become detectable after recovery, a day.
    rho, epsilon, psi
        The shares who, on day 0, are infected with the first variant, have recovered without
        detectable antibodies yet, and are seropositive.
    specificity, sensitivity
        Of the antibody test. A number, such as 0.95, stands for a Beta that is very sure of it.
    growth
        General form: about the log of the factor by which infections change over each period.
    vaccinated_risk
        General form: ``beta_vaccinated`` over ``beta``.

    Notes
    -----
    In the general form the two rates of transmission follow from those last two, unless you set
    them. The other defaults there are ``gamma=Gamma(16, 80)``, ``delta=Gamma(10, 100)``,
    ``rho=Gamma(0.5, 50)``, ``epsilon=Exponential(100)``, ``psi=Uniform(0, 0.9)``, and a typical
    test: ``sensitivity=Beta(45, 5)`` and ``specificity=Beta(198, 2)``.
    """

    beta: Distribution = prior(Gamma(40.97, 92.32), within=POSITIVE)
    beta_vaccinated: Distribution = prior(Gamma(40.97, 92.32), within=POSITIVE)
    gamma: Distribution = prior(Gamma(21.80, 90.32), within=POSITIVE)
    delta: Distribution = prior(Gamma(24.29, 232), within=POSITIVE)
    rho: Distribution = prior(Gamma(5.57, 4648), within=POSITIVE)
    epsilon: Distribution = prior(Gamma(1.74, 1039.09), within=POSITIVE)
    psi: Distribution = prior(Gamma(112.5, 5035.15), within=POSITIVE)
    specificity: Distribution = prior(Beta(21.7, 3.83), within=PROBABILITY)
    sensitivity: Distribution = prior(Beta(71, 38.3), within=PROBABILITY)
    growth: Distribution = prior(Normal(0, 2.5), families=(Normal,))
    vaccinated_risk: Distribution = prior(Beta(2, 2), within=POSITIVE)
    _GENERAL_ONLY = ("growth", "vaccinated_risk")

    def _converted(self) -> dict[str, object]:
        names = ("specificity", "sensitivity")
        return {name: as_belief(name, getattr(self, name)) for name in names}


PARAMETERS = tuple(name for name, _ in Priors().items())  # in the order that the solver expects
RATES = PARAMETERS[:RATE_COUNT]  # which are per day; the other parameters are shares
DIMS = {"seroprevalence": ("date",), "growth": ("period",)}  # beyond chain and draw


def initial_state(parameters: Parameters, setting: Setting) -> Array:
    """The shares S, V, I1, I2, R and T on day 0."""
    i1 = parameters["rho"]
    i2 = i1 * setting.variant_seed
    r = parameters["epsilon"]
    t = parameters["psi"]
    never_infected = 1 - i1 - i2 - r - t
    v = never_infected * setting.vaccinated_at_start
    return np.array([never_infected - v, v, i1, i2, r, t])


def equations(day: float, state: Array, rates: Parameters, setting: Setting) -> list[float]:
    """How fast each of S, V, I1, I2, R and T is changing, a day: the paper's Eq. 1."""
    s, v, i1, i2, r, _ = state
    beta, beta_vaccinated, gamma, delta = (rates[name] for name in RATES)
    alpha = setting.vaccination[min(int(day), len(setting.vaccination) - 1)]
    infectious = i1 + setting.advantage * i2
    return [
        -alpha * s - beta * s * infectious,
        alpha * s - beta_vaccinated * v * infectious,
        (beta * s + beta_vaccinated * v) * i1 - gamma * i1,
        (beta * s + beta_vaccinated * v) * setting.advantage * i2 - gamma * i2,
        gamma * (i1 + i2) - delta * r,
        delta * r,
    ]


def solve(state: Array, today: int, days: Indices, rates: Parameters, setting: Setting) -> Array:
    """Follow the equations from today's state. Returns the shares by (compartment, day)."""
    span = (today, days[-1] + 1)  # SciPy needs a span that is not empty
    # The tolerances are tight, so that this can be the standard for the compiled solver.
    solution = solve_ivp(
        equations, span, state, t_eval=days, args=(rates, setting), rtol=1e-9, atol=1e-14
    )
    return solution.y


def positive_rate(seroprevalence: Draws, sensitivity: Draws, specificity: Draws) -> Draws:
    """The probability that a test is positive, rightly or wrongly: the paper's T*."""
    return sensitivity * seroprevalence + (1 - specificity) * (1 - seroprevalence)


@plain_density(Priors, Options, time="date")
def log_density(
    parameters: Parameters,
    data: pd.DataFrame,
    priors: Priors | None = None,
    *,
    form: str | None = None,
    vaccination_rate: float | None = None,
    coverage: Mapping[str, float] | None = None,
    variant_advantage: float = 1.5,
    variant_seed: float = 0.001,
    start: str | None = None,
) -> float:
    """The log of prior times likelihood, with the equations solved by SciPy."""
    options = Options(
        form=form,
        start=start,
        vaccination_rate=vaccination_rate,
        coverage=coverage,
        variant_advantage=variant_advantage,
        variant_seed=variant_seed,
    ).for_survey(data["date"])
    setting = options.setting()
    days = options.days(data["date"])
    priors = with_defaults(priors or Priors(), general.DEFAULT_PRIORS if options.general else {})

    # The priors are independent, but somebody must be susceptible, and no rate may be absurd.
    if options.general:
        log_prior = general.log_prior(parameters, priors, days)
    else:
        log_prior = sum(getattr(priors, name).logpdf(parameters[name]) for name in PARAMETERS)
    day_0 = initial_state(parameters, setting)
    susceptible = day_0[0]
    too_fast = any(parameters.get(name, 0) > FASTEST_RATE for name in RATES)
    if log_prior == -np.inf or susceptible <= 0 or too_fast:
        return -np.inf

    # Run the epidemic. The last compartment is T, the share with antibodies.
    if options.general:
        shares = general.run_epidemic(solve, day_0, days, parameters, priors, setting)
    else:
        shares = solve(day_0, 0, days, parameters, setting)

    # Test a sample of the people on each day of the survey.
    t_star = positive_rate(shares[-1], parameters["sensitivity"], parameters["specificity"])
    log_likelihood = stats.binom.logpmf(data["positive"], data["tested"], t_star).sum()
    return log_prior + log_likelihood

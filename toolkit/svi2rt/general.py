"""The general form of the SVI2RT model, for any epidemic and any starting immunity.

One fixed rate of transmission makes one wave. Here the survey's span is cut into a few *periods*.
As each begins, both rates of transmission are scaled to give an effective reproduction number of

    R = 1 + growth[period] / (gamma * days in a period)

and the equations of ``model.py`` run on from there. A long period is cut into *stretches* of up to
a month, and the same R is restored as each begins. So ``growth`` is roughly the log of the factor
by which infections change over the period. ``beta`` and ``beta_vaccinated`` are the rates on day 0.
The prior is put on growth and not on those rates, since over many months a small change in a rate
is an enormous one in cases.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from toolkit.core.arrays import Array, Indices, Numbers
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.distributions import Exponential, Gamma, Uniform
from toolkit.core.inference.priors import chosen_by_user
from toolkit.core.inference.surveys import TYPICAL_SENSITIVITY, TYPICAL_SPECIFICITY

from .kernels.layout import FASTEST_RATE, ROUNDING, Periods, Setting

if TYPE_CHECKING:
    from .model import Priors

# In the order of `Priors`, which `free_names` relies on.
DEFAULT_PRIORS = {
    "gamma": Gamma(16, 80),  # infectious for 3 to 9 days
    "delta": Gamma(10, 100),  # and then 6 to 21 more until antibodies show
    "rho": Gamma(0.5, 50),
    "epsilon": Exponential(100),
    "psi": Uniform(0, 0.9),
    "specificity": TYPICAL_SPECIFICITY,
    "sensitivity": TYPICAL_SENSITIVITY,
}
_SHORTEST_PERIOD = 21  # days; antibodies take about as long to show a change
_MOST_PERIODS = 8  # each one adds a coordinate for the walkers to explore
_LONGEST_STRETCH = 31  # days


def periods_of(days: Indices) -> Periods:
    """Equal periods from day 0 to the survey's last. There are no more than it has later days."""
    span = max(int(days[-1]), _SHORTEST_PERIOD)
    later_days = max(int(np.count_nonzero(days)), 1)
    number = min(later_days, span // _SHORTEST_PERIOD, _MOST_PERIODS)
    length = span / number
    return Periods(number, length, stretches=math.ceil(length / _LONGEST_STRETCH))


def free_names(priors: "Priors", periods: Periods) -> list[str]:
    """The name of each number that has a prior, with ``growth`` once for each period.

    A user's prior for ``beta`` replaces that for the first growth, and one for ``beta_vaccinated``
    replaces that for ``vaccinated_risk``.
    """
    chosen = chosen_by_user(priors)
    first = "beta" if "beta" in chosen else "growth"
    second = "beta_vaccinated" if "beta_vaccinated" in chosen else "vaccinated_risk"
    later_growths = ["growth"] * (periods.number - 1)
    return [first, second, *DEFAULT_PRIORS, *later_growths]


def log_prior(parameters: Parameters, priors: "Priors", days: Indices) -> float:
    """The log prior density of those numbers."""
    names = [name for name in free_names(priors, periods_of(days)) if name != "growth"]
    total = sum(getattr(priors, name).logpdf(parameters[name]) for name in names)
    growth = parameters["growth"][1:] if "beta" in names else parameters["growth"]
    return total + priors.growth.logpdf(growth).sum()


def new_cases(state: Array, beta: Numbers, beta_vaccinated: Numbers, setting: Setting) -> Array:
    """The new infections in a day, for each person who is infected now. This is R * gamma."""
    susceptible, vaccinated, first, second, _, _ = state
    spread = beta * susceptible + beta_vaccinated * vaccinated
    return spread * (first + setting.advantage * second) / (first + second)


def first_transmission(
    day_0: Array, wanted: float, parameters: Parameters, priors: "Priors", setting: Setting
) -> Array:
    """``beta`` and ``beta_vaccinated`` on day 0.

    Unless ``beta`` has a prior of its own, it is whatever gives the ``wanted`` new cases.
    """
    chosen = chosen_by_user(priors)
    if "beta" in chosen:
        beta = parameters["beta"]
    elif "beta_vaccinated" in chosen:
        among_vaccinated = new_cases(day_0, 0, parameters["beta_vaccinated"], setting)
        beta = (wanted - among_vaccinated) / new_cases(day_0, 1, 0, setting)
    else:
        beta = wanted / new_cases(day_0, 1, parameters["vaccinated_risk"], setting)
    if "beta_vaccinated" in chosen:
        return np.array([beta, parameters["beta_vaccinated"]])
    return np.array([beta, parameters["vaccinated_risk"] * beta])


def run_epidemic(
    solve: Callable[[Array, int, Indices, Parameters, Setting], Array],
    day_0: Array,
    days: Indices,
    parameters: Parameters,
    priors: "Priors",
    setting: Setting,
) -> Array:
    """The shares by (compartment, day), or NaN if no transmission could give that growth.

    ``solve`` is that of ``model.py``, which follows the equations while the rates stay the same.
    """
    periods = periods_of(days)
    wanted = parameters["gamma"] + np.atleast_1d(parameters["growth"]) / periods.days  # by period
    beta, beta_vaccinated = first_transmission(day_0, wanted[0], parameters, priors, setting)
    wanted[0] = new_cases(day_0, beta, beta_vaccinated, setting)

    path = [day_0]  # the state on each day so far
    every_day = np.arange(max(days[-1], 1))  # at least one, so that day 0's rates are checked
    stretch_by_day = (every_day * periods.stretches / periods.days + ROUNDING).astype(int)
    for stretch, length in enumerate(np.bincount(stretch_by_day)):
        period = stretch // periods.stretches
        scale = wanted[period] / new_cases(path[-1], beta, beta_vaccinated, setting)
        beta = scale * beta
        beta_vaccinated = scale * beta_vaccinated
        if not (0 < beta <= FASTEST_RATE and 0 <= beta_vaccinated <= FASTEST_RATE):
            return np.full((len(day_0), len(days)), np.nan)
        rates = dict(parameters, beta=beta, beta_vaccinated=beta_vaccinated)
        today = len(path) - 1
        path.extend(solve(path[-1], today, today + 1 + np.arange(length), rates, setting).T)
    return np.array(path)[days].T

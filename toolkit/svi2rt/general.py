"""The general form of the SVI2RT model, for any epidemic and any starting immunity.

One fixed rate of transmission makes one wave. Here the survey's span is cut into a few *periods*.
As each begins, both rates of transmission are scaled to give an effective reproduction number of

    R = 1 + growth[period] / (gamma * days in a period)

and the equations of ``model.py`` run on from there. In a long period the same R is restored about
once a month, so ``growth`` is roughly the log of the factor by which infections change over it.
``beta`` and ``beta_vaccinated`` are the rates on day 0. The prior is put on growth and not on those
rates, since over many months a small change in a rate is an enormous one in cases.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from toolkit.core.arrays import Array
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.distributions import Distribution, Exponential, Gamma, Uniform
from toolkit.core.inference.priors import chosen_by_user, with_defaults
from toolkit.core.inference.surveys import TYPICAL_SENSITIVITY, TYPICAL_SPECIFICITY

from .kernels.runge_kutta import FASTEST_RATE, Setting
from .kernels.steering import Periods

_DEFAULTS = {
    "gamma": Gamma(16, 80),  # infectious for 3 to 9 days
    "delta": Gamma(10, 100),  # and then 6 to 21 more until antibodies show
    "rho": Gamma(0.5, 50),
    "epsilon": Exponential(100),
    "psi": Uniform(0, 0.9),
    "specificity": TYPICAL_SPECIFICITY,
    "sensitivity": TYPICAL_SENSITIVITY,
}
_SHORTEST_PERIOD, _MOST_PERIODS, _MONTH = 21, 8, 31


def in_form(priors: Any, general: bool) -> Any:
    """The user's own priors, and for the rest those of the general form or of the paper's."""
    return with_defaults(priors, _DEFAULTS if general else {})


def periods_of(days: Any) -> Periods:
    """Equal periods from day 0 to the last of these, and no more than there are gaps between."""
    span, gaps = max(int(days[-1]), _SHORTEST_PERIOD), max(int(np.count_nonzero(days)), 1)
    count = min(gaps, span // _SHORTEST_PERIOD, _MOST_PERIODS)
    return Periods(count, span / count, math.ceil(span / count / _MONTH))


def free_priors(priors: Any, periods: Periods) -> list[tuple[str, Distribution]]:
    """The name and prior of each number that is estimated, with ``growth`` once for each period.

    A user's prior for ``beta`` replaces that for the first growth, and one for ``beta_vaccinated``
    replaces that for ``vaccinated_risk``.
    """
    chosen = chosen_by_user(priors)
    first = "beta" if "beta" in chosen else "growth"
    second = "beta_vaccinated" if "beta_vaccinated" in chosen else "vaccinated_risk"
    names = [first, second, *_DEFAULTS, *["growth"] * (periods.number - 1)]
    return [(name, getattr(priors, name)) for name in names]


def log_prior(parameters: Parameters, priors: Any, periods: Periods) -> float:
    """The log density of those priors."""
    names = {name for name, _ in free_priors(priors, periods)} - {"growth"}
    growth = parameters["growth"][int("beta" in names) :]
    total = sum(getattr(priors, name).logpdf(parameters[name]) for name in names)
    return total + priors.growth.logpdf(growth).sum()


def run_epidemic(
    equations: Callable[..., Any], day_0: list[float], p: Mapping[str, Any], priors: Any,
    setting: Setting, days: Any,
) -> Array:  # fmt: skip
    """The share with antibodies on these days, or NaN if no transmission could give that growth."""
    periods, chosen, path = periods_of(days), chosen_by_user(priors), [np.array(day_0)]

    def new_cases(state: Array, beta: float, beta_vaccinated: float) -> float:
        """Each day, for each case."""
        s, v, i1, i2 = state[:4]
        return (beta * s + beta_vaccinated * v) * (i1 + setting.advantage * i2) / (i1 + i2)

    wanted = p["gamma"] + np.atleast_1d(p["growth"]) / periods.days
    if "beta_vaccinated" not in chosen:
        risk = p["vaccinated_risk"]
        beta = p["beta"] if "beta" in chosen else wanted[0] / new_cases(path[0], 1, risk)
        rates = np.array([beta, risk * beta])
    else:
        left = wanted[0] - new_cases(path[0], 0, p["beta_vaccinated"])
        beta = p["beta"] if "beta" in chosen else left / new_cases(path[0], 1, 0)
        rates = np.array([beta, p["beta_vaccinated"]])
    wanted[0] = new_cases(path[0], *rates)

    stretches = (np.arange(days[-1]) * periods.resets / periods.days + 1e-9).astype(int)
    for day, stretch in enumerate(stretches):
        if day and stretch > stretches[day - 1]:
            rates *= wanted[stretch // periods.resets] / new_cases(path[-1], *rates)
        if not 0 < rates[0] <= FASTEST_RATE or not 0 <= rates[1] <= FASTEST_RATE:
            return np.full(len(days), np.nan)
        today = dict(p, beta=rates[0], beta_vaccinated=rates[1])
        how = {"args": (today, setting), "rtol": 1e-9, "atol": 1e-14}
        path.append(solve_ivp(equations, (day, day + 1 - 1e-9), path[-1], **how).y[:, -1])
    return np.array(path)[days, -1]

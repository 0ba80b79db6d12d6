"""Simulated epidemics, after the paper's Section 1.2."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre, Polynomial

from toolkit.core.arguments import flag, number, positive_number, whole_number
from toolkit.core.inference.model import Simulation
from toolkit.core.samplers.chains import seeded

from .model import Priors
from .options import check_link
from .panel import Panel, run_forwards
from .terms import products

# The paper's cubic in days, 0.03 t + 0.0003 t² − 0.00001 t³, with its 100 days as the unit.
_CURVE = Polynomial([0, 3, 3, -10]).convert(kind=Legendre, domain=[0, 1]).coef
# The rate link's values are the paper's. The logit link's give counts of a similar size.
_OBSERVATION = {
    "rate": {"test_intercept": -7.0, "testing": 5.0, "finding": 1.5},
    "logit": {"test_intercept": -4.5, "testing": 0.3, "finding": 0.4},
}
_TESTING_VARIATION = 0.2  # sd over mean


def simulate(
    regions: int = 50,
    days: int = 100,
    *,
    link: str = "logit",
    population: int = 10_000,
    constant_effect: float = -0.5,
    time_effect: float = -5.0,
    correlation: float = -0.5,
    precision: float = 300.0,
    as_published: bool = False,
    seed: int | None = None,
) -> Simulation:
    """Simulate hidden epidemics, and the tests and cases that they lead to.

    The table has one covariate, so fit it with ``covariates=["suppression"]``.

    Parameters
    ----------
    regions, days
        The size of the table. The epidemic curve is stretched to fill the days.
    link
        ``"logit"`` or ``"rate"``, as in :func:`fit`.
    population
        The mean number of residents in a region.
    constant_effect, time_effect
        What one sd of suppression does to the log-odds of infection.
    correlation
        Between a region's suppression and its ``testing``.
    precision
        Of both beta-binomials.
    as_published
        Use the paper's own generator, which needs ``link="rate"``. It is not quite the model
        that is fitted: ``spread`` multiplies the share of regions with a case the day before,
        and clocks run a day late. So its ``baseline``, ``trend`` and ``spread`` are not what a
        fit estimates.
    """
    check_link(link)
    regions, days = whole_number("regions", regions, 2), whole_number("days", days, 2)
    if flag("as_published", as_published) and link != "rate":
        raise ValueError("The paper's generator uses the rate link: add link='rate'.")
    number("correlation", correlation, -1, 1)
    positive_number("precision", precision)
    number("constant_effect", constant_effect, -100, 100, "It is on the log-odds scale.")
    number("time_effect", time_effect, -100, 100, "It is on the log-odds scale.")
    rng = seeded(seed)
    suppression, own = rng.standard_normal((2, regions)).round(4)
    keenness = correlation * suppression + math.sqrt(1 - correlation**2) * own
    residents = np.maximum(rng.poisson(whole_number("population", population, 1), regions), 1)
    names = [f"R{code:0{max(2, len(str(regions)))}d}" for code in range(1, regions + 1)]
    dates = pd.date_range("2020-03-01", periods=days, unit="ns")
    table = pd.DataFrame(
        {
            "region": np.repeat(names, days),
            "date": np.tile(dates, regions),
            "tests": 0,
            "cases": 0,
            "population": residents.repeat(days),
            "suppression": suppression.repeat(days),
        }
    )
    start, spread = (-5.0, 2.5) if as_published else (-4.0, 1.0)
    truth: dict[str, Any] = {
        **_OBSERVATION[link],
        "baseline": start + _CURVE[0],
        "trend": _CURVE[1:],
        "spread": spread,
        "constant_effect": np.array([constant_effect], dtype=float),
        "time_effect": np.array([time_effect], dtype=float),
        "test_precision": float(precision),
        "case_precision": float(precision),
    }
    truth["testing"] *= np.abs(1 + _TESTING_VARIATION * keenness)
    panel = Panel.of(table, ["suppression"])
    drawn = run_forwards(panel, truth, link, Priors().base_positivity, rng, as_published)
    table["tests"], table["cases"] = drawn.pop("tests").ravel(), drawn.pop("cases").ravel()
    truth |= products(truth) | drawn
    one_draw = panel.label({name: np.asarray(value)[None, None] for name, value in truth.items()})
    return Simulation(data=table, truth=one_draw.isel(chain=0, draw=0, drop=True))

"""Simulated epidemics, after the paper's Section 1.2."""

import math

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre, Polynomial
from numpy.random import Generator
from scipy.special import expit

from toolkit.core.arguments import flag, number, positive_number, whole_number
from toolkit.core.arrays import Array
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.model import Simulation
from toolkit.core.samplers.chains import seeded

from .model import Priors
from .options import Options, check_link
from .panel import Panel
from .terms import design, draw_counts, join_coefficients, observed_log_odds, own_curves, products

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
    regions = whole_number("regions", regions, 2)
    days = whole_number("days", days, 2)
    if flag("as_published", as_published) and link != "rate":
        raise ValueError("The paper's generator uses the rate link: add link='rate'.")
    number("correlation", correlation, -1, 1)
    positive_number("precision", precision)
    number("constant_effect", constant_effect, -100, 100, "It is on the log-odds scale.")
    number("time_effect", time_effect, -100, 100, "It is on the log-odds scale.")
    rng = seeded(seed)
    population = whole_number("population", population, 1)

    suppression, noise = rng.standard_normal((2, regions)).round(4)
    keenness_to_test = correlation * suppression + math.sqrt(1 - correlation**2) * noise
    residents = np.maximum(rng.poisson(population, regions), 1)
    table = _empty_table(residents, suppression, days)

    at_first = -5.0 if as_published else -4.0
    values = _OBSERVATION[link] | {
        "baseline": at_first + _CURVE[0],
        "trend": _CURVE[1:],
        "spread": 2.5 if as_published else 1.0,
        "constant_effect": [constant_effect],
        "time_effect": [time_effect],
        "test_precision": precision,
        "case_precision": precision,
    }
    truth = {name: np.array(value, dtype=float) for name, value in values.items()}
    truth["testing"] = truth["testing"] * np.abs(1 + _TESTING_VARIATION * keenness_to_test)
    truth |= products(truth)

    panel = Panel.of(table, Options(covariates=["suppression"]))
    truth |= run_forwards(panel, truth, link, Priors().base_positivity, rng, as_published)
    for name in ("tests", "cases"):
        table[name] = truth.pop(name).ravel()
    one_draw = panel.label({name: value[None, None] for name, value in truth.items()})
    return Simulation(data=table, truth=one_draw.isel(chain=0, draw=0, drop=True))


def _empty_table(residents: Array, suppression: Array, days: int) -> pd.DataFrame:
    """A row for each region and day, with no tests or cases yet."""
    regions = len(residents)
    digits = max(2, len(str(regions)))
    names = [f"R{code:0{digits}d}" for code in range(1, regions + 1)]
    dates = pd.date_range("2020-03-01", periods=days, unit="ns")
    return pd.DataFrame(
        {
            "region": np.repeat(names, days),
            "date": np.tile(dates, regions),
            "tests": 0,
            "cases": 0,
            "population": residents.repeat(days),
            "suppression": suppression.repeat(days),
        }
    )


def run_forwards(
    panel: Panel,
    parameters: Parameters,
    link: str,
    base_positivity: float,
    rng: Generator,
    as_published: bool = False,
) -> dict[str, Array]:
    """Draw rates and counts by (..., region, date), a day at a time, since cases start the clocks.

    ``as_published`` follows the paper's generator where it differs from the model: the first
    region has a case on the day before the data, clocks run a day late, and ``world`` is the
    share of regions that had a case yesterday.
    """
    coefficients = join_coefficients(parameters)
    shape = coefficients.shape[:-1] + panel.present.shape
    rate = np.empty(shape)
    tests = np.empty(shape, dtype="int64")
    cases = np.empty(shape, dtype="int64")
    first_case = np.full_like(rate[..., :1], np.inf)
    delay = 0
    if as_published:
        first_case[..., 0, :] = -1
        delay = 1
    had_case = np.isfinite(first_case)

    for date, day in enumerate(panel.day):
        today = np.s_[..., date : date + 1]
        elapsed = panel.elapsed(first_case, day)
        has_outbreak = had_case if as_published else elapsed > 0
        world = has_outbreak.mean(axis=-2, keepdims=True)
        terms = design(elapsed, world, panel.covariates)
        log_odds = np.einsum("...rdk,...k->...rd", terms, coefficients)
        log_odds += own_curves(parameters, elapsed)
        rate[today] = expit(log_odds)

        tested, positive = observed_log_odds(parameters, log_odds, elapsed, link, base_positivity)
        tests[today], cases[today] = draw_counts(
            parameters, tested, positive, panel.population, rng
        )
        had_case = (cases[today] > 0) & panel.present[today]
        first_case = np.minimum(first_case, np.where(had_case, day + delay, np.inf))
    return {"infection_rate": rate, "tests": tests, "cases": cases}

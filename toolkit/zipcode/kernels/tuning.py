"""Where a chain of the paper's form starts, and how hard it works for each draw.

Nothing here changes the posterior. It changes only how quickly a chain explores it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.data.covariates import standardised

from ..model import Priors, smoothed_rate
from .state import AREA, CITY, Chain, Setup

# A vague prior on sensitivity makes the ridges long, and a walk needs steps in proportion to the
# square of the distance. So the sweeps grow as the prior's variance over its squared mean.
_SWEEPS_PER_RELATIVE_VARIANCE = 40
_MOST_SWEEPS = 12
_FEW_CASES = 20  # an area with fewer has a thick ridge, which the usual updates cross slowly
_SWEEPS_WITH_FEW_CASES = 4
# With so many areas, whose rates vary this many times as much as sensitivity alone would make
# them, the areas fix the regression line well.
_MANY_AREAS = 20
_PLAINLY_MORE = 1.5

_HALF_PINNED = 10  # the expected cases at which an area's data and its prior weigh about the same
# Each chain draws its start from these ranges, so that R-hat compares chains that began apart.
_SENSITIVITY_QUANTILES = (0.2, 0.8)
_FALSE_SHARES = (0.1, 0.7)  # of the lowest reported rate
# A start is kept just inside its prior, since the density at the very edge may be zero.
_SPECIFICITY_QUANTILES = (0.001, 1 - 1e-12)
_LEAST_FALSE_RATE = 1e-12
_PREVALENCE_QUANTILES = (1e-6, 0.999)
_REGRESSION_PREVALENCES = (0.0, 0.95)
_EDGE = 1e-9  # so that the log-odds are finite
# The first steps need only be of the right size, since warm-up adapts them.
_AREA_STEPS = (0.3, 1.5)  # along a ridge, in log-odds; and across it, in widths of the ridge
_REGRESSION_STEPS = (0.1, 0.05, 0.5)  # of the intercept, the effect and the log precision


class Schedule(NamedTuple):
    """The sweeps from one kept draw to the next, and whether each makes its last step."""

    sweeps: int
    thorough: bool


def choose_schedule(table: pd.DataFrame, priors: Priors) -> Schedule:
    """Work harder where the ridges are long or thick."""
    mean, sd = priors.sensitivity.moments()
    wanted = _SWEEPS_PER_RELATIVE_VARIANCE * (sd / mean) ** 2
    sweeps = round(np.clip(wanted, 1, _MOST_SWEEPS))
    if table["cases"].min() < _FEW_CASES:
        return Schedule(max(sweeps, _SWEEPS_WITH_FEW_CASES), thorough=True)
    spread = np.log(table["cases"] / table["population"]).std()
    line_is_known = len(table) >= _MANY_AREAS and spread > _PLAINLY_MORE * sd / mean
    return Schedule(sweeps, thorough=not line_is_known)


def start_chain(table: pd.DataFrame, priors: Priors, regression: bool, rng: Generator) -> Chain:
    """A chain at a random point, with every area near its ridge."""
    areas = _areas_with_data(table, regression)
    sensitivity = priors.sensitivity.quantile(rng.uniform(*_SENSITIVITY_QUANTILES, len(areas)))
    false_rate = _first_false_rate(areas["rate"].min(), priors, rng)
    on_ridge = (areas["rate"] - false_rate) / sensitivity
    prevalence = _inside_prior(on_ridge, priors, regression)
    areas["sensitivity"] = sensitivity
    areas["prevalence"] = prevalence
    areas["log_odds"] = np.log(prevalence / (1 - prevalence))
    # Each area will take its first possible proposal, whose density is worked out then.
    areas["log_density"] = -np.inf

    city = np.zeros(1, CITY)[0]
    city.false_rate = false_rate
    city.intercept = areas["log_odds"].mean()
    city.effect = priors.effect.mean
    city.precision = 1.0
    return Chain(
        areas=areas,
        city=city,
        new_areas=areas.copy(),
        new_city=city.copy(),
        area_steps=np.outer(_AREA_STEPS, np.ones(len(areas))),
        city_steps=np.append([false_rate / 2, false_rate / 2], _REGRESSION_STEPS),
        setup=Setup.of(priors, regression),
    )


def _areas_with_data(table: pd.DataFrame, regression: bool) -> Array:
    """A record for each area, in which only the fields that the data fix are filled."""
    cases = table["cases"]
    population = table["population"]
    rate = smoothed_rate(cases, population)
    expected_cases = population * smoothed_rate(cases.sum(), population.sum())

    areas = np.zeros(len(table), AREA)
    areas["cases"] = cases
    areas["population"] = population
    if regression:
        areas["deprivation"] = standardised(table["deprivation"])
    areas["rate"] = rate
    areas["rate_precision"] = population / (rate * (1 - rate))
    areas["pinned"] = 1 / (1 + _HALF_PINNED / expected_cases)
    return areas


def _first_false_rate(lowest_rate: float, priors: Priors, rng: Generator) -> float:
    """A false-positive rate that leaves some true cases in every area, if the prior allows it."""
    false_rate = lowest_rate * rng.uniform(*_FALSE_SHARES)
    most, least = 1 - priors.specificity.quantile(_SPECIFICITY_QUANTILES)
    return np.clip(false_rate, max(least, _LEAST_FALSE_RATE), most)


def _inside_prior(prevalence: Array, priors: Priors, regression: bool) -> Array:
    """The nearest prevalences at which a chain can start."""
    if regression:
        low, high = _REGRESSION_PREVALENCES
    else:
        low, high = priors.prevalence.quantile(_PREVALENCE_QUANTILES)
    return np.clip(prevalence, max(low, _EDGE), min(high, 1 - _EDGE))

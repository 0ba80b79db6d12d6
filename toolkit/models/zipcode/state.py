"""Where a chain of the ZIP-code model stands, and the log densities that judge a move."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from toolkit.models.zipcode.model import Priors, standardised_deprivation
from toolkit.samplers.compiled import PackedPrior, log_prior
from toolkit.samplers.lean import inner_kernel

# Records, so that compiled code can write area.prevalence. `score` caches area_score, and
# `pinned` runs from 0 to 1 as the area's own data outweigh the prior on its prevalence.
_AREA_DATA = ["cases", "population", "deprivation", "rate", "rate_variance", "pinned"]
_AREA_STATE = ["log_odds", "prevalence", "sensitivity", "score", "slide_step", "jiggle_step"]
AREA = np.dtype([(name, float) for name in _AREA_DATA + _AREA_STATE])
FALSE_RATE, INTERCEPT, EFFECT, PRECISION = range(4)  # the positions in `city`
UNDRAGGED = 4  # `steps` has those four, and this for the false-positive rate moved alone
Areas: TypeAlias = Any  # a NumPy record array of AREA
Vector = NDArray[np.float64]


class Setup(NamedTuple):
    """The choices and the priors, in a form that compiled code can read."""

    regression: bool
    sweeps: int
    thorough: bool  # whether each sweep makes every kind of move
    sensitivity: PackedPrior
    sensitivity_moments: tuple[float, float]
    specificity: PackedPrior
    prevalence: PackedPrior
    intercept: tuple[float, float]
    effect: tuple[float, float]
    precision: tuple[float, float]


@inner_kernel
def area_score(
    area: np.record, prevalence: float, sensitivity: float, false_rate: float, setup: Setup
) -> float:
    """One area's binomial log-likelihood, plus the log prior of its sensitivity."""
    rate = sensitivity * prevalence + false_rate * (1.0 - prevalence)
    if not (0.0 < rate < 1.0 and 0.0 < prevalence < 1.0):
        return -math.inf
    likelihood = area.cases * math.log(rate) + (area.population - area.cases) * math.log(1 - rate)
    return likelihood + log_prior(setup.sensitivity, sensitivity)


@inner_kernel
def prevalence_score(
    area: np.record, log_odds: float, prevalence: float, city: Vector, setup: Setup
) -> float:
    """The log prior density of one area's log-odds, leaving out the precision's own factor."""
    if setup.regression:
        residual = log_odds - city[INTERCEPT] - city[EFFECT] * area.deprivation
        return -0.5 * city[PRECISION] * residual**2
    return log_prior(setup.prevalence, prevalence) + math.log(prevalence * (1.0 - prevalence))


@inner_kernel
def curve(
    area: np.record, prevalence: float, false_rate: float, setup: Setup
) -> tuple[float, float]:
    """Where the curve lies at this prevalence, and how thick it is, in units of sensitivity.

    In a large area it is the sensitivity that gives the observed rate. In a tiny one it is the
    prior mean. This is only a guide for proposals, so it need not be exact.
    """
    mean, sd = setup.sensitivity_moments
    weight = prevalence / area.rate_variance
    variance = 1.0 / (weight * prevalence + 1.0 / sd**2)
    true_rate = area.rate - false_rate * (1.0 - prevalence)
    return variance * (weight * true_rate + mean / sd**2), math.sqrt(variance)


@inner_kernel
def line_through(areas: Areas) -> tuple[float, float, float]:
    """The least-squares intercept and slope of log-odds on deprivation, and the residual sum."""
    total = cross = squares = 0.0
    for i in range(len(areas)):
        area = areas[i]
        total += area.log_odds
        cross += area.log_odds * area.deprivation
        squares += area.log_odds**2
    # Deprivation is standardised, so it sums to 0 and its squares sum to one less than the count.
    level, slope = total / len(areas), cross / (len(areas) - 1)
    return level, slope, max(squares - level * total - slope * cross, 0.0)


@inner_kernel
def regression_score(city: Vector, setup: Setup) -> float:
    """The log prior density of the intercept, the effect and the log of the precision."""
    intercept = (city[INTERCEPT] - setup.intercept[0]) / setup.intercept[1]
    effect = (city[EFFECT] - setup.effect[0]) / setup.effect[1]
    shape, rate = setup.precision
    return (
        shape * math.log(city[PRECISION]) - rate * city[PRECISION] - (intercept**2 + effect**2) / 2
    )


def start(
    table: pd.DataFrame, priors: Priors, regression: bool, rng: Generator
) -> tuple[Areas, Vector]:
    """A random first state that has every area near its curve."""
    areas: Areas = np.zeros(len(table), AREA).view(np.recarray)
    areas.cases, areas.population = table["cases"], table["population"]
    areas.deprivation = standardised_deprivation(table) if regression else 0.0
    areas.rate = (areas.cases + 0.5) / (areas.population + 1)
    areas.rate_variance = areas.rate * (1 - areas.rate) / areas.population
    areas.sensitivity = priors.sensitivity.quantile(rng.uniform(0.2, 0.8, len(table)))
    areas.slide_step, areas.jiggle_step = 0.4, 2.0

    low, high = priors.specificity.quantile([0.001, 1 - 1e-12])
    false_rate = np.clip(areas.rate.min() * rng.uniform(0.1, 0.7), max(1 - high, 1e-12), 1 - low)
    low, high = (1e-9, 0.95) if regression else priors.prevalence.quantile([1e-6, 0.999])
    implied = (areas.rate - false_rate) / areas.sensitivity
    areas.prevalence = np.clip(implied, max(low, 1e-9), min(high, 1 - 1e-9))
    areas.log_odds = np.log(areas.prevalence / (1 - areas.prevalence))

    typical_rate = (areas.cases.sum() + 0.5) / (areas.population.sum() + 1)
    areas.pinned = 1 / (1 + 10 / (areas.population * typical_rate))
    return areas, np.array([false_rate, areas.log_odds.mean(), priors.effect.mean, 1.0])

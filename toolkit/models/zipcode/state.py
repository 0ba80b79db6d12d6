"""Where a chain of the ZIP-code model stands, and the log densities that judge a move."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from toolkit.inference.distributions import Beta, Distribution
from toolkit.models.zipcode.model import Priors, standardised_deprivation
from toolkit.samplers.lean import inner_kernel
from toolkit.samplers.vector_math import inlined, log

# An area is a record, so that compiled code can write area.prevalence.
_FIELDS = (
    "cases",
    "population",
    "deprivation",
    "rate",  # cases over population, kept away from 0 and 1
    "rate_precision",  # one over the variance of that
    "pinned",  # from 0 to 1, as the area's own data outweigh the prior on its prevalence
    "log_odds",
    "prevalence",
    "sensitivity",
    "score",  # the latest area_score
    "log_ratio",  # in a proposal, this area's part of the log acceptance ratio
)
AREA = np.dtype([(name, float) for name in _FIELDS])
FALSE_RATE, INTERCEPT, EFFECT, PRECISION = range(4)  # the positions in `city`
Areas: TypeAlias = Any  # a NumPy array of AREA
Vector = NDArray[np.float64]
SharePrior = tuple[float, float, float, float]  # the powers of x and of 1 - x, and the two ends


def _share_prior(prior: Distribution) -> SharePrior:
    """A beta or a uniform in one form, so that a loop over areas need not branch."""
    first, second = (prior.a - 1, prior.b - 1) if isinstance(prior, Beta) else (0.0, 0.0)
    low, high = prior.support()
    return float(first), float(second), float(low), float(high)


class Setup(NamedTuple):
    """The choice of model and its priors, in a form that compiled code can read."""

    regression: bool
    sensitivity: SharePrior
    sensitivity_moments: tuple[float, float]
    specificity: SharePrior
    prevalence: SharePrior
    intercept: tuple[float, float]
    effect: tuple[float, float]
    precision: tuple[float, float]

    @classmethod
    def of(cls, priors: Priors, regression: bool) -> "Setup":
        """Pack the priors."""
        return cls(
            regression,
            _share_prior(priors.sensitivity),
            priors.sensitivity.moments(),
            _share_prior(priors.specificity),
            _share_prior(priors.prevalence),
            (priors.intercept.mean, priors.intercept.sd),
            (priors.effect.mean, priors.effect.sd),
            (priors.precision.shape, priors.precision.rate),
        )


@inlined
def share_score(prior: SharePrior, x: float) -> float:
    """The log prior density of a proportion, up to a constant."""
    first, second, low, high = prior
    score = first * log(x) + second * log(1.0 - x)
    return score if (low < x) & (x < high) else -math.inf


@inlined
def area_score(area: np.record, false_rate: float, setup: Setup) -> float:
    """The log density of one area's cases and unknowns, apart from the regression."""
    rate = area.sensitivity * area.prevalence + false_rate * (1.0 - area.prevalence)
    score = area.cases * log(rate) + (area.population - area.cases) * log(1.0 - rate)
    score += share_score(setup.sensitivity, area.sensitivity)
    if not setup.regression:  # the second term carries this prior over to the log-odds
        score += share_score(setup.prevalence, area.prevalence)
        score += log(area.prevalence * (1.0 - area.prevalence))
    return score


@inlined
def residual(area: np.record, city: Vector) -> float:
    """How far an area's log-odds lie above the regression line."""
    return area.log_odds - city[INTERCEPT] - city[EFFECT] * area.deprivation


@inner_kernel
def city_score(city: Vector, count: int, setup: Setup) -> float:
    """The log prior density of the specificity, intercept, effect and log of the precision.

    The normal densities of the ``count`` residuals each bring a root of the precision too.
    """
    intercept = (city[INTERCEPT] - setup.intercept[0]) / setup.intercept[1]
    effect = (city[EFFECT] - setup.effect[0]) / setup.effect[1]
    shape, rate = setup.precision
    score = (shape + count / 2) * math.log(city[PRECISION]) - rate * city[PRECISION]
    score -= (intercept * intercept + effect * effect) / 2
    return score + share_score(setup.specificity, 1.0 - city[FALSE_RATE])


@inlined
def curve(area: np.record, false_rate: float, setup: Setup) -> tuple[float, float]:
    """Where an area's curve lies at its prevalence, and how thick it is, in units of sensitivity.

    In a large area it is the sensitivity that gives the observed rate. In a tiny one it is the
    prior mean. This is only a guide for proposals, so it need not be exact.
    """
    mean, sd = setup.sensitivity_moments
    data_weight, prior_weight = area.prevalence * area.rate_precision, 1.0 / (sd * sd)
    variance = 1.0 / (data_weight * area.prevalence + prior_weight)
    true_rate = area.rate - false_rate * (1.0 - area.prevalence)
    return variance * (data_weight * true_rate + prior_weight * mean), math.sqrt(variance)


@inner_kernel
def line_through(areas: Areas) -> tuple[float, float, float]:
    """The least-squares intercept and slope of log-odds on deprivation, and the residual sum."""
    total = cross = squares = 0.0
    for i in range(len(areas)):
        area = areas[i]
        total += area.log_odds
        cross += area.log_odds * area.deprivation
        squares += area.log_odds * area.log_odds
    # Deprivation is standardised, so it sums to 0 and its squares sum to one less than the count.
    level, slope = total / len(areas), cross / (len(areas) - 1)
    return level, slope, abs(squares - level * total - slope * cross)


def start(
    table: pd.DataFrame, priors: Priors, regression: bool, rng: Generator
) -> tuple[Areas, Vector]:
    """A random first state that has every area near its curve."""
    areas: Areas = np.zeros(len(table), AREA).view(np.recarray)
    areas.cases, areas.population = table["cases"], table["population"]
    areas.deprivation = standardised_deprivation(table) if regression else 0.0
    areas.rate = (areas.cases + 0.5) / (areas.population + 1)
    areas.rate_precision = areas.population / (areas.rate * (1 - areas.rate))
    typical_rate = (areas.cases.sum() + 0.5) / (areas.population.sum() + 1)
    areas.pinned = 1 / (1 + 10 / (areas.population * typical_rate))

    areas.sensitivity = priors.sensitivity.quantile(rng.uniform(0.2, 0.8, len(table)))
    low, high = priors.specificity.quantile([0.001, 1 - 1e-12])
    false_rate = np.clip(areas.rate.min() * rng.uniform(0.1, 0.7), max(1 - high, 1e-12), 1 - low)
    low, high = (1e-9, 0.95) if regression else priors.prevalence.quantile([1e-6, 0.999])
    implied = (areas.rate - false_rate) / areas.sensitivity
    areas.prevalence = np.clip(implied, max(low, 1e-9), min(high, 1 - 1e-9))
    areas.log_odds = np.log(areas.prevalence / (1 - areas.prevalence))
    areas.score = -np.inf  # so each area takes the first possible proposal, and is scored then
    return areas, np.array([false_rate, areas.log_odds.mean(), priors.effect.mean, 1.0])

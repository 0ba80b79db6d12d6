"""Where a chain of the ZIP-code model stands, and the log density there."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.data.covariates import standardised
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.compiled import borrowed, inner_kernel, overwrite
from toolkit.core.samplers.packed_priors import PackedPrior
from toolkit.core.samplers.vector_math import inlined, log

from ..model import Priors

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
    "log_p",  # the latest area_log_density
    "log_ratio",  # in a proposal, this area's part of the log acceptance ratio
)
AREA = np.dtype([(name, float) for name in _FIELDS])
FALSE_RATE, INTERCEPT, EFFECT, PRECISION = range(4)  # the positions in `city`
Areas: TypeAlias = Any  # a NumPy array of AREA


class Setup(NamedTuple):
    """The choice of model and its priors, in a form that compiled code can read."""

    regression: bool
    sensitivity: PackedPrior
    sensitivity_moments: tuple[float, float]
    specificity: PackedPrior
    prevalence: PackedPrior
    intercept: tuple[float, float]
    effect: tuple[float, float]
    precision: tuple[float, float]

    @classmethod
    def of(cls, priors: Priors, regression: bool) -> "Setup":
        """Pack the priors."""
        return cls(
            regression,
            pack(priors.sensitivity),
            priors.sensitivity.moments(),
            pack(priors.specificity),
            pack(priors.prevalence),
            (priors.intercept.mean, priors.intercept.sd),
            (priors.effect.mean, priors.effect.sd),
            (priors.precision.shape, priors.precision.rate),
        )


@inlined
def log_share_prior(prior: PackedPrior, x: float) -> float:
    """`log_prior` for a proportion, with no branch, so that a loop over areas is vectorised."""
    log_p = prior.power * log(x) + prior.complement_power * log(1.0 - x)
    return log_p if (prior.low < x) & (x < prior.high) else -math.inf


@inlined
def area_log_density(area: np.record, false_rate: float, setup: Setup) -> float:
    """The log density of one area's cases and sensitivity."""
    rate = area.sensitivity * area.prevalence + false_rate * (1.0 - area.prevalence)
    log_p = area.cases * log(rate) + (area.population - area.cases) * log(1.0 - rate)
    return log_p + log_share_prior(setup.sensitivity, area.sensitivity)


@inlined
def log_prior_of_log_odds(area: np.record, setup: Setup) -> float:
    """Without the regression: the prior on prevalence, and its log Jacobian."""
    log_jacobian = log(area.prevalence * (1.0 - area.prevalence))
    return log_share_prior(setup.prevalence, area.prevalence) + log_jacobian


@inlined
def residual(area: np.record, city: Array) -> float:
    """How far an area's log-odds lie above the regression line."""
    return area.log_odds - city[INTERCEPT] - city[EFFECT] * area.deprivation


@inner_kernel
def city_log_density(city: Array, count: int, setup: Setup) -> float:
    """The log prior density of the specificity, intercept, effect and log of the precision.

    The normal densities of the ``count`` residuals each bring a root of the precision too.
    """
    intercept = (city[INTERCEPT] - setup.intercept[0]) / setup.intercept[1]
    effect = (city[EFFECT] - setup.effect[0]) / setup.effect[1]
    shape, rate = setup.precision
    log_p = (shape + count / 2) * math.log(city[PRECISION]) - rate * city[PRECISION]
    log_p -= (intercept * intercept + effect * effect) / 2
    return log_p + log_share_prior(setup.specificity, 1.0 - city[FALSE_RATE])


@inlined
def ridge(area: np.record, false_rate: float, setup: Setup) -> tuple[float, float]:
    """Where an area's ridge lies at its prevalence, and how thick it is, in units of sensitivity.

    In a large area it is the sensitivity that gives the observed rate. In a tiny one it is the
    prior mean. This only shapes proposals, so it need not be exact.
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


class Chain(NamedTuple):
    """``areas`` and ``city`` are the state. ``trial`` and ``new`` are room for a proposal."""

    areas: Areas
    trial: Areas
    city: Array
    new: Array
    steps: Array  # a row for each move, with a step for each area. A city's move uses the first
    setup: Setup


def start(table: pd.DataFrame, priors: Priors, regression: bool, rng: Generator) -> Chain:
    """A random first state that has every area near its ridge."""
    areas: Areas = np.zeros(len(table), AREA).view(np.recarray)
    areas.cases, areas.population = table["cases"], table["population"]
    areas.deprivation = standardised(table["deprivation"]) if regression else 0.0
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
    areas.log_p = -np.inf  # so each area takes the first possible proposal, and is evaluated then
    city = np.array([false_rate, areas.log_odds.mean(), priors.effect.mean, 1.0])
    lengths = [false_rate / 2, 0.1, 0.05, 0.5, false_rate / 2, 0.3, 1.5]
    steps = np.outer(lengths, np.ones(len(areas)))
    return Chain(areas, areas.copy(), city, city.copy(), steps, Setup.of(priors, regression))


@inner_kernel
def borrow(chain: Chain) -> Chain:
    """The same chain, in arrays that cost nothing to pass from one update to the next."""
    areas, trial, city, new, steps, setup = chain
    state = borrowed(areas), borrowed(trial), borrowed(city), borrowed(new)
    return Chain(*state, borrowed(steps), setup)


@inner_kernel
def record(chain: Chain, row: Array) -> None:
    """Write down the city, and then each area's prevalence and sensitivity."""
    areas = chain.areas
    overwrite(row, chain.city)
    for i in range(len(areas)):
        row[4 + 2 * i], row[5 + 2 * i] = areas[i].prevalence, areas[i].sensitivity


def named(kept: Array, regression: bool) -> dict[str, Array]:
    """The rows that `record` wrote, under the posterior's names."""
    draws = {"prevalence": kept[:, 4::2], "sensitivity": kept[:, 5::2]}
    draws["specificity"] = 1 - kept[:, FALSE_RATE]
    line = {"intercept": INTERCEPT, "effect": EFFECT, "precision": PRECISION}
    return draws | {name: kept[:, at] for name, at in line.items() if regression}

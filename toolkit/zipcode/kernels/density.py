"""The terms of `model.log_density` as fast arithmetic, each up to a constant.

The chain moves the log-odds of each prevalence, and the log of the precision. So these are
densities of those, and include the Jacobian of that change of variable.
"""

import math
from typing import NamedTuple

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel
from toolkit.core.samplers.packed_priors import PackedPrior
from toolkit.core.samplers.vector_math import inlined, log

from .state import Setup


@inlined
def log_share_prior(prior: PackedPrior, share: float) -> float:
    """The log prior density of a proportion.

    It does not return early, as the core's `log_prior` does, so a loop over it can be vectorised.
    """
    total = prior.power * log(share) + prior.complement_power * log(1.0 - share)
    inside = (prior.low < share) & (share < prior.high)
    return total if inside else -math.inf


@inlined
def area_log_density(area: np.record, city: np.record, setup: Setup) -> float:
    """The binomial log-likelihood of one area's cases, plus the log prior of its sensitivity."""
    rate = area.sensitivity * area.prevalence + city.false_rate * (1.0 - area.prevalence)
    log_likelihood = area.cases * log(rate) + (area.population - area.cases) * log(1.0 - rate)
    return log_likelihood + log_share_prior(setup.sensitivity, area.sensitivity)


@inlined
def log_prior_of_log_odds(area: np.record, setup: Setup) -> float:
    """The log prior density of one area's log-odds, in the model that has no regression."""
    log_jacobian = log(area.prevalence * (1.0 - area.prevalence))
    return log_share_prior(setup.prevalence, area.prevalence) + log_jacobian


@inlined
def residual(area: np.record, city: np.record) -> float:
    """How far an area's log-odds lie above the regression line."""
    return area.log_odds - city.intercept - city.effect * area.deprivation


@inner_kernel
def city_log_density(city: np.record, area_count: int, setup: Setup) -> float:
    """The log prior density of the specificity, intercept, effect and log precision.

    Each area's normal density has the root of the precision as a factor, which is counted here.
    """
    total = (setup.precision_shape + area_count / 2) * math.log(city.precision)
    total -= setup.precision_rate * city.precision
    intercept_z = (city.intercept - setup.intercept.mean) / setup.intercept.sd
    effect_z = (city.effect - setup.effect.mean) / setup.effect.sd
    total -= (intercept_z**2 + effect_z**2) / 2
    return total + log_share_prior(setup.specificity, 1.0 - city.false_rate)


class Line(NamedTuple):
    """A least-squares line, and the sum of its squared residuals."""

    intercept: float
    slope: float
    squares: float


@inner_kernel
def least_squares(areas: Array) -> Line:
    """Regress the areas' log-odds on their deprivation."""
    total = 0.0
    products = 0.0
    squares = 0.0
    for i in range(len(areas)):
        area = areas[i]
        total += area.log_odds
        products += area.log_odds * area.deprivation
        squares += area.log_odds**2
    # Deprivation is standardised, so it sums to 0 and its squares sum to one less than the count.
    intercept = total / len(areas)
    slope = products / (len(areas) - 1)
    unexplained = squares - intercept * total - slope * products
    return Line(intercept, slope, abs(unexplained))  # rounding can take it just below 0

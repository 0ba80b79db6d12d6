"""The SVI2RT posterior, compiled, on scales that have no bounds."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from toolkit.core.arrays import Array, Indices
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.compiled import expit, kernel
from toolkit.core.samplers.packed_priors import PRIOR_FIELDS, log_prior
from toolkit.core.samplers.uncompiled import record_type

from ..general import periods_of
from ..model import Priors
from ..solver import estimated
from .runge_kutta import SENSITIVITY, SEROPREVALENCE, SPECIFICITY, Setting, possible, solve_each
from .steering import Periods, complete_each, steer


class Target(NamedTuple):
    """The survey and the priors, in a form that compiled code can read."""

    days: Indices
    tested: Array
    positive: Array
    priors: Array  # a packed prior for each parameter
    periods: Periods
    given: tuple[bool, bool]  # whether the first two are the two rates of transmission

    @classmethod
    def of(
        cls, table: pd.DataFrame, days: Indices, priors: Priors, general: bool = False
    ) -> "Target":
        """Pack a checked table and its priors."""
        periods = periods_of(days) if general else Periods()
        names, beliefs = zip(*estimated(priors, periods), strict=True)
        packed = np.array([pack(belief) for belief in beliefs], record_type(PRIOR_FIELDS))
        tested, positive = (np.array(table[name], dtype=float) for name in ("tested", "positive"))
        return cls(
            days, tested, positive, packed, periods, ("beta" in names, "beta_vaccinated" in names)
        )


def to_unbounded(parameters: Array, target: Target) -> Array:
    """Rows of parameters, on the walkers' scale."""
    low, high = target.priors["low"], target.priors["high"]
    room = np.where(np.isfinite(high), high - parameters, 1.0)
    # A draw from a U-shaped prior can round to its very bound.
    stretched = np.log(np.maximum(parameters - low, 1e-300) / np.maximum(room, 1e-15))
    return np.where(np.isfinite(low), stretched, parameters)


@kernel
def to_natural(point: Array, target: Target, parameters: Array) -> float:
    """Write a walker's position into ``parameters``. Returns the log Jacobian."""
    log_jacobian = 0.0
    for i in range(len(point)):
        low, high = target.priors[i].low, target.priors[i].high
        if low == -math.inf:
            parameters[i] = point[i]
        elif high == math.inf:
            parameters[i] = low + math.exp(point[i])
            log_jacobian += point[i]
        else:
            share = expit(point[i])
            parameters[i] = low + (high - low) * share
            log_jacobian += math.log(share * (1.0 - share))
    return log_jacobian


@kernel
def survey_log_likelihood(parameters: Array, seroprevalence: Array, target: Target) -> float:
    """The binomial log-likelihood of the survey, given the share with antibodies on its days."""
    sensitivity, specificity = parameters[SENSITIVITY], parameters[SPECIFICITY]
    total = 0.0
    for i in range(len(target.days)):
        rate = sensitivity * seroprevalence[i] + (1.0 - specificity) * (1.0 - seroprevalence[i])
        if not 0.0 < rate < 1.0:
            return -math.inf
        negative = target.tested[i] - target.positive[i]
        total += target.positive[i] * math.log(rate) + negative * math.log(1.0 - rate)
    return total


@kernel
def log_prior_at(point: Array, target: Target, parameters: Array) -> float:
    """Write a walker's position into ``parameters``. Returns the log prior, with the Jacobian."""
    total = to_natural(point, target, parameters)
    for i in range(len(parameters)):
        total += log_prior(target.priors[i], parameters[i])
    return total


@kernel
def _paper(points: Array, setting: Setting, target: Target) -> Array:
    log_p, rows = np.empty(len(points)), np.empty(points.shape)
    for walker in range(len(points)):
        log_p[walker] = log_prior_at(points[walker], target, rows[walker])
        if not (log_p[walker] > -math.inf and possible(rows[walker], setting)):
            log_p[walker] = -math.inf
            rows[walker].fill(0.0)  # which takes no time to solve
    shares = np.empty((6, len(points), len(target.days)))
    solve_each(rows, setting, target.days, shares)
    for walker in range(len(points)):
        log_p[walker] += survey_log_likelihood(rows[walker], shares[SEROPREVALENCE, walker], target)
    return log_p


@kernel
def _general(points: Array, setting: Setting, target: Target) -> Array:
    log_p, free = np.empty(len(points)), np.empty(points.shape)
    for walker in range(len(points)):
        log_p[walker] = log_prior_at(points[walker], target, free[walker])
    rows = complete_each(free, target.given, setting, target.periods)
    seen = steer(rows, setting, target.periods, target.days)[0][SEROPREVALENCE]
    for walker in range(len(points)):
        total = log_p[walker] + survey_log_likelihood(rows[walker], seen[walker], target)
        log_p[walker] = total if total > -math.inf else -math.inf
    return log_p


def log_posterior(points: Array, setting: Setting, target: Target) -> Array:
    """The log posterior density, up to a constant, at each walker's position."""
    return (_general if target.periods.number else _paper)(points, setting, target)

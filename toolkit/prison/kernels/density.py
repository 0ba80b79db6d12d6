"""The density of model.py, in the fast form that the sampler uses. Constants are left out.

Each week keeps its own terms, so that an update works out again only those that it has changed.
"""

import math

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel, kernel, softplus
from toolkit.core.samplers.vector_math import softplus_in_place

from .state import Records, Setup, State


@kernel
def count_log_likelihood(week: np.record, log_odds: float) -> float:
    """The negative binomial log-likelihood of a week's reported cases."""
    return week.cases * log_odds - week.trials * softplus(log_odds)


@kernel
def refresh_likelihoods(weeks: Records) -> None:
    """Work out every week's `count_log_likelihood`, several weeks at a time."""
    terms = np.empty(len(weeks))
    for t, week in enumerate(weeks):
        terms[t] = week.level + week.drift + week.log_report
        week.log_likelihood = week.cases * terms[t]
    softplus_in_place(terms)
    for t, week in enumerate(weeks):
        week.log_likelihood -= week.trials * terms[t]


@kernel
def refresh_reporting(weeks: Records) -> float:
    """Work out every week's ``log_report``, and return how far it fell on average."""
    terms = np.empty(len(weeks))
    for t, week in enumerate(weeks):
        terms[t] = -(week.line + week.noise)
    softplus_in_place(terms)
    fall = 0.0
    for t, week in enumerate(weeks):
        fall += week.log_report + terms[t]
        week.log_report = -terms[t]
    return fall / len(weeks)


@kernel
def refresh_innovations(weeks: Records, lags: Array) -> None:
    """Work out every week's innovation from the drift."""
    first_lag = lags[0]
    before = 0.0
    for week in weeks:
        week.innovation = week.drift - first_lag * before
        before = week.drift
    for lag in range(1, len(lags)):
        for t in range(lag + 1, len(weeks)):
            weeks[t].innovation -= lags[lag] * weeks[t - 1 - lag].drift


@kernel
def lags_are_stationary(lags: Array) -> bool:
    """Whether every partial autocorrelation lies between -1 and 1.

    This is the Durbin-Levinson recursion run backwards, which takes off one lag at a time.
    """
    rest = lags.copy()
    for last in range(len(lags) - 1, -1, -1):
        partial = rest[last]
        if not abs(partial) < 1.0:
            return False
        for near in range((last + 1) // 2):
            far = last - 1 - near
            new_near = (rest[near] + partial * rest[far]) / (1.0 - partial**2)
            rest[far] = (rest[far] + partial * rest[near]) / (1.0 - partial**2)
            rest[near] = new_near
    return True


@inner_kernel
def log_prior_of_lags(lags: Array, setup: Setup) -> float:
    """The log prior of the persistence, which is minus infinity unless it is stationary."""
    if not lags_are_stationary(lags):
        return -math.inf
    total = 0.0
    for lag in lags:
        total -= 0.5 * ((lag - setup.lag_mean) / setup.lag_sd) ** 2
    return total


@inner_kernel
def log_prior_of_coefficients(coefficients: Array, means: Array, precisions: Array) -> float:
    """The log prior of one facility's coefficients, which are independent and normal."""
    total = 0.0
    for i in range(len(coefficients)):
        total -= 0.5 * precisions[i] * (coefficients[i] - means[i]) ** 2
    return total


@kernel
def log_posterior(state: State, setup: Setup) -> float:
    """The log posterior of one facility whose weeks are up to date."""
    total = log_prior_of_lags(state.lags, setup)
    total += log_prior_of_coefficients(state.coefficients, setup.means, setup.precisions)
    for week in state.weeks:
        total += week.log_likelihood - 0.5 * setup.drift_precision * week.innovation**2
        total -= 0.5 * setup.noise_precision * week.noise**2
    return total

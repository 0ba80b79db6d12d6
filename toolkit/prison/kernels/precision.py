"""The linear algebra of the precision-based sampler (Rue, 2001).

Suppose that each week's likelihood is normal in its drift g, with the log
``canonical_mean * g - omega * g^2 / 2``. The AR(p) prior is normal too, and ties each week only to
the p weeks before. So the posterior's precision matrix is banded: it is zero beyond p places from
its diagonal, and so is its Cholesky factor. One pass forwards gives the factor, and one pass
backwards gives the whole drift. The time for both is in proportion to the number of weeks.
"""

import math
from typing import NamedTuple

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel

from .density import refresh_innovations, refresh_likelihoods
from .state import Records, State

# Logs are slow, so one is taken of a product. A longer product could underflow.
_WEEKS_TO_A_LOG = 8


class Factor(NamedTuple):
    """The drift's precision matrix as L D L', where L is lower triangular and D is diagonal."""

    bands: Array  # (week, 1 + order): [t, 0] is the variance 1 / D[t], and [t, k] is L[t + k, t]
    solved: Array  # (week,): the inverse of L times the canonical means


@inner_kernel
def factorise(weeks: Records, lags: Array, drift_precision: float) -> Factor:
    """Factor the precision matrix, by Gaussian elimination down its bands."""
    order = len(lags)
    if order == 1:
        return _factorise_tridiagonal(weeks, lags[0], drift_precision)
    bands = _prior_bands(len(weeks), lags, drift_precision)
    solved = np.zeros(len(weeks))
    for t, week in enumerate(weeks):
        bands[t, 0] = 1.0 / (bands[t, 0] + week.omega)
        solved[t] += week.canonical_mean
        reach = min(order, len(weeks) - 1 - t)
        for near in range(1, reach + 1):
            multiple = bands[t, near] * bands[t, 0]
            for far in range(near, reach + 1):
                bands[t + near, far - near] -= multiple * bands[t, far]
            solved[t + near] -= multiple * solved[t]
            bands[t, near] = multiple
    return Factor(bands, solved)


@inner_kernel
def _prior_bands(size: int, lags: Array, drift_precision: float) -> Array:
    """The precision matrix of the AR(p) prior, with its element [t + k, t] at [t, k]."""
    bands = np.zeros((size, len(lags) + 1))
    for far in range(len(lags) + 1):
        # An innovation is this week's drift times 1, and each earlier one times minus its lag.
        far_weight = -lags[far - 1] if far else 1.0
        for near in range(far + 1):
            near_weight = -lags[near - 1] if near else 1.0
            for t in range(size - far):
                bands[t, far - near] += drift_precision * (far_weight * near_weight)
    return bands


@inner_kernel
def _factorise_tridiagonal(weeks: Records, lag: float, drift_precision: float) -> Factor:
    """The same for one lag. Writing out this usual case takes a tenth off the time of a fit."""
    bands = np.empty((len(weeks), 2))
    solved = np.empty(len(weeks))
    off_diagonal = -drift_precision * lag
    variance = 0.0
    latest = 0.0
    for t, week in enumerate(weeks):
        from_next_week = lag * lag if t < len(weeks) - 1 else 0.0
        diagonal = week.omega + drift_precision * (1.0 + from_next_week)
        latest = week.canonical_mean - off_diagonal * variance * latest
        variance = 1.0 / (diagonal - off_diagonal * off_diagonal * variance)
        bands[t, 0] = variance
        bands[t, 1] = off_diagonal * variance
        solved[t] = latest
    return Factor(bands, solved)


@inner_kernel
def log_jacobian(factor: Factor) -> float:
    """Half the log determinant of the drift's covariance: the log Jacobian of `set_drift`."""
    size = len(factor.bands)
    total = 0.0
    for first in range(0, size, _WEEKS_TO_A_LOG):
        determinant = 1.0
        for t in range(first, min(first + _WEEKS_TO_A_LOG, size)):
            determinant *= factor.bands[t, 0]
        total += 0.5 * math.log(determinant)
    return total


@inner_kernel
def log_marginal_likelihood(factor: Factor) -> float:
    """The log-likelihood of the lags with the drift integrated out, up to a constant."""
    total = log_jacobian(factor)
    for t in range(len(factor.solved)):
        total += 0.5 * factor.bands[t, 0] * factor.solved[t] ** 2
    return total


@inner_kernel
def set_drift(state: State, factor: Factor, normals: Array) -> None:
    """Turn one standard normal for each week into a drift, and bring the weeks up to date."""
    weeks = state.weeks
    order = len(state.lags)
    bands, solved = factor
    drift = 0.0  # the next week's is kept at hand, since reading it back would hold up the loop
    for t in range(len(weeks) - 1, -1, -1):
        variance = bands[t, 0]
        own = variance * solved[t] + math.sqrt(variance) * normals[t]
        if order > 1:
            for lag in range(2, min(order, len(weeks) - 1 - t) + 1):
                own -= bands[t, lag] * weeks[t + lag].drift
        drift = own - bands[t, 1] * drift
        weeks[t].drift = drift
    refresh_innovations(weeks, state.lags)
    refresh_likelihoods(weeks)


@inner_kernel
def whiten_drift(state: State, factor: Factor) -> Array:
    """The normals from which `set_drift` would make the drift as it stands."""
    weeks = state.weeks
    bands, solved = factor
    normals = np.empty(len(weeks))
    for t, week in enumerate(weeks):
        variance = bands[t, 0]
        residual = week.drift - variance * solved[t]
        for lag in range(1, min(len(state.lags), len(weeks) - 1 - t) + 1):
            residual += bands[t, lag] * weeks[t + lag].drift
        normals[t] = residual / math.sqrt(variance)
    return normals

"""The precision-based sampler (Rue, 2001): the drift given the Pólya-Gamma draws, in linear time.

Given omega, week t says that its drift g has log density ``canonical_mean * g - omega * g^2 / 2``.
The AR(p) prior is normal too, and ties each week only to the p weeks before. So the posterior's
precision matrix is zero away from its diagonal (tridiagonal, for p = 1), and so is its Cholesky
factor. One pass forwards gives the factor and the likelihood of the persistence with the drift
integrated out. One pass backwards draws the whole drift.
"""

import math

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import kernel

from .state import Weeks


@kernel
def log_prior_of_lags(lags: Array, belief: tuple[float, float]) -> float:
    """The log prior density of the lags: minus infinity unless they are stationary."""
    log_p, rest = 0.0, lags.copy()
    # Peel off one lag at a time. What comes off is a partial autocorrelation.
    for last in range(len(lags) - 1, -1, -1):
        log_p -= 0.5 * ((lags[last] - belief[0]) / belief[1]) ** 2
        partial = rest[last]
        if not abs(partial) < 1.0:
            return -math.inf
        for near in range((last + 1) // 2):
            first, second = rest[near], rest[last - 1 - near]
            rest[near] = (first + partial * second) / (1.0 - partial**2)
            rest[last - 1 - near] = (second + partial * first) / (1.0 - partial**2)
    return log_p


@kernel
def factorise_one_lag(weeks: Weeks, lag: float, weight: float) -> tuple[Array, float, float]:
    """`factorise` for the usual case, in which the precision is tridiagonal."""
    size, tie = len(weeks), -weight * lag
    factor, variance, canonical_mean = np.empty((size, 3)), 0.0, 0.0
    squares, determinant, log_jacobian = 0.0, 1.0, 0.0
    for t in range(size):
        diagonal = weeks[t].omega + weight * (1.0 + lag * lag * (t < size - 1))
        canonical_mean = weeks[t].canonical_mean - tie * variance * canonical_mean
        variance = 1.0 / (diagonal - tie * tie * variance)
        factor[t, 0], factor[t, 1], factor[t, 2] = variance, tie * variance, canonical_mean
        squares, determinant = squares + variance * canonical_mean**2, determinant * variance
        if t % 8 == 7 or t == size - 1:
            determinant, log_jacobian = 1.0, log_jacobian + 0.5 * math.log(determinant)
    return factor, log_jacobian + squares / 2, log_jacobian


@kernel
def factorise(weeks: Weeks, lags: Array, weight: float) -> tuple[Array, float, float]:
    """Factor the precision as L D L', and integrate the drift out.

    ``weight`` is the precision of an innovation. Row t of the result holds 1 / D[t], then
    L[t + 1, t] to L[t + order, t], then element t of L^-1 times the canonical mean. With it come
    the log of the integral, and half the log determinant of the drift's covariance.
    """
    size, order = len(weeks), len(lags)
    if order == 1:
        return factorise_one_lag(weeks, lags[0], weight)
    factor = np.zeros((size + order, order + 2))
    for far in range(order + 1):
        for near in range(far + 1):
            product = (-lags[far - 1] if far else 1.0) * (-lags[near - 1] if near else 1.0)
            for t in range(size - far):
                factor[t, far - near] += weight * product
    squares, determinant, log_jacobian = 0.0, 1.0, 0.0
    for t in range(size):
        variance = 1.0 / (factor[t, 0] + weeks[t].omega)
        canonical_mean = factor[t, order + 1] + weeks[t].canonical_mean
        factor[t, 0], factor[t, order + 1] = variance, canonical_mean
        for near in range(1, order + 1):
            multiple = factor[t, near] * variance
            for far in range(near, order + 1):
                factor[t + near, far - near] -= multiple * factor[t, far]
            factor[t + near, order + 1] -= multiple * canonical_mean
            factor[t, near] = multiple
        squares, determinant = squares + variance * canonical_mean**2, determinant * variance
        if t % 8 == 7 or t == size - 1:  # logs are slow, so take one for several weeks
            determinant, log_jacobian = 1.0, log_jacobian + 0.5 * math.log(determinant)
    return factor, log_jacobian + squares / 2, log_jacobian


@kernel
def precision_sampler(weeks: Weeks, factor: Array, normals: Array) -> None:
    """Turn standard normals into a draw of the drift, from the last week to the first."""
    size, order = len(weeks), factor.shape[1] - 2
    drift = 0.0  # the first lag is kept at hand, since reading it back would hold up the loop
    for t in range(size - 1, -1, -1):
        variance = factor[t, 0]
        own = variance * factor[t, order + 1] + math.sqrt(variance) * normals[t]
        if order > 1:
            for lag in range(2, min(order, size - 1 - t) + 1):
                own -= factor[t, lag] * weeks[t + lag].drift
        weeks[t].drift = drift = own - factor[t, 1] * drift


@kernel
def whiten_drift(weeks: Weeks, factor: Array) -> Array:
    """The normals from which `precision_sampler` would make the drift as it stands."""
    size, order = len(weeks), factor.shape[1] - 2
    normals = np.zeros(size)
    for t in range(size):
        residual = weeks[t].drift - factor[t, 0] * factor[t, order + 1]
        for lag in range(1, min(order, size - 1 - t) + 1):
            residual += factor[t, lag] * weeks[t + lag].drift
        normals[t] = residual / math.sqrt(factor[t, 0])
    return normals


@kernel
def find_innovations(weeks: Weeks, lags: Array) -> None:
    """Work out each week's innovation: the part of its drift that the past does not explain."""
    first, before = lags[0], 0.0
    for week in weeks:
        week.innovation, before = week.drift - first * before, week.drift
    for lag in range(1, len(lags)):
        for t in range(lag + 1, len(weeks)):
            weeks[t].innovation -= lags[lag] * weeks[t - 1 - lag].drift

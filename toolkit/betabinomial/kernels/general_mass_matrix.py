"""The curvature of the general form's posterior, which shapes its proposals.

Given the other parameters, the coefficients are a logistic regression, whose curvature can be
written down. That is the mass matrix. It ties a region only to the shared coefficients, so its
Cholesky factor takes linear time: eliminate each region's own four, and factor what they leave of
the shared ones. general_density.py explains *outcome*, *curve*, *term* and *local*.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, polygamma

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel

from .general_density import (
    CASES,
    CONSTANT,
    GROWTH,
    LEVEL,
    LINEAR,
    OWN_SIZE,
    SHARED_PRIORS,
    TERMS,
    TEST_GROWTH,
    TEST_INTERCEPT,
    TESTS,
    State,
    Target,
)
from .vectors import dot

_TINY = 1e-12  # keeps a share off 0 and 1, and a pivot above 0
_RIDGE = 0.05  # keeps a line defined where a region has one day, or no outbreak


class Curvature(NamedTuple):
    """What the data say about each region, as warm-up last measured it.

    A region's curvature in its local coefficients is a quadratic in its ``testing``, which changes
    at every sweep. So ``local`` holds one matrix for each power of ``testing``: 0, 1 and 2.
    """

    curves: Array  # (outcome, region, term, term)
    local: Array  # (region, power, local coefficient, local coefficient)

    @classmethod
    def at(cls, target: Target, state: State) -> "Curvature":
        """Measure it at a state."""
        pairs = target.terms[:, None] * target.terms  # (term, term, cell)
        by_outcome = []
        for weights in _information(target, state):
            by_outcome.append(np.add.reduceat(pairs * weights, target.edges[:-1], axis=2).T)
        curves = np.ascontiguousarray(by_outcome)

        def between(left: Array, outcome: int, right: Array) -> Array:
            return left.swapaxes(1, 2) @ curves[outcome] @ right

        signal = target.lift[:, CASES]
        own_line = target.lift[:, TESTS]
        powers = [
            between(signal, CASES, signal) + between(own_line, TESTS, own_line),
            between(signal, TESTS, own_line) + between(own_line, TESTS, signal),
            between(signal, TESTS, signal),
        ]
        return cls(curves, np.stack(powers, axis=1))


def _information(target: Target, state: State) -> Array:
    """The curvature in the log-odds, by (outcome, cell), less a term that averages zero."""
    local = np.column_stack([state.own, np.tile(state.shared, (len(state.own), 1))])
    curves = np.einsum("rotk,rk->ort", target.lift, local)  # (outcome, region, term)
    curves[TESTS] += state.testing[:, None] * curves[CASES]
    by_cell = curves.repeat(np.diff(target.edges), axis=1)
    log_odds = (by_cell * target.terms.T).sum(axis=2)
    share = np.clip(expit(log_odds), _TINY, 1 - _TINY)
    a = state.precisions[:, None] * share
    b = state.precisions[:, None] * (1 - share)
    in_a = polygamma(1, a) - polygamma(1, a + target.counts)
    in_b = polygamma(1, b) - polygamma(1, b + target.trials - target.counts)
    return np.maximum(in_a + in_b, 0) * (a * (1 - share)) ** 2


@inner_kernel
def nearest_line(curvature: Array, curve: Array) -> tuple[float, float, float]:
    """Fit a straight line to a curve by weighted least squares. ``curvature`` is (term, term).

    The normal equations are [[a, b], [b, d]] @ [constant, linear] = [p, q]. Returns those two
    terms of the line, and the weighted sum of squares that it leaves.
    """
    a = curvature[CONSTANT, CONSTANT] + _RIDGE
    b = curvature[CONSTANT, LINEAR]
    d = curvature[LINEAR, LINEAR] + _RIDGE
    p = dot(curvature[CONSTANT], curve)
    q = dot(curvature[LINEAR], curve)
    determinant = a * d - b * b
    constant = (d * p - b * q) / determinant
    linear = (a * q - b * p) / determinant
    squares = 0.0
    for term in range(TERMS):
        squares += curve[term] * dot(curvature[term], curve)
    return constant, linear, max(squares - constant * p - linear * q, 0.0)


class Factor(NamedTuple):
    """L, the lower Cholesky factor of the mass matrix, in the order of ``State.coefficients``."""

    own: Array  # (region, local coefficient, local coefficient); L has each one's first columns
    shared: Array  # the last block of its diagonal


@inner_kernel
def _eliminate(matrix: Array, columns: int) -> None:
    """The first columns of a Cholesky factor, in place. The rest is left as a Schur complement."""
    for j in range(columns):
        matrix[j, j] = math.sqrt(max(matrix[j, j], _TINY))
        for i in range(j + 1, len(matrix)):
            matrix[i, j] /= matrix[j, j]
            for k in range(j + 1, i + 1):
                matrix[i, k] -= matrix[i, j] * matrix[k, j]


@inner_kernel
def factorise(local: Array, priors: Array, state: State) -> Factor:
    """Add the priors' curvature to `Curvature.local`, and factor the sum."""
    regions, _, size, _ = local.shape
    own = np.empty((regions, size, size))
    shared = np.zeros((size - OWN_SIZE, size - OWN_SIZE))
    for region in range(regions):
        block = own[region]
        powers = local[region]
        slope = state.testing[region]
        for i in range(size):
            for j in range(i + 1):
                block[i, j] = powers[0, i, j] + slope * (powers[1, i, j] + slope * powers[2, i, j])
        for i in (LEVEL, GROWTH):
            block[i, i] += state.sds[i] ** -2
        for i in (TEST_INTERCEPT, TEST_GROWTH):
            block[i, i] += priors[i].precision
        _eliminate(block, OWN_SIZE)
        for i in range(len(shared)):
            for j in range(i + 1):
                shared[i, j] += block[OWN_SIZE + i, OWN_SIZE + j]
    for i in range(len(shared)):
        prior = priors[SHARED_PRIORS + i]
        # A gamma prior has no one curvature, so take about one over its variance.
        shared[i, i] += prior.precision + prior.rate**2 / (1.0 + abs(prior.power))
    _eliminate(shared, len(shared))
    return Factor(own, shared)


@inner_kernel
def solve(factor: Factor, vector: Array) -> None:
    """Replace a vector by L⁻¹ times it. That turns a gradient into a change of momentum."""
    shared = vector[len(factor.own) * OWN_SIZE :]
    for region in range(len(factor.own)):
        own = vector[region * OWN_SIZE :]
        block = factor.own[region]
        for j in range(OWN_SIZE):
            own[j] /= block[j, j]
            for i in range(j + 1, OWN_SIZE):
                own[i] -= block[i, j] * own[j]
            for i in range(len(shared)):
                shared[i] -= block[OWN_SIZE + i, j] * own[j]
    for j in range(len(shared)):
        shared[j] /= factor.shared[j, j]
        for i in range(j + 1, len(shared)):
            shared[i] -= factor.shared[i, j] * shared[j]


@inner_kernel
def solve_transposed(factor: Factor, vector: Array) -> None:
    """Replace a vector by L⁻ᵀ times it. That turns a momentum into a change of coefficients."""
    shared = vector[len(factor.own) * OWN_SIZE :]
    for j in range(len(shared) - 1, -1, -1):
        for i in range(j + 1, len(shared)):
            shared[j] -= factor.shared[i, j] * shared[i]
        shared[j] /= factor.shared[j, j]
    for region in range(len(factor.own)):
        own = vector[region * OWN_SIZE :]
        block = factor.own[region]
        for j in range(OWN_SIZE - 1, -1, -1):
            rest = own[j]
            for i in range(j + 1, OWN_SIZE):
                rest -= block[i, j] * own[i]
            for i in range(len(shared)):
                rest -= block[OWN_SIZE + i, j] * shared[i]
            own[j] = rest / block[j, j]

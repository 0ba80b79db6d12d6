"""Hamiltonian Monte Carlo for all of the general form's coefficients at once.

Given the rest they are a logistic regression, whose curvature can be written down. That is the mass
matrix. It ties a region only to the shared coefficients, so its Cholesky factor takes linear time:
eliminate each region's own four, and factor what they leave of the shared ones.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, polygamma

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel, overwrite
from toolkit.core.samplers.packed_priors import grad_log_prior
from toolkit.core.samplers.proposals import accept

from .general_density import (
    CASES,
    OWN_SIZE,
    PRECISIONS,
    SHARED,
    TERMS,
    TEST_INTERCEPT,
    TESTS,
    State,
    Target,
    evaluate,
    log_density,
)


class Curvature(NamedTuple):
    """What the data say about each region, as warm-up last measured it."""

    curves: Array  # (cases or tests, region, term, term)
    local: Array  # (region, power of its `testing`, local coefficient, local coefficient)

    @classmethod
    def of(cls, target: Target, weights: Array) -> "Curvature":
        """From each cell's information about its two log-odds."""
        pairs = target.terms[:, None] * target.terms
        curves = np.array(
            [np.add.reduceat(pairs * w, target.first[:-1], axis=2).T for w in weights]
        )
        signal, own = target.lift[:, CASES], target.lift[:, TESTS]

        def between(first: Array, outcome: int, second: Array) -> Array:
            return first.swapaxes(1, 2) @ curves[outcome] @ second

        powers = [
            between(signal, CASES, signal) + between(own, TESTS, own),
            between(signal, TESTS, own) + between(own, TESTS, signal),
            between(signal, TESTS, signal),
        ]
        return cls(np.ascontiguousarray(curves), np.ascontiguousarray(np.stack(powers, axis=1)))


def information(target: Target, state: State) -> Array:
    """Each cell's curvature in its two log-odds, less a term that averages zero."""
    local = np.column_stack([state.own, np.tile(state.shared, (len(state.own), 1))])
    curves = np.einsum("rotk,rk->ort", target.lift, local)
    curves[TESTS] += state.testing[:, None] * curves[CASES]
    share = expit((curves.repeat(np.diff(target.first), axis=1) * target.terms.T).sum(axis=2))
    share, (count, trials) = np.clip(share, 1e-12, 1 - 1e-12), target.counts.swapaxes(0, 1)
    a, b = (state.scales[PRECISIONS:, None] * part for part in (share, 1 - share))
    bend = polygamma(1, [a, b]) - polygamma(1, [a + count, b + trials - count])
    return np.maximum(bend.sum(axis=0), 0) * (a * (1 - share)) ** 2


@inner_kernel
def _eliminate(matrix: Array, columns: int) -> None:
    """The first columns of a Cholesky factor, in place. The rest is left as a Schur complement."""
    for j in range(columns):
        matrix[j, j] = math.sqrt(max(matrix[j, j], 1e-12))
        for i in range(j + 1, len(matrix)):
            matrix[i, j] /= matrix[j, j]
            for k in range(j + 1, i + 1):
                matrix[i, k] -= matrix[i, j] * matrix[k, j]


@inner_kernel
def _factorise(target: Target, curvature: Curvature, state: State) -> tuple[Array, Array]:
    """The mass matrix's factor: each region's columns, and the shared block."""
    regions, _, size, _ = curvature.local.shape
    own, shared = np.empty((regions, size, size)), np.zeros((size - OWN_SIZE, size - OWN_SIZE))
    for r in range(regions):
        slope, powers = state.testing[r], curvature.local[r]
        for i in range(size):
            for j in range(i + 1):
                own[r, i, j] = powers[0, i, j] + slope * (powers[1, i, j] + slope * powers[2, i, j])
        for i in range(2):
            own[r, i, i] += state.scales[i] ** -2
            own[r, 2 + i, 2 + i] += target.priors[TEST_INTERCEPT + i].precision
        _eliminate(own[r], OWN_SIZE)
        for i in range(len(shared)):
            for j in range(i + 1):
                shared[i, j] += own[r, OWN_SIZE + i, OWN_SIZE + j]
    for i in range(len(shared)):
        prior = target.priors[SHARED + i]
        shared[i, i] += prior.precision + prior.rate**2 / (1.0 + abs(prior.power))
    _eliminate(shared, len(shared))
    return own, shared


@inner_kernel
def _kick(
    target: Target, state: State, factor: tuple[Array, Array], momentum: tuple[Array, Array],
    time: float,
) -> None:  # fmt: skip
    """Add the whitened gradient to the momentum."""
    (own, shared), size = factor, OWN_SIZE + len(state.shared)
    gradient, common = np.empty(size), np.zeros(len(state.shared))
    for r in range(len(own)):
        for i in range(size):
            gradient[i] = 0.0
            for term in range(TERMS):
                of_tests = state.slope[TESTS, r, term]
                of_signal = state.slope[CASES, r, term] + state.testing[r] * of_tests
                gradient[i] += target.lift[r, CASES, term, i] * of_signal
                gradient[i] += target.lift[r, TESTS, term, i] * of_tests
        for i in range(2):
            gradient[i] -= state.own[r, i] / state.scales[i] ** 2
            gradient[2 + i] += grad_log_prior(
                target.priors[TEST_INTERCEPT + i], state.own[r, 2 + i]
            )
        for j in range(OWN_SIZE):
            white = gradient[j] / own[r, j, j]
            momentum[0][r, j] += time * white
            for i in range(j + 1, size):
                gradient[i] -= own[r, i, j] * white
        for i in range(len(common)):
            common[i] += gradient[OWN_SIZE + i]
    for j in range(len(common)):
        white = (common[j] + grad_log_prior(target.priors[SHARED + j], state.shared[j])) / shared[
            j, j
        ]
        momentum[1][j] += time * white
        for i in range(j + 1, len(common)):
            common[i] -= shared[i, j] * white


@inner_kernel
def _drift(
    state: State, factor: tuple[Array, Array], momentum: tuple[Array, Array], time: float
) -> None:
    """Move with the momentum. The last coefficient, ``spread``, bounces off zero."""
    (own, shared), last = factor, len(state.shared) - 1
    change = np.empty(OWN_SIZE + last + 1)
    for j in range(last, -1, -1):
        step = time * momentum[1][j]
        for i in range(j + 1, last + 1):
            step -= shared[i, j] * change[OWN_SIZE + i]
        step /= shared[j, j]
        if j == last and state.shared[j] + step < 0.0:
            step, momentum[1][j] = -2 * state.shared[j] - step, -momentum[1][j]
        change[OWN_SIZE + j] = step
        state.shared[j] += step
    for r in range(len(own)):
        for j in range(OWN_SIZE - 1, -1, -1):
            step = time * momentum[0][r, j]
            for i in range(j + 1, len(change)):
                step -= own[r, i, j] * change[i]
            change[j] = step / own[r, j, j]
            state.own[r, j] += change[j]


@inner_kernel
def _energy(momentum: Array) -> float:
    total = 0.0
    for each in momentum:
        total += each * each / 2
    return total


@inner_kernel
def hamiltonian(
    target: Target, curvature: Curvature, now: State, trial: State, step: float, count: int,
    rng: Generator,
) -> bool:  # fmt: skip
    """Follow ``count`` leapfrog steps from a fresh momentum, and accept or reject their end."""
    factor, regions = _factorise(target, curvature, now), len(now.own)
    flat = np.empty(regions * OWN_SIZE + len(now.shared))
    for i in range(len(flat)):
        flat[i] = rng.standard_normal()
    momentum = flat[: regions * OWN_SIZE].reshape((regions, OWN_SIZE)), flat[regions * OWN_SIZE :]
    overwrite(trial.everything, now.everything)
    before = log_density(target, now) - _energy(flat)
    for leap in range(count + 1):
        _kick(target, trial, factor, momentum, step if 0 < leap < count else step / 2)
        if leap < count:
            _drift(trial, factor, momentum, step)
            for outcome in range(2):
                evaluate(target, trial, outcome)
    moved = accept(log_density(target, trial) - _energy(flat) - before, rng)
    if moved:
        overwrite(now.everything, trial.everything)
    return moved

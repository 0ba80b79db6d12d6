"""The updates of the beta-binomial sampler."""

import math
from typing import NamedTuple

from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import kernel, overwrite, softplus
from toolkit.core.samplers.proposals import BACTRIAN_ACCEPTANCE, accept, adapt_step, bactrian
from toolkit.core.samplers.vector_math import vector_kernel

from .cell import add_up
from .coordinates import Space, log_density_at, point_of
from .density import (
    FINDING,
    TEST_INTERCEPT,
    TESTING,
    Target,
    log_priors,
    rate_posterior,
    tests_by_region,
)

HAMILTONIAN, SCALE, BENDS, REGIONS = range(4)  # the positions in `steps`


class Walker(NamedTuple):
    """Where a chain stands, and the gradient there."""

    point: Array
    gradient: Array


@vector_kernel
def add_product(vector: Array, amount: float, matrix: Array, other: Array) -> None:
    """``vector += amount * matrix @ other``."""
    for i in range(len(vector)):
        total = 0.0
        for j in range(len(other)):
            total += matrix[i, j] * other[j]
        vector[i] += amount * total


@kernel
def generalised_hmc(
    here: Walker,
    log_p: float,
    momentum: Array,
    step: float,
    roots: Array,
    target: Target,
    space: Space,
    rng: Generator,
) -> tuple[Walker, float, Array, bool]:
    """One leapfrog step from where the log density is ``log_p``, accepted or rejected.

    The momentum carries on after an acceptance, and turns round after a rejection. ``roots``
    holds the root of the inverse mass matrix, and its transpose.
    """
    there, onward = Walker(here.point.copy(), here.gradient.copy()), momentum.copy()
    add_product(onward, step / 2, roots[1], here.gradient)
    add_product(there.point, step, roots[0], onward)
    new_log_p = log_density_at(there.point, target, space, there.gradient)
    add_product(onward, step / 2, roots[1], there.gradient)
    log_ratio = new_log_p - log_p
    for j in range(len(momentum)):
        log_ratio += (momentum[j] ** 2 - onward[j] ** 2) / 2
        momentum[j] = -momentum[j]
    if accept(log_ratio, rng):
        return there, new_log_p, onward, True
    return here, log_p, momentum, False


@kernel
def update_testing(
    point: Array, steps: Array, gain: float, target: Target, space: Space, rng: Generator
) -> None:
    """Draw ``testing_rate``, given which the regions are independent, and then move each."""
    values, cells, old = space.values, space.cells, space.by_region
    shape, rate = rate_posterior(values, target)
    testing_rate, first = rng.standard_gamma(shape) / rate, target.design.shape[1] + TESTING
    proposal, trial, new = point.copy(), values.copy(), old.copy()
    for j in range(first, len(values)):
        proposal[j] += steps[REGIONS + j - first] * bactrian(rng)
        trial[j] *= softplus(proposal[j]) / softplus(point[j])
    tests_by_region(trial, cells, target, new)
    for region in range(len(new)):
        j = first + region
        log_ratio = new[region] - old[region] - testing_rate * (trial[j] - values[j])
        moved = accept(log_ratio + softplus(-point[j]) - softplus(-proposal[j]), rng)
        if moved:
            point[j], values[j] = proposal[j], trial[j]
        steps[REGIONS + region] = adapt_step(
            steps[REGIONS + region], moved, gain, BACTRIAN_ACCEPTANCE
        )


@kernel
def update_scale(point: Array, step: float, target: Target, values: Array, rng: Generator) -> bool:
    """Multiply the coefficients by a number, and divide the slopes by it."""
    at, change = target.design.shape[1], step * bactrian(rng)
    new, unused = values.copy(), values.copy()
    for j in range(at):
        new[j] *= math.exp(change)
    for j in range(at + FINDING, len(values)):
        new[j] /= math.exp(change)
    log_jacobian = change * (at - (len(values) - at - FINDING))
    log_ratio = log_priors(new, target, unused) - log_priors(values, target, unused)
    if not accept(log_ratio + log_jacobian, rng):
        return False
    point[-1] += change
    overwrite(values, new)
    return True


@kernel
def update_bends(
    here: Walker, log_p: float, step: float, target: Target, space: Space, rng: Generator
) -> tuple[Walker, float, bool]:
    """Flatten the log-odds about their mean, and let tests follow them more steeply to make up.

    Where positivity hardly varies, that leads down a funnel too narrow for the usual leapfrog step.
    """
    (count, at), values, before = target.design.shape, space.values.copy(), space.log_p[0]
    change, testing = step * bactrian(rng), values[at + TESTING :]
    flatter, mean = math.exp(-change), add_up(space.cells.signal) / count
    for j in range(at):
        values[j] *= flatter
    values[0] += (1.0 - flatter) * mean
    rise = math.expm1(change) * add_up(testing) / len(testing)
    for region in range(len(testing)):
        testing[region] += rise
    values[at + TEST_INTERCEPT] -= rise * mean

    old_size = math.exp(here.point[-1])
    size = math.sqrt(mean**2 + flatter**2 * (old_size**2 - mean**2))
    factor = space.values[1] / here.point[1] * size / old_size
    there = Walker(point_of(values, size, factor, target, space.widths), here.gradient.copy())
    new_log_p = log_density_at(there.point, target, space, there.gradient)
    if new_log_p > -math.inf and accept(space.log_p[0] - before + (2 - at) * change, rng):
        return there, new_log_p, True
    return here, log_p, False

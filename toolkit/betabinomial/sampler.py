"""Generalised Hamiltonian Monte Carlo for the beta-binomial model, with Metropolis updates.

Some sixty parameters move together here, and a blind random walk among so many hardly moves at
all. So the main update follows the gradient. Each of its steps is one leapfrog step, accepted or
rejected by the Metropolis rule; taken alone, that is a Langevin proposal. Keeping the momentum
from one to the next makes it generalised HMC (Horowitz, 1991).

One sweep has four updates, which this file gives in order. The first three go along ridges where
leapfrog steps are slow, by Bactrian proposals (Yang and Rodríguez, 2013).

1. `update_testing` moves each region's ``testing``.
2. `update_scale` stretches the hidden scale.
3. `update_flatness` flattens the curve, and lets tests follow it more steeply.
4. `generalised_hmc` moves everything at once.

The parameters are one vector, ``values``, and ``target.layout`` has their places. The *slopes*
are ``finding`` and every ``testing``. The chain itself moves a ``point``, in coordinates that make
the ridges straight: each slope times the size of the signal, which is what the data identify, and
under the logit link the log of that size. ``evaluate`` gives a point's log density and gradient,
and leaves its values in ``space``. ``testing_rate`` is integrated out, and drawn when it is needed.

References
----------
Horowitz (1991). A generalized guided Monte Carlo algorithm. Physics Letters B 268, 247-252.

Yang and Rodríguez (2013). Searching for efficient Markov chain Monte Carlo proposal kernels.
Proceedings of the National Academy of Sciences 110, 19307-19312.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick, batches
from toolkit.core.samplers.compiled import inner_kernel, kernel, overwrite, softplus
from toolkit.core.samplers.proposals import (
    BACTRIAN_ACCEPTANCE,
    accept,
    adapt_step,
    adaptation_gain,
    bactrian,
)

from .kernels.coordinates import LOG_SIZE, Space, Walker, evaluate, point_of
from .kernels.density import Target, log_priors, rate_posterior, tests_by_region
from .kernels.laplace import Laplace, start
from .kernels.tuning import adapt_mass_matrix, sweeps_per_draw
from .kernels.vectors import add_product, add_up, dot, multiply, standard_normals
from .terms import BASELINE, TREND, split_coefficients

# The places in `Tuning.steps`, and the lengths with which warm-up begins.
_LEAPFROG, _SCALE, _FLATNESS, _TESTING = range(4)
_FIRST_STEPS = (0.3, 0.5, 0.1)
_FIRST_TESTING_STEP = 1.5  # for each region

_SCALE_UPDATES = 6  # in one sweep; they are cheap, since they need no pass over the cells
_ACCEPTANCE = 0.88  # of leapfrog steps; high, because every rejection turns the chain round
_DISTANCE = 1.6  # how far the leapfrog steps of one sweep should go, in posterior sds
_MOST_LEAPS = 60  # in one sweep, so that a short step cannot stall the chain
# Each sweep multiplies the leapfrog step by a random number between these. Steps of mixed lengths
# get out of corners that are too tight for the usual one, and a small table has tighter corners.
_SHORTEST_IF_SMALL = 0.2
_SHORTEST = 0.6
_LONGEST = 1.2
_SMALL_TABLE = 1200  # in cells; a larger table's posterior is nearly normal
_SELDOM = 0.2  # the least share of sweeps that include the first three updates
_STAGE_ENDS = (0.1, 0.3, 0.55, 0.85)  # as shares of warm-up
_CELLS_IN_A_BATCH = 200_000  # cells times sweeps, between two ticks of the progress bar


class Tuning(NamedTuple):
    """What warm-up adapts."""

    steps: Array  # the length of each kind of proposal, ending with one for each region
    root: Array  # (coordinate, direction): a square root of the inverse mass matrix
    root_transposed: Array
    sweeps: int  # for each draw that is kept


class Trace(NamedTuple):
    """Where a chain has been. Each field has a row for every iteration, warm-up included."""

    points: Array
    gradients: Array
    values: Array


@inner_kernel
def update_testing(
    point: Array, steps: Array, gain: float, target: Target, space: Space, rng: Generator
) -> None:
    """Metropolis within Gibbs for each region's ``testing``. ``steps`` is (region,).

    Given ``testing_rate`` the regions are independent, so each is judged on its own cells.
    """
    values = space.values
    first = target.layout.testing
    shape, rate = rate_posterior(values[first:], target.rate_prior)
    testing_rate = rng.standard_gamma(shape) / rate

    # A slope is proportional to the softplus of its coordinate.
    new_point = point.copy()
    new_values = values.copy()
    for region in range(len(steps)):
        j = first + region
        new_point[j] += steps[region] * bactrian(rng)
        new_values[j] *= softplus(new_point[j]) / softplus(point[j])
    new_by_region = np.empty(len(steps))
    tests_by_region(new_values, space.cells, target, new_by_region)

    for region in range(len(steps)):
        j = first + region
        log_likelihood_ratio = new_by_region[region] - space.by_region[region]
        log_prior_ratio = -testing_rate * (new_values[j] - values[j])
        log_jacobian = softplus(-point[j]) - softplus(-new_point[j])
        moved = accept(log_likelihood_ratio + log_prior_ratio + log_jacobian, rng)
        if moved:
            point[j] = new_point[j]
            values[j] = new_values[j]
        steps[region] = adapt_step(steps[region], moved, gain, BACTRIAN_ACCEPTANCE)


@inner_kernel
def update_scale(point: Array, step: float, target: Target, values: Array, rng: Generator) -> bool:
    """A Metropolis move that multiplies the coefficients by a number, and divides the slopes by it.

    Under the logit link the likelihood cannot tell the difference, so the priors decide.
    """
    at = target.layout
    log_stretch = step * bactrian(rng)
    stretch = math.exp(log_stretch)
    new_values = values.copy()
    multiply(new_values[: at.coefficients], stretch)
    for j in range(at.finding, len(values)):
        new_values[j] /= stretch

    unused = np.empty(len(values))
    log_prior_ratio = log_priors(new_values, target, unused) - log_priors(values, target, unused)
    slopes = len(values) - at.finding
    log_jacobian = (at.coefficients - slopes) * log_stretch
    moved = accept(log_prior_ratio + log_jacobian, rng)
    if moved:
        point[LOG_SIZE] += log_stretch
        overwrite(values, new_values)
    return moved


@inner_kernel
def update_flatness(
    here: Walker, step: float, target: Target, space: Space, rng: Generator
) -> tuple[Walker, bool]:
    """A Metropolis move that flattens the log-odds about their mean, and steepens ``testing``.

    The expected tests hardly change. Where positivity hardly varies either, that leads down a
    funnel too narrow for the usual leapfrog step.
    """
    at = target.layout
    change = step * bactrian(rng)
    flatter = math.exp(-change)
    mean = add_up(space.cells.signal) / len(target.tests)
    values = space.values.copy()
    multiply(values[: at.coefficients], flatter)
    values[BASELINE] += (1.0 - flatter) * mean

    # Every region's slope rises by the same amount, so that their mean is divided by `flatter`.
    testing = values[at.testing :]
    rise = math.expm1(change) * add_up(testing) / len(testing)
    for region in range(len(testing)):
        testing[region] += rise
    values[at.test_intercept] -= rise * mean

    # Find the point of those values. A squared size is a squared mean plus a variance.
    old_size = math.exp(here.point[LOG_SIZE])
    size = math.sqrt(mean**2 + flatter**2 * (old_size**2 - mean**2))
    old_stretch = space.values[TREND] / here.point[TREND]
    point = point_of(values, size, old_stretch * size / old_size, target, space.widths)

    # The move was made among the values, so it is judged by their density. All but one direction
    # of the coefficients shrank, and one direction of the slopes grew.
    old_log_posterior = space.log_posterior[0]
    there = evaluate(point, target, space)
    log_jacobian = change - (at.coefficients - 1) * change
    log_ratio = space.log_posterior[0] - old_log_posterior + log_jacobian
    if there.log_density > -math.inf and accept(log_ratio, rng):
        return there, True
    return here, False


@inner_kernel
def generalised_hmc(
    here: Walker,
    momentum: Array,
    step: float,
    tuning: Tuning,
    target: Target,
    space: Space,
    rng: Generator,
) -> tuple[Walker, bool]:
    """One leapfrog step, accepted or rejected (Horowitz, 1991).

    ``momentum`` is (direction,), in units that make it standard normal. It is changed in place: it
    carries on after an acceptance, and turns round after a rejection.
    """
    new_momentum = momentum.copy()
    point = here.point.copy()
    add_product(new_momentum, step / 2, tuning.root_transposed, here.gradient)
    add_product(point, step, tuning.root, new_momentum)
    there = evaluate(point, target, space)
    add_product(new_momentum, step / 2, tuning.root_transposed, there.gradient)

    old_energy = dot(momentum, momentum) / 2 - here.log_density
    new_energy = dot(new_momentum, new_momentum) / 2 - there.log_density
    if accept(old_energy - new_energy, rng):
        overwrite(momentum, new_momentum)
        return there, True
    multiply(momentum, -1.0)
    return here, False


@inner_kernel
def along_ridges(
    point: Array, steps: Array, gain: float, target: Target, space: Space, rng: Generator
) -> Walker:
    """The first three updates of a sweep. Only the logit link has a free scale."""
    update_testing(point, steps[_TESTING:], gain, target, space, rng)
    if target.logit_link and target.scale_weight == 0.0:
        for _ in range(_SCALE_UPDATES):
            moved = update_scale(point, steps[_SCALE], target, space.values, rng)
            steps[_SCALE] = adapt_step(steps[_SCALE], moved, gain, BACTRIAN_ACCEPTANCE)
    here = evaluate(point, target, space)
    if target.logit_link:
        here, moved = update_flatness(here, steps[_FLATNESS], target, space, rng)
        steps[_FLATNESS] = adapt_step(steps[_FLATNESS], moved, gain, BACTRIAN_ACCEPTANCE)
    return here


@inner_kernel
def sweep(
    here: Walker, tuning: Tuning, gain: float, target: Target, space: Space, rng: Generator
) -> Walker:
    """Update every unknown. ``gain`` is how hard to adapt the steps, and is 0 after warm-up."""
    steps = tuning.steps
    cells = len(target.tests)
    if rng.random() < max(_SMALL_TABLE / cells, _SELDOM):
        here = along_ridges(here.point, steps, gain, target, space, rng)

    momentum = standard_normals(len(here.point), rng)
    shortest = _SHORTEST_IF_SMALL if cells < _SMALL_TABLE else _SHORTEST
    step = steps[_LEAPFROG] * rng.uniform(shortest, _LONGEST)
    leaps = min(math.ceil(_DISTANCE / step), _MOST_LEAPS)
    moved = False
    for _ in range(leaps):
        here, moved = generalised_hmc(here, momentum, step, tuning, target, space, rng)
        steps[_LEAPFROG] = adapt_step(steps[_LEAPFROG], moved, gain / leaps, _ACCEPTANCE)
    if not moved:  # `space` still describes the point that was rejected
        here = evaluate(here.point, target, space)
    return here


@kernel
def advance(
    point: Array,
    first: int,
    stop: int,
    warmup: int,
    tuning: Tuning,
    target: Target,
    space: Space,
    trace: Trace,
    rng: Generator,
) -> Array:
    """Run and record the iterations from ``first`` up to ``stop``. Returns the last point."""
    here = evaluate(point, target, space)
    for iteration in range(first, stop):
        gain = adaptation_gain(iteration, warmup)
        for _ in range(tuning.sweeps):
            here = sweep(here, tuning, gain, target, space, rng)
        overwrite(trace.points[iteration], here.point)
        overwrite(trace.gradients[iteration], here.gradient)
        overwrite(trace.values[iteration], space.values)
    return here.point


def sample_chain(
    target: Target, laplace: Laplace, run: Run, rng: Generator, tick: Tick
) -> dict[str, Array]:
    """Run one chain from Laplace's approximation, and return its draws by (draw, ...).

    Warm-up has stages. The first only settles in, and each of the others improves the mass matrix.
    The last two also decide how many sweeps to make for each draw.
    """
    space = Space.of(target, laplace.widths)
    point = start(laplace, target, space, rng)
    steps = np.append(_FIRST_STEPS, np.full(target.regions, _FIRST_TESTING_STEP))
    root = laplace.root
    sweeps = 1

    iterations = run.warmup + run.draws
    points, gradients = np.empty((2, iterations, len(point)))
    trace = Trace(points, gradients, np.empty((iterations, len(space.values))))
    ends = [int(share * run.warmup) for share in _STAGE_ENDS]
    for begin, end in pairwise([0, *ends, iterations]):
        tuning = Tuning(steps, root.copy(), root.T.copy(), sweeps)
        batch_size = _CELLS_IN_A_BATCH // (len(target.tests) * sweeps)
        for first, stop in batches(end - begin, batch_size, tick):
            point = advance(
                point, begin + first, begin + stop, run.warmup, tuning, target, space, trace, rng
            )
        if 0 < begin < end <= run.warmup:
            root = adapt_mass_matrix(root, points[begin:end], gradients[begin:end])
        if end == ends[-1]:
            sweeps = sweeps_per_draw(trace.values[ends[-3] : end], target)

    draws = named(trace.values[run.warmup :], target, rng)
    draws["step_size"] = np.full(run.draws, steps[_LEAPFROG])
    draws["sweeps"] = np.full(run.draws, sweeps)
    return draws


def named(values: Array, target: Target, rng: Generator) -> dict[str, Array]:
    """Name the columns of (draw, value), and draw ``testing_rate`` from its conjugate gamma."""
    at = target.layout
    testing = values[:, at.testing :]
    shape, rate = target.rate_prior
    return split_coefficients(values[:, : at.coefficients]) | {
        "finding": values[:, at.finding],
        "test_intercept": values[:, at.test_intercept],
        "testing": testing,
        "testing_rate": rng.gamma(shape + target.regions, 1 / (rate + testing.sum(axis=1))),
        "test_precision": values[:, at.test_precision],
        "case_precision": values[:, at.case_precision],
    }

"""Hamiltonian Monte Carlo within Gibbs, for the general form of the beta-binomial model.

One sweep has these updates, which this file gives in order.

1. `hamiltonian` moves every coefficient, shared and each region's own.
2. `update_testing` moves each region's ``testing``, and `update_bends` moves them all together.
3. `centred_update` and `noncentred_update` move how much regions differ. Doing both is called
   interweaving (Yu and Meng, 2011).
4. `update_precision` moves each of the two precisions, by a guided walk (Gustafson, 1998).

A region has a *curve* of log-odds for each *outcome*, cases or tests. That of cases is the signal.
That of tests is the signal times ``testing``, plus the region's *own line*, which is
``test_intercept + test_growth * elapsed``. The chain's state is ``now``. An update proposes in
a copy, ``trial``, and calls ``evaluate`` for each outcome whose curve or precision has changed.

References
----------
Gustafson (1998). A guided walk Metropolis algorithm. Statistics and Computing.

Yu and Meng (2011). To center or not to center: that is not the question. Journal of Computational
and Graphical Statistics 20, 531-570.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick, batches
from toolkit.core.samplers.compiled import inner_kernel, kernel, overwrite
from toolkit.core.samplers.packed_priors import log_prior
from toolkit.core.samplers.proposals import (
    accept,
    adapt_or_reverse,
    adapt_step,
    adaptation_gain,
    bactrian,
    guided_walk,
)

from .kernels.cell import precision_term
from .kernels.general_density import (
    CASES,
    CONSTANT,
    CUBIC,
    GROWTH,
    LEVEL,
    LINEAR,
    OUTCOMES,
    OWN_NAMES,
    OWN_SIZE,
    POLYNOMIALS,
    PRECISION_NAMES,
    QUADRATIC,
    SD_NAMES,
    SPREAD,
    TERMS,
    TEST_GROWTH,
    TEST_INTERCEPT,
    TESTS,
    WORLD,
    State,
    Target,
    evaluate,
    find_curve,
    grad_log_density,
    log_density,
    log_density_of_tests,
    split_parameters,
)
from .kernels.general_mass_matrix import (
    Curvature,
    Factor,
    factorise,
    nearest_line,
    solve,
    solve_transposed,
)
from .kernels.general_tuning import start, sweeps_per_draw
from .kernels.vectors import add_up, dot, multiply, standard_normals
from .model import Priors
from .terms import BASELINE, TREND, split_effects

# The places in `Tuning.steps`, and the lengths with which warm-up begins.
_LEAPFROG = 0
_BENDS = 1
_SDS = 2  # the first of two
_PRECISIONS = 4  # likewise
_FIRST_STEPS = (0.2, 0.1, 0.05, 0.05, 0.3, 0.3)

_ACCEPTANCE = 0.8  # of a whole Hamiltonian path
_DISTANCE = 1.6  # how far a path should go, in posterior sds
_MOST_LEAPS = 25  # in one path, so that a short step cannot stall the chain
_STEP_LIMIT = 1.0  # in posterior sds; leapfrog steps become unstable at 2
# Each path multiplies the step by a random number between these, so that paths differ in length.
_SHORTEST = 0.7
_LONGEST = 1.2
_BACTRIAN_STEP = 2.2  # in sds of the target, which suits a Bactrian proposal for a normal
_SHORT_CHANCE = 0.3  # so often, `testing` takes a short step, in case its curvature is out of date
_SHORT_STEP = 0.3  # as a share of the usual one
_TESTING_UPDATES = 2  # in one sweep
_CENTRED_UPDATES = 6  # they are cheap, since they need no pass over the cells
_NONCENTRED_ACCEPTANCE = 0.4  # near the best for a random walk in one dimension
_BENDING = (QUADRATIC, CUBIC, SPREAD)  # the shared coefficients that no own line can stand in for
_STAGE_ENDS = (0.04, 0.08, 0.15, 0.25, 0.4, 0.55)  # as shares of warm-up
_WARMUP_SWEEPS = 2
_CELLS_IN_A_BATCH = 100_000  # cells times sweeps, between two ticks of the progress bar


class Tuning(NamedTuple):
    """What sets the size of the proposals."""

    steps: Array  # the length of each kind of proposal
    curvature: Curvature
    testing_sd: float  # of the prior on `testing`
    sweeps: int  # for each draw that is kept


@inner_kernel
def _decide(priors: Array, now: State, trial: State, extra: float, rng: Generator) -> bool:
    """The Metropolis rule. ``extra`` is added to the log ratio of the two densities."""
    moved = accept(log_density(priors, trial) - log_density(priors, now) + extra, rng)
    if moved:
        overwrite(now.everything, trial.everything)
    return moved


@inner_kernel
def _kick(momentum: Array, time: float, gradient: Array, factor: Factor) -> None:
    """One part of a leapfrog step: the gradient pushes the momentum."""
    solve(factor, gradient)
    for i in range(len(momentum)):
        momentum[i] += time * gradient[i]


@inner_kernel
def _drift(coefficients: Array, time: float, momentum: Array, factor: Factor) -> None:
    """The other part: the coefficients move with the momentum, and ``spread`` bounces off zero."""
    change = momentum.copy()
    multiply(change, time)
    # The factor is triangular and `spread` is last, so only the last momentum moves it.
    to_zero = -coefficients[SPREAD] * factor.shared[SPREAD, SPREAD]
    if change[SPREAD] < to_zero:
        change[SPREAD] = 2 * to_zero - change[SPREAD]
        momentum[SPREAD] = -momentum[SPREAD]
    solve_transposed(factor, change)
    for i in range(len(coefficients)):
        coefficients[i] += change[i]


@inner_kernel
def hamiltonian(
    step: float, curvature: Curvature, target: Target, now: State, trial: State, rng: Generator
) -> bool:
    """Hamiltonian Monte Carlo: follow a path of leapfrog steps, and accept or reject its end.

    The momentum has one element for each coefficient, in units that make it standard normal.
    """
    overwrite(trial.everything, now.everything)
    factor = factorise(curvature.local, target.priors, now)
    momentum = standard_normals(len(now.coefficients), rng)
    old_kinetic_energy = dot(momentum, momentum) / 2

    leaps = min(math.ceil(_DISTANCE / step), _MOST_LEAPS)
    _kick(momentum, step / 2, grad_log_density(target.lift, target.priors, trial), factor)
    for leap in range(leaps):
        _drift(trial.coefficients, step, momentum, factor)
        for outcome in OUTCOMES:
            evaluate(target, trial, outcome)
        time = step / 2 if leap == leaps - 1 else step
        _kick(momentum, time, grad_log_density(target.lift, target.priors, trial), factor)
    new_kinetic_energy = dot(momentum, momentum) / 2
    return _decide(target.priors, now, trial, old_kinetic_energy - new_kinetic_energy, rng)


@inner_kernel
def _add_to_own_line(own: Array, constant: float, linear: float) -> None:
    """Add ``constant + linear * (2 * elapsed − 1)`` to the line of one region's coefficients."""
    own[TEST_INTERCEPT] += constant - linear
    own[TEST_GROWTH] += 2 * linear


@inner_kernel
def update_testing(
    tuning: Tuning, target: Target, now: State, trial: State, rng: Generator
) -> None:
    """Metropolis for each region's ``testing``, with its own line making up for as much as it can.

    The data see only the part of the change that no straight line can undo, so that part sets the
    length of the step. The proposal is reflected at zero and the line's change is a shear, so the
    Jacobian is 1.
    """
    overwrite(trial.everything, now.everything)
    signal = np.empty(TERMS)
    for region in range(len(now.testing)):
        find_curve(target.lift, now, CASES, region, signal)
        constant, linear, information = nearest_line(tuning.curvature.curves[TESTS, region], signal)
        precision = information + tuning.testing_sd**-2
        step = _BACTRIAN_STEP * bactrian(rng) / math.sqrt(precision)
        if rng.random() < _SHORT_CHANCE:
            step *= _SHORT_STEP
        trial.testing[region] = abs(now.testing[region] + step)
        change = trial.testing[region] - now.testing[region]
        _add_to_own_line(trial.own[region], -change * constant, -change * linear)
    evaluate(target, trial, TESTS)

    # Given the rest, the regions are independent, so each is judged alone.
    for region in range(len(now.testing)):
        new = log_density_of_tests(target.priors, trial, region)
        old = log_density_of_tests(target.priors, now, region)
        if accept(new - old, rng):
            now.testing[region] = trial.testing[region]
            now.log_p[TESTS, region] = trial.log_p[TESTS, region]
            overwrite(now.own[region], trial.own[region])
            overwrite(now.gradient[TESTS, region], trial.gradient[TESTS, region])


@inner_kernel
def _keep_tests(lift: Array, now: State, trial: State) -> None:
    """Change each own line in ``trial`` to undo a straight-line change in its curve of tests.

    This is a shear, whose Jacobian is 1. After it, only the cases need to be evaluated again.
    """
    old = np.empty(TERMS)
    new = np.empty(TERMS)
    for region in range(len(now.testing)):
        find_curve(lift, now, TESTS, region, old)
        find_curve(lift, trial, TESTS, region, new)
        _add_to_own_line(
            trial.own[region], old[CONSTANT] - new[CONSTANT], old[LINEAR] - new[LINEAR]
        )


@inner_kernel
def update_bends(change: float, target: Target, now: State, trial: State, rng: Generator) -> bool:
    """Metropolis along a ridge: the signal bends more, and every ``testing`` follows it less.

    The bends are multiplied by ``exp(change)``, and each ``testing`` is divided by it.
    """
    overwrite(trial.everything, now.everything)
    for i in _BENDING:
        trial.shared[i] *= math.exp(change)
    multiply(trial.testing, math.exp(-change))
    # The baseline makes up for what `spread` adds on average.
    mean_world = add_up(target.terms[WORLD]) / target.edges[-1]
    trial.shared[BASELINE] -= (trial.shared[SPREAD] - now.shared[SPREAD]) * mean_world
    _keep_tests(target.lift, now, trial)
    evaluate(target, trial, CASES)
    log_jacobian = (len(_BENDING) - len(now.testing)) * change
    return _decide(target.priors, now, trial, log_jacobian, rng)


@inner_kernel
def centred_update(effect: int, priors: Array, now: State, rng: Generator) -> None:
    """Metropolis on the log of an sd, with the regions' effects held. ``effect`` says which sd."""
    regions = len(now.own)
    squares = 0.0
    for region in range(regions):
        squares += now.own[region, effect] ** 2
    for _ in range(_CENTRED_UPDATES):
        # n normal values give the log of their sd a variance of about 1 / (2 n).
        change = _BACTRIAN_STEP * bactrian(rng) / math.sqrt(2.0 * regions)
        old = now.sds[effect]
        new = old * math.exp(change)
        log_likelihood_ratio = -regions * change - squares / 2 * (new**-2 - old**-2)
        log_prior_ratio = log_prior(priors[effect], new) - log_prior(priors[effect], old)
        log_jacobian = change
        if accept(log_likelihood_ratio + log_prior_ratio + log_jacobian, rng):
            now.sds[effect] = new


@inner_kernel
def noncentred_update(
    effect: int,
    change: float,
    curvature: Curvature,
    target: Target,
    now: State,
    trial: State,
    rng: Generator,
) -> bool:
    """Metropolis that adds ``change`` to the same sd, and stretches its effects to match.

    The sd is reflected at zero. Each region's other effect makes up for as much as it can.
    """
    overwrite(trial.everything, now.everything)
    other = GROWTH if effect == LEVEL else LEVEL
    stretch = abs(1.0 + change / now.sds[effect])
    trial.sds[effect] *= stretch
    for region in range(len(now.own)):
        rise = (stretch - 1.0) * now.own[region, effect]
        of_cases = curvature.local[region, 0]  # the part that does not depend on `testing`
        other_precision = of_cases[other, other] + now.sds[other] ** -2
        trial.own[region, effect] += rise
        trial.own[region, other] -= rise * of_cases[LEVEL, GROWTH] / other_precision
    _keep_tests(target.lift, now, trial)
    evaluate(target, trial, CASES)
    log_jacobian = len(now.own) * math.log(stretch)
    return _decide(target.priors, now, trial, log_jacobian, rng)


@inner_kernel
def update_precision(
    outcome: int, change: float, target: Target, now: State, trial: State, rng: Generator
) -> bool:
    """Metropolis that adds ``change`` to the log of the precision of cases or of tests."""
    overwrite(trial.everything, now.everything)
    trial.precisions[outcome] *= math.exp(change)
    evaluate(target, trial, outcome)
    # `log_density` leaves out this part of the likelihood, which no other update changes.
    new, _ = precision_term(target.tallies[outcome], trial.precisions[outcome])
    old, _ = precision_term(target.tallies[outcome], now.precisions[outcome])
    log_jacobian = change
    return _decide(target.priors, now, trial, new - old + log_jacobian, rng)


@inner_kernel
def sweep(
    tuning: Tuning, gain: float, target: Target, now: State, trial: State, rng: Generator
) -> None:
    """Update every unknown. ``gain`` is how hard to adapt the steps, and is 0 after warm-up."""
    steps = tuning.steps
    step = steps[_LEAPFROG] * rng.uniform(_SHORTEST, _LONGEST)
    moved = hamiltonian(step, tuning.curvature, target, now, trial, rng)
    steps[_LEAPFROG] = min(adapt_step(steps[_LEAPFROG], moved, gain, _ACCEPTANCE), _STEP_LIMIT)

    for _ in range(_TESTING_UPDATES):
        update_testing(tuning, target, now, trial, rng)
    moved = update_bends(guided_walk(steps[_BENDS], rng), target, now, trial, rng)
    steps[_BENDS] = adapt_or_reverse(steps[_BENDS], moved, gain)

    # The sd of the levels and the precision of cases; then those of the growths and of tests.
    for i in range(2):
        centred_update(i, target.priors, now, rng)
        change = steps[_SDS + i] * rng.standard_normal()
        moved = noncentred_update(i, change, tuning.curvature, target, now, trial, rng)
        steps[_SDS + i] = adapt_step(steps[_SDS + i], moved, gain, _NONCENTRED_ACCEPTANCE)

        change = guided_walk(steps[_PRECISIONS + i], rng)
        moved = update_precision(i, change, target, now, trial, rng)
        steps[_PRECISIONS + i] = adapt_or_reverse(steps[_PRECISIONS + i], moved, gain)


@kernel
def advance(
    first: int,
    stop: int,
    warmup: int,
    tuning: Tuning,
    target: Target,
    now: State,
    trial: State,
    trace: Array,
    rng: Generator,
) -> None:
    """Run the iterations from ``first`` up to ``stop``. ``trace`` is (iteration, parameter)."""
    for iteration in range(first, stop):
        gain = adaptation_gain(iteration, warmup)
        for _ in range(tuning.sweeps):
            sweep(tuning, gain, target, now, trial, rng)
        overwrite(trace[iteration], now.everything[: trace.shape[1]])


def sample_chain(
    target: Target, priors: Priors, run: Run, rng: Generator, tick: Tick
) -> dict[str, Array]:
    """Run one chain, and return its draws by (draw, ...).

    Warm-up has stages, and measures the curvature again after each but the last. The last one
    decides how many sweeps to make for each draw.
    """
    now = start(target, priors, rng)
    trial = State.blank(target)
    _, testing_sd = priors.testing.moments()
    tuning = Tuning(np.array(_FIRST_STEPS), Curvature.at(target, now), testing_sd, _WARMUP_SWEEPS)

    trace = np.empty((run.warmup + run.draws, len(now.parameters)))
    ends = [int(share * run.warmup) for share in _STAGE_ENDS]
    for begin, end in pairwise([0, *ends, run.warmup, len(trace)]):
        batch_size = _CELLS_IN_A_BATCH // (target.edges[-1] * tuning.sweeps)
        for first, stop in batches(end - begin, batch_size, tick):
            advance(begin + first, begin + stop, run.warmup, tuning, target, now, trial, trace, rng)
        if end < run.warmup:
            tuning = tuning._replace(curvature=Curvature.at(target, now))
        elif end == run.warmup:
            tuning = tuning._replace(
                sweeps=sweeps_per_draw(trace[begin:end], tuning.sweeps, target)
            )

    draws = named(trace[run.warmup :], len(now.testing))
    draws["step_size"] = np.full(run.draws, tuning.steps[_LEAPFROG])
    draws["sweeps"] = np.full(run.draws, tuning.sweeps)
    return draws


def named(trace: Array, regions: int) -> dict[str, Array]:
    """Give the columns of (draw, parameter) their names in the posterior."""
    sds, precisions, testing, own, shared = split_parameters(trace, regions)
    draws = {"baseline": shared[:, BASELINE], "trend": shared[:, TREND:POLYNOMIALS]}
    draws.update(split_effects(shared[:, POLYNOMIALS:SPREAD]))
    draws["spread"] = shared[:, SPREAD]
    draws["finding"] = np.ones(len(trace))
    draws.update(zip(SD_NAMES, sds.T, strict=True))
    draws.update(zip(PRECISION_NAMES, precisions.T, strict=True))
    for i, name in enumerate(OWN_NAMES):
        draws[name] = own[:, i::OWN_SIZE]
    draws["testing"] = testing
    return draws

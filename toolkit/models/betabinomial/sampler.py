"""Metropolis for the beta-binomial model.

Some sixty parameters move together here, and a blind random walk among so many hardly moves at
all. Each sweep therefore takes three better-informed kinds of step:

1. `langevin` proposes a new value for everything at once. It leans uphill, is shaped by the
   posterior's curvature, and carries on in the direction that it last took.
2. `update_testing` proposes each region's ``testing`` alone, judged on that region's cells.
3. `update_scale` stretches the hidden scale. The likelihood cannot tell, so the priors decide.

The steps are taken in the coordinates of coordinates.py, from the peak found in curvature.py.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from toolkit.models.betabinomial.coordinates import Space, height, make_space
from toolkit.models.betabinomial.curvature import Summit, learn_shape
from toolkit.models.betabinomial.density import (
    CASE_PRECISION,
    FINDING,
    TEST_INTERCEPT,
    TEST_PRECISION,
    TESTING,
    Target,
    log_priors,
    rate_posterior,
    region_score,
)
from toolkit.models.betabinomial.model import Array, split_coefficients
from toolkit.samplers.chains import Run, Tick, batches
from toolkit.samplers.compiled import (
    JUMP_ACCEPTANCE,
    accept,
    jump,
    kernel,
    overwrite,
    softplus,
    tuned,
    tuning_gain,
)
from toolkit.samplers.vector_math import vector_kernel

_ACCEPTANCE = 0.88  # high, because every rejection turns the chain round
_DISTANCE = 2.0  # how far the Langevin steps of one sweep should go, in posterior sds
_MOST_STEPS = 60
_SCALE_STEPS = 6
_MOST_SWEEPS = 6
_FEW_CELLS = 2000
_RESHAPE_AT = (0.1, 0.3, 0.55, 0.85)  # shares of warm-up; it learns from between each pair
LANGEVIN, SCALE, REGIONS = range(3)  # the positions in `steps`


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
def langevin(
    here: Walker,
    level: float,
    velocity: Array,
    step: float,
    shapes: Array,
    target: Target,
    space: Space,
    rng: Generator,
) -> tuple[Walker, float, Array, bool]:
    """One Langevin proposal, from where the log density is ``level``.

    ``velocity`` is the proposal's standard normal noise. The noise that would undo the move is
    minus ``onward``, so the ratio of their densities is the Hastings correction. Going on with
    it, and turning round after a rejection, keeps the chain from dithering (Horowitz, 1991).
    """
    there, onward = Walker(here.point.copy(), here.gradient.copy()), velocity.copy()
    add_product(onward, step / 2, shapes[1], here.gradient)
    add_product(there.point, step, shapes[0], onward)
    new_level = height(there.point, target, space, there.gradient)
    add_product(onward, step / 2, shapes[1], there.gradient)
    log_ratio = new_level - level
    for j in range(len(velocity)):
        log_ratio += (velocity[j] ** 2 - onward[j] ** 2) / 2
        velocity[j] = -velocity[j]
    if accept(log_ratio, rng):
        return there, new_level, onward, True
    return here, level, velocity, False


@kernel
def update_testing(
    point: Array, steps: Array, gain: float, target: Target, space: Space, rng: Generator
) -> None:
    """Draw ``testing_rate``, given which the regions are independent, and then move each."""
    _, values, cells = space
    shape, rate = rate_posterior(values, target)
    testing_rate = rng.standard_gamma(shape) / rate
    for region in range(len(target.population)):
        j = target.design.shape[1] + TESTING + region
        proposal = point[j] + steps[REGIONS + region] * jump(rng)
        testing = values[j] * softplus(proposal) / softplus(point[j])
        new = region_score(region, testing, values, cells, target)[0]
        old = region_score(region, values[j], values, cells, target)[0]
        log_stretch = softplus(-point[j]) - softplus(-proposal)
        moved = accept(new - old - testing_rate * (testing - values[j]) + log_stretch, rng)
        if moved:
            point[j], values[j] = proposal, testing
        steps[REGIONS + region] = tuned(steps[REGIONS + region], moved, gain, JUMP_ACCEPTANCE)


@kernel
def update_scale(point: Array, step: float, target: Target, values: Array, rng: Generator) -> bool:
    """Multiply the coefficients by a number, and divide the slopes by it."""
    at, change = target.design.shape[1], step * jump(rng)
    new, unused = values.copy(), values.copy()
    for j in range(at):
        new[j] *= math.exp(change)
    for j in range(at + FINDING, len(values)):
        new[j] /= math.exp(change)
    log_stretch = change * (at - (len(values) - at - FINDING))
    log_ratio = log_priors(new, target, unused) - log_priors(values, target, unused)
    if not accept(log_ratio + log_stretch, rng):
        return False
    point[-1] += change
    overwrite(values, new)
    return True


@kernel
def advance(
    point: Array,
    steps: Array,
    shapes: Array,
    target: Target,
    space: Space,
    span: tuple[int, int, int, int],
    trace: Array,
    rng: Generator,
) -> None:
    """Run iterations ``first`` to ``stop``, writing their points, gradients and values."""
    first, stop, warmup, sweeps = span
    here = Walker(point.copy(), point.copy())
    level = height(here.point, target, space, here.gradient)
    for sweep in range(first * sweeps, stop * sweeps):
        iteration = sweep // sweeps
        gain = tuning_gain(iteration, warmup)
        update_testing(here.point, steps, gain, target, space, rng)
        if target.logit_link and target.scale_weight == 0.0:
            for _ in range(_SCALE_STEPS):
                moved = update_scale(here.point, steps[SCALE], target, space.values, rng)
                steps[SCALE] = tuned(steps[SCALE], moved, gain, JUMP_ACCEPTANCE)
        level = height(here.point, target, space, here.gradient)

        velocity = point.copy()
        for j in range(len(point)):
            velocity[j] = rng.standard_normal()
        # Steps of mixed lengths get out of corners that are too tight for the usual one.
        step, moved = steps[LANGEVIN] * rng.uniform(0.6, 1.2), False
        count = min(math.ceil(_DISTANCE / step), _MOST_STEPS)
        for _ in range(count):
            here, level, velocity, moved = langevin(
                here, level, velocity, step, shapes, target, space, rng
            )
            steps[LANGEVIN] = tuned(steps[LANGEVIN], moved, gain / count, _ACCEPTANCE)
        if not moved:  # `space` still describes the rejected point
            height(here.point, target, space, here.gradient)

        overwrite(trace[0, iteration], here.point)
        overwrite(trace[1, iteration], here.gradient)
        overwrite(trace[2, iteration], space.values)
    overwrite(point, here.point)


def start(summit: Summit, target: Target, space: Space, rng: Generator) -> Array:
    """A random point about a peak, drawn in towards it if the density there is far too low."""
    peak = summit.peaks[rng.integers(len(summit.peaks))]
    offset, unused = 1.5 * summit.shape @ rng.standard_normal(len(peak)), np.empty(len(peak))
    lowest = height(peak, target, space, unused) - 2 * len(peak)
    while height(peak + offset, target, space, unused) < lowest:
        offset *= 0.7
    return peak + offset


def sweeps_per_draw(values: Array) -> int:
    """Sweep more often between kept draws if successive ones in warm-up were much alike."""
    if len(values) < 50:
        return 1
    change = (np.diff(values, axis=0) ** 2).mean(axis=0)
    memory = (4 * values.var(axis=0) / np.maximum(change, 1e-300)).max() - 1  # in sweeps
    return int(np.clip(np.ceil(memory / 3.5), 1, _MOST_SWEEPS))


def sample_chain(
    target: Target, summit: Summit, run: Run, rng: Generator, tick: Tick
) -> dict[str, Array]:
    """Run one chain."""
    space, shape, (cells, at) = make_space(target, summit.widths), summit.shape, target.design.shape
    point = start(summit, target, space, rng)
    steps = np.r_[0.3, 0.5, np.full(len(target.population), 1.5)]
    trace = np.empty((3, run.warmup + run.draws, len(point)))
    stages = [0, *(int(share * run.warmup) for share in _RESHAPE_AT), run.warmup + run.draws]
    values, sweeps = trace[2, :, : len(space.values)], 1
    for stage, (begin, end) in enumerate(pairwise(stages)):
        shapes = np.array([shape, shape.T], order="C")
        for first, stop in batches(end - begin, 200_000 // (cells * sweeps), tick):
            span = (begin + first, begin + stop, run.warmup, sweeps)
            advance(point, steps, shapes, target, space, span, trace, rng)
        if 0 < begin < end <= run.warmup:
            shape = learn_shape(shape, trace[0, begin:end], trace[1, begin:end])
        if stage == len(_RESHAPE_AT) - 1:
            sweeps = sweeps_per_draw(values[stages[2] : end])
            if not target.logit_link and cells < _FEW_CELLS:  # long tails that warm-up can miss
                sweeps *= 2
    values = values[run.warmup :]
    testing, (prior_shape, prior_rate) = values[:, at + TESTING :], target.rate_prior
    return {
        **split_coefficients(values[:, :at]),
        "finding": values[:, at + FINDING],
        "test_intercept": values[:, at + TEST_INTERCEPT],
        "testing": testing,
        "testing_rate": rng.gamma(
            prior_shape + testing.shape[1], 1 / (prior_rate + testing.sum(1))
        ),
        "test_precision": values[:, at + TEST_PRECISION],
        "case_precision": values[:, at + CASE_PRECISION],
        "step_size": np.full(run.draws, steps[LANGEVIN]),
        "sweeps": np.full(run.draws, sweeps),
    }

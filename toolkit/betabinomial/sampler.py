"""Generalised Hamiltonian Monte Carlo for the beta-binomial model, with Metropolis updates.

Some sixty parameters move together here, and a blind random walk among so many hardly moves at
all. So the main update follows the gradient. Each of its steps is one leapfrog step, accepted or
rejected by the Metropolis rule; taken alone, that is a Langevin proposal. Keeping the momentum
from one to the next makes it generalised HMC (Horowitz, 1991).

The chain moves in coordinates that make the posterior's ridges straight: each slope times the size
of the signal, which is what the data identify, and under the logit link the log of that size.
``testing_rate`` is integrated out, and drawn afterwards from its conjugate gamma.

References
----------
Horowitz (1991). A generalized guided Monte Carlo algorithm. Physics Letters B 268, 247-252.

Yang and Rodríguez (2013). Searching for efficient Markov chain Monte Carlo proposal kernels.
Proceedings of the National Academy of Sciences 110, 19307-19312.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick, batches
from toolkit.core.samplers.compiled import inner_kernel, kernel, overwrite
from toolkit.core.samplers.proposals import BACTRIAN_ACCEPTANCE, adapt_step, adaptation_gain

from .kernels.coordinates import Space, log_density_at, make_space
from .kernels.density import Target, named
from .kernels.laplace import Laplace, adapt_mass_matrix, start, sweeps_per_draw
from .kernels.moves import (
    BENDS,
    HAMILTONIAN,
    SCALE,
    Walker,
    generalised_hmc,
    update_bends,
    update_scale,
    update_testing,
)

_ACCEPTANCE = 0.88  # high, because every rejection turns the chain round
_DISTANCE = 1.6  # how far the leapfrog steps of one sweep should go, in posterior sds
_MOST_STEPS, _SCALE_STEPS, _FEW_CELLS, _SELDOM = 60, 6, 1200, 0.2
_ADAPT_AT = (0.1, 0.3, 0.55, 0.85)  # shares of warm-up; it learns from between each pair


@inner_kernel
def along_ridges(
    here: Walker, steps: Array, target: Target, space: Space, gain: float, rng: Generator
) -> tuple[Walker, float]:
    """The Metropolis updates. Returns where they end, and the log density there."""
    # 1. Each region's `testing`, by a Bactrian proposal (Yang and Rodríguez, 2013) that is judged
    #    on that region's cells alone.
    update_testing(here.point, steps, gain, target, space, rng)

    # 2. Stretch the hidden scale. The likelihood cannot tell, so the priors decide.
    if target.logit_link and target.scale_weight == 0.0:
        for _ in range(_SCALE_STEPS):
            moved = update_scale(here.point, steps[SCALE], target, space.values, rng)
            steps[SCALE] = adapt_step(steps[SCALE], moved, gain, BACTRIAN_ACCEPTANCE)
    log_p = log_density_at(here.point, target, space, here.gradient)

    # 3. A flatter curve, which tests follow more steeply.
    if target.logit_link:
        here, log_p, moved = update_bends(here, log_p, steps[BENDS], target, space, rng)
        steps[BENDS] = adapt_step(steps[BENDS], moved, gain, BACTRIAN_ACCEPTANCE)
    return here, log_p


@inner_kernel
def sweep(
    here: Walker, log_p: float, steps: Array, roots: Array, target: Target, space: Space,
    gain: float, rng: Generator,
) -> tuple[Walker, float]:  # fmt: skip
    """Update every unknown. ``gain`` is how hard to adapt, and is 0 after warm-up."""
    # A large table's posterior is nearly normal, and needs those only now and then.
    if rng.random() < max(_FEW_CELLS / len(target.tests), _SELDOM):
        here, log_p = along_ridges(here, steps, target, space, gain, rng)

    # 4. Everything at once, by generalised HMC from a fresh momentum. Steps of mixed lengths get
    #    out of corners that are too tight for the usual one.
    momentum = here.point.copy()
    for j in range(len(momentum)):
        momentum[j] = rng.standard_normal()
    shortest = 0.2 if len(target.tests) < _FEW_CELLS else 0.6
    step, moved = steps[HAMILTONIAN] * rng.uniform(shortest, 1.2), False
    count = min(math.ceil(_DISTANCE / step), _MOST_STEPS)
    for _ in range(count):
        here, log_p, momentum, moved = generalised_hmc(
            here, log_p, momentum, step, roots, target, space, rng
        )
        steps[HAMILTONIAN] = adapt_step(steps[HAMILTONIAN], moved, gain / count, _ACCEPTANCE)
    if not moved:  # `space` still describes the rejected point
        log_density_at(here.point, target, space, here.gradient)
    return here, log_p


@kernel
def advance(
    point: Array, steps: Array, roots: Array, target: Target, space: Space,
    span: tuple[int, int, int, int], trace: Array, rng: Generator,
) -> None:  # fmt: skip
    """Run iterations ``first`` to ``stop``, writing their points, gradients and values."""
    first, stop, warmup, sweeps = span
    here = Walker(point.copy(), point.copy())
    log_p = log_density_at(here.point, target, space, here.gradient)
    for iteration in range(first, stop):
        gain = adaptation_gain(iteration, warmup)
        for _ in range(sweeps):
            here, log_p = sweep(here, log_p, steps, roots, target, space, gain, rng)
        overwrite(trace[0, iteration], here.point)
        overwrite(trace[1, iteration], here.gradient)
        overwrite(trace[2, iteration], space.values)
    overwrite(point, here.point)


def sample_chain(
    target: Target, laplace: Laplace, run: Run, rng: Generator, tick: Tick
) -> dict[str, Array]:
    """Run one chain, from Laplace's approximation. Warm-up adapts the mass matrix in stages."""
    space, root, cells = make_space(target, laplace.widths), laplace.root, len(target.design)
    point = start(laplace, target, space, rng)
    steps = np.r_[0.3, 0.5, 0.1, np.full(len(target.population), 1.5)]
    trace = np.empty((3, run.warmup + run.draws, len(point)))
    stages = [0, *(int(share * run.warmup) for share in _ADAPT_AT), run.warmup + run.draws]
    values, sweeps = trace[2, :, : len(space.values)], 1
    for stage, (begin, end) in enumerate(pairwise(stages)):
        roots = np.array([root, root.T], order="C")
        for first, stop in batches(end - begin, 200_000 // (cells * sweeps), tick):
            span = (begin + first, begin + stop, run.warmup, sweeps)
            advance(point, steps, roots, target, space, span, trace, rng)
        if 0 < begin < end <= run.warmup:
            root = adapt_mass_matrix(root, trace[0, begin:end], trace[1, begin:end])
        if stage == len(_ADAPT_AT) - 1:
            sweeps = sweeps_per_draw(values[stages[2] : end], cells, target.logit_link)
    return named(values[run.warmup :], target, rng) | {
        "step_size": np.full(run.draws, steps[HAMILTONIAN]),
        "sweeps": np.full(run.draws, sweeps),
    }

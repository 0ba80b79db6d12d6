"""Hamiltonian Monte Carlo within Gibbs, for the general form of the beta-binomial model.

References
----------
Yu and Meng (2011). To center or not to center: that is not the question. Journal of Computational
and Graphical Statistics 20, 531-570.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick, batches
from toolkit.core.samplers.compiled import kernel, overwrite
from toolkit.core.samplers.proposals import (
    adapt_or_reverse,
    adapt_step,
    adaptation_gain,
    guided_walk,
)
from toolkit.core.samplers.thinning import autocorrelation, steps_needed

from .kernels.general_density import OWN, OWN_SIZE, SCALES, State, Target, blank, shared_names
from .kernels.general_hamiltonian import Curvature, hamiltonian, information
from .kernels.general_moves import (
    centred_update,
    noncentred_update,
    start,
    update_bends,
    update_precision,
    update_testing,
)

LEAPFROG, BENDS, SDS, PRECISIONS = 0, 1, 2, 4  # places among the steps
_DISTANCE, _ACCEPTANCE, _MOST_STEPS = 1.6, 0.8, 25
_ADAPT_AT = (0.04, 0.08, 0.15, 0.25, 0.4, 0.55)  # shares of warm-up
_MEMORY, _MOST_SWEEPS, _FEW_CELLS = 0.6, 12, 2000


@kernel
def advance(
    target: Target, curvature: Curvature, now: State, trial: State, steps: Array,
    span: tuple[int, int, int, int], testing_sd: float, trace: Array, rng: Generator,
) -> None:  # fmt: skip
    """Run iterations ``first`` to ``stop``, each of several sweeps."""
    first, stop, warmup, sweeps = span
    for iteration in range(first, stop):
        gain = adaptation_gain(iteration, warmup)
        for _ in range(sweeps):
            # 1. Every coefficient of both curves, shared and each region's own, by HMC.
            step = steps[LEAPFROG] * rng.uniform(0.7, 1.2)
            count = min(math.ceil(_DISTANCE / step), _MOST_STEPS)
            moved = hamiltonian(target, curvature, now, trial, step, count, rng)
            steps[LEAPFROG] = min(adapt_step(steps[LEAPFROG], moved, gain, _ACCEPTANCE), 1.0)

            # 2. Each region's slope of testing, and then all of them against the signal's bends.
            for _ in range(2):
                update_testing(target, curvature, now, trial, testing_sd, rng)
            moved = update_bends(target, now, trial, guided_walk(steps[BENDS], rng), rng)
            steps[BENDS] = adapt_or_reverse(steps[BENDS], moved, gain)

            for i in range(2):
                # 3. How much regions differ, by interweaving (Yu and Meng, 2011).
                centred_update(target, now, i, rng)
                change = steps[SDS + i] * rng.standard_normal()
                moved = noncentred_update(target, curvature, now, trial, i, change, rng)
                steps[SDS + i] = adapt_step(steps[SDS + i], moved, gain, 0.4)

                # 4. The two precisions, by guided walks.
                change = guided_walk(steps[PRECISIONS + i], rng)
                moved = update_precision(target, now, trial, i, change, rng)
                steps[PRECISIONS + i] = adapt_or_reverse(steps[PRECISIONS + i], moved, gain)
        overwrite(trace[iteration], now.everything[: trace.shape[1]])


def sample_chain(
    target: Target, priors: Any, run: Run, rng: Generator, tick: Tick
) -> dict[str, Array]:
    """Run one chain. Warm-up measures the curvature in stages, and then how hard to work."""
    (now, curvature), trial = start(target, priors, rng), blank(target)
    steps, sd = np.array([0.2, 0.1, 0.05, 0.05, 0.3, 0.3]), priors.testing.moments()[1]
    sizes = [part.size for part in now[1:5]]
    trace = np.empty((run.warmup + run.draws, sum(sizes)))
    stages = [0, *(int(share * run.warmup) for share in _ADAPT_AT), run.warmup, len(trace)]
    sweeps = 2
    for begin, end in pairwise(stages):
        for first, stop in batches(end - begin, 100_000 // (sweeps * target.first[-1]), tick):
            span = (begin + first, begin + stop, run.warmup, sweeps)
            advance(target, curvature, now, trial, steps, span, sd, trace, rng)
        if end < run.warmup:
            curvature = Curvature.of(target, information(target, now))
        elif end == run.warmup and end - begin > 10:
            memory = autocorrelation(trace[None, begin:end])
            # The very largest among many regions would be mostly noise.
            slowest = max(*memory[: sum(sizes[:2])], np.quantile(memory, 0.98))
            # A small table has long tails that warm-up can miss, and can afford more.
            needed = max(steps_needed(slowest, sweeps, _MEMORY), _FEW_CELLS // target.first[-1])
            sweeps = int(np.clip(needed, 1, _MOST_SWEEPS))
    scales, shared, testing, own = np.split(trace[run.warmup :], np.cumsum(sizes[:-1]), axis=1)
    return named(scales, shared, testing, own) | {
        "step_size": np.full(run.draws, steps[LEAPFROG]),
        "sweeps": np.full(run.draws, sweeps),
    }


def named(scales: Array, shared: Array, testing: Array, own: Array) -> dict[str, Array]:
    """Rows of draws under the posterior's names."""
    names = np.array(shared_names((shared.shape[1] - len(shared_names(0))) // 2))
    draws = {str(name): shared[:, names == name] for name in dict.fromkeys(names)}
    draws |= {name: draws[name][:, 0] for name in ("baseline", "spread")}
    draws |= {"finding": np.ones(len(own)), **dict(zip(SCALES, scales.T, strict=True))}
    return draws | {name: own[:, i::OWN_SIZE] for i, name in enumerate(OWN)} | {"testing": testing}

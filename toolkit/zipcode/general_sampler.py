"""Metropolis-within-Gibbs for the general form of the ZIP-code model.

Each area is *whitened*: held as so many sds from where the shared parameters and its own data lead
one to expect it. So when a shared parameter moves, every area follows it along its ridge. The
survey is part of the density like any other data.

References
----------
Cotter, Roberts, Stuart and White (2013). MCMC methods for functions: modifying old algorithms to
make them faster. Statistical Science 28, 424-446.

Haario, Saksman and Tamminen (2001). An adaptive Metropolis algorithm. Bernoulli 7, 223-242.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick, batches
from toolkit.core.samplers.compiled import kernel, overwrite
from toolkit.core.samplers.laplace import Mode
from toolkit.core.samplers.proposals import adaptation_gain
from toolkit.core.samplers.random_walk import learn_root
from toolkit.core.samplers.thinning import autocorrelation, steps_needed

from .kernels.general_areas import PREVALENCE, SENSITIVITY
from .kernels.general_density import NAMES, Target
from .kernels.general_moves import Chain, reflect, reshaped, start, update_areas, update_shared

_FEWEST_SWEEPS, _FIRST_SWEEPS, _MOST_WITH_MANY_AREAS, _MOST_SWEEPS = 4, 8, 20, 60
_ADAPT_AT = (0.1, 0.25, 0.45, 0.7)  # shares of warm-up
_MEMORY = 0.3  # the autocorrelation to aim for between kept draws


@kernel
def advance(
    chain: Chain, target: Target, span: tuple[int, int, int, int], points: Array, kept: Array,
    rng: Generator,
) -> None:  # fmt: skip
    """Run iterations ``first`` to ``stop``, each of several sweeps."""
    first, stop, warmup, sweeps = span
    for iteration in range(first, stop):
        gain = adaptation_gain(iteration, warmup) / sweeps
        for _ in range(sweeps):
            # 1. Each area in turn, by preconditioned Crank-Nicolson (Cotter and others, 2013).
            update_areas(chain, target, gain, rng)
            # 2. All the shared parameters at once, by adaptive Metropolis (Haario and others,
            #    2001) and by an independence proposal of the same shape. The areas follow.
            for afresh in (False, True, False):
                update_shared(chain, target, afresh, gain, rng)
            # 3. A jump to a mirror image of the posterior, where access and infection swap roles.
            reflect(chain, target, rng)
        for i in range(len(chain.point)):
            points[iteration, i] = chain.mirror[i] * chain.point[i]
        if iteration >= warmup:
            row, areas = kept[iteration - warmup], chain.areas.shape[1]
            overwrite(row, chain.areas[PREVALENCE])
            overwrite(row[areas:], chain.areas[SENSITIVITY])
            overwrite(row[2 * areas :], chain.values)


def sample_chain(
    target: Target, mode: Mode, run: Run, rng: Generator, tick: Tick
) -> dict[str, Array]:
    """Run one chain. Warm-up learns the proposal's shape in stages, and then how hard to work."""
    chain, areas, sweeps = start(target, mode, rng), target.areas.shape[1], _FIRST_SWEEPS
    points = np.empty((run.warmup + run.draws, len(chain.point)))
    kept = np.empty((run.draws, 2 * areas + len(NAMES)))
    stages = [0, *(int(share * run.warmup) for share in _ADAPT_AT), run.warmup, len(points)]
    for begin, end in pairwise(stages):
        for first, stop in batches(end - begin, 1_000_000 // (sweeps * (areas + 50)), tick):
            advance(
                chain, target, (begin + first, begin + stop, run.warmup, sweeps), points, kept, rng
            )
        if end < run.warmup and end > 10:
            visited = points[end // 4 : end]
            chain = reshaped(chain, visited.mean(axis=0), learn_root(visited, chain.shape[1]))
            chain.steps[-1] = 2.38 / math.sqrt(len(chain.point))
        elif end == run.warmup and end - begin > 10:
            slowest = autocorrelation(points[None, begin:end]).max()
            needed = steps_needed(slowest, sweeps, _MEMORY) * (3 if target.crowded else 1)
            # That estimate is noisy, and with many areas too high a guess is dear.
            most = _MOST_SWEEPS if target.crowded or areas < 150 else _MOST_WITH_MANY_AREAS
            sweeps = int(np.clip(needed, _FEWEST_SWEEPS, most))
    shared = {NAMES[at]: kept[:, 2 * areas + at] for at in target.free}
    return {"prevalence": kept[:, :areas], "sensitivity": kept[:, areas : 2 * areas], **shared}

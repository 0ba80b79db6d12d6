"""Metropolis-within-Gibbs for the ZIP-code model.

A large area's cases fix its reported rate almost exactly, which leaves its prevalence and
sensitivity on a thin ridge. A step in either one alone falls off the ridge, so most updates change
several things together. Every Metropolis proposal is a guided walk (Gustafson, 1998): it keeps its
direction until it is rejected. Warm-up sets the steps' lengths by Robbins-Monro adaptation.

The true cases are not in the chain. They are drawn afterwards, by `model.draw_true_cases`.

References
----------
Gustafson (1998). A guided walk Metropolis algorithm. Statistics and Computing.

Yu and Meng (2011). To center or not to center: that is not the question. Journal of Computational
and Graphical Statistics 20, 531-570.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick, batches
from toolkit.core.samplers.compiled import inner_kernel, kernel
from toolkit.core.samplers.proposals import adaptation_gain

from .kernels.moves import (
    across_ridges,
    along_ridges,
    centred_gibbs,
    noncentred_update,
    specificity_alone,
    specificity_with_areas,
)
from .kernels.state import EFFECT, INTERCEPT, PRECISION, Chain, borrow, named, record, start
from .model import Priors


class Schedule(NamedTuple):
    """The sweeps between one kept draw and the next, and whether they make the last step."""

    sweeps: int
    thorough: bool


@inner_kernel
def sweep(chain: Chain, thorough: bool, gain: float, rng: Generator) -> None:
    """Update every unknown. ``gain`` is how hard to adapt, and is 0 after warm-up."""
    for _ in range(2):
        # 1. Along each area's ridge: a new prevalence, with the sensitivity following.
        along_ridges(chain, gain, rng)
        # 2. Across it: a small change in the sensitivity alone.
        across_ridges(chain, gain, rng)
        # 3. The specificity, trading false positives for true ones in all areas at once.
        specificity_with_areas(chain, gain, rng)
        # 4. The regression, by interweaving (Yu and Meng, 2011). The non-centred update takes the
        #    areas along, and suits areas that are poorly known. The centred one is an exact Gibbs
        #    draw given the areas, and suits those that are well known.
        if chain.setup.regression:
            noncentred_update(chain, PRECISION, gain, rng)
            centred_gibbs(chain, rng)
    # 5. Where the areas say little: the specificity alone, and the rest of the line non-centred.
    if thorough:
        specificity_alone(chain, gain, rng)
        if chain.setup.regression:
            for which in (INTERCEPT, EFFECT):
                noncentred_update(chain, which, gain, rng)


@kernel
def advance(
    chain: Chain, plan: Schedule, span: tuple[int, int, int], kept: Array, rng: Generator
) -> None:
    """Run iterations ``first`` to ``stop``, and write those after warm-up into ``kept``."""
    (first, stop, warmup), chain = span, borrow(chain)
    for iteration in range(first, stop):
        gain = adaptation_gain(iteration, warmup)
        for _ in range(plan.sweeps):
            sweep(chain, plan.thorough, gain, rng)
        if iteration >= warmup:
            record(chain, kept[iteration - warmup])


def schedule(table: pd.DataFrame, priors: Priors) -> Schedule:
    """Work harder where the ridges are long or vague."""
    mean, sd = priors.sensitivity.moments()
    sweeps = round(min(40 * (sd / mean) ** 2, 12))  # a wide prior makes them long
    if table["cases"].min() < 20:  # few cases make them vague
        return Schedule(max(sweeps, 4), True)
    # Step 5 adds nothing if many areas plainly differ by more than sensitivity explains.
    spread = np.log(table["cases"] / table["population"]).std()
    return Schedule(max(sweeps, 1), not (len(table) >= 20 and spread > 1.5 * sd / mean))


def sample_chain(
    table: pd.DataFrame, priors: Priors, regression: bool, run: Run, rng: Generator, tick: Tick
) -> dict[str, Array]:
    """Run one chain."""
    chain, plan = start(table, priors, regression, rng), schedule(table, priors)
    kept = np.empty((run.draws, len(chain.city) + 2 * len(table)))
    for first, stop in batches(run.warmup + run.draws, 100_000 // (plan.sweeps * len(table)), tick):
        advance(chain, plan, (first, stop, run.warmup), kept, rng)
    return named(kept, regression)

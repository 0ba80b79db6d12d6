"""Where the general form's chains start, and how many sweeps make a draw."""

import numpy as np
from numpy.random import Generator
from scipy.special import logit

from toolkit.core.arrays import Array
from toolkit.core.samplers.thinning import autocorrelation, steps_needed

from ..model import Priors
from ..terms import BASELINE
from .general_density import (
    CASES,
    GROWTH,
    LEVEL,
    OUTCOMES,
    SPREAD,
    TEST_INTERCEPT,
    TESTS,
    State,
    Target,
    evaluate,
    split_parameters,
)

_FIRST_VARIATION = 0.5  # a count's sd over its mean: loose enough to let the curves find the data
_WANTED_CORRELATION = 0.6  # between one kept draw and the next
_SLOW_QUANTILE = 0.98  # the very slowest among many regions would be mostly noise
_FEWEST_DRAWS = 11  # fewer say too little about autocorrelation
_FEWEST_CELLS = 2000  # cells times sweeps, in each draw
_MOST_SWEEPS = 12


def start(target: Target, priors: Priors, rng: Generator) -> State:
    """A random first state: nearly flat curves, with each region at about its overall shares.

    The numbers here only scatter the chains a little, and any near them would do.
    """
    state = State.blank(target)
    regions = len(state.testing)
    counts = np.add.reduceat(target.counts, target.edges[:-1], axis=1)  # (outcome, region)
    trials = np.add.reduceat(target.trials, target.edges[:-1], axis=1)
    levels = logit((counts + 0.5) / (trials + 1)) + rng.normal(0, 0.05, counts.shape)

    state.shared[BASELINE] = levels[CASES].mean()
    state.shared[SPREAD] = rng.uniform(0.01, 0.1)
    state.testing[:] = priors.testing.quantile(rng.uniform(0.1, 0.5, regions))
    state.own[:, LEVEL] = levels[CASES] - state.shared[BASELINE]
    state.own[:, GROWTH] = rng.normal(0, 0.1, regions)
    state.own[:, TEST_INTERCEPT] = levels[TESTS] - state.testing * levels[CASES]
    state.sds[LEVEL] = priors.level_sd.quantile(rng.uniform(0.3, 0.7))
    state.sds[GROWTH] = priors.growth_sd.quantile(rng.uniform(0.3, 0.7))
    state.precisions[:] = (trials.sum(axis=1) + 1) / (counts.sum(axis=1) + 1) / _FIRST_VARIATION**2
    for outcome in OUTCOMES:
        evaluate(target, state, outcome)
    return state


def sweeps_per_draw(trace: Array, sweeps: int, target: Target) -> int:
    """The sweeps that a draw needs, given (iteration, parameter) with so many ``sweeps`` each."""
    if len(trace) < _FEWEST_DRAWS:
        return sweeps
    correlations = autocorrelation(trace[None])
    sds, precisions, _, _, shared = split_parameters(correlations, len(target.lift))
    slowest = max(sds.max(), precisions.max(), shared.max())
    slowest = max(slowest, np.quantile(correlations, _SLOW_QUANTILE))
    needed = steps_needed(slowest, sweeps, _WANTED_CORRELATION)
    # A small table has long tails that warm-up can miss, and can afford more.
    affordable = _FEWEST_CELLS // target.edges[-1]
    return int(np.clip(max(needed, affordable), 1, _MOST_SWEEPS))

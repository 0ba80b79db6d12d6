"""The SVI2RT posterior, in the form that emcee wants.

emcee needs only a log density. Its walkers roam over all the real numbers, so each parameter is
put on an unbounded scale: the log of a rate, or the logit of anything with two bounds. The log
density then gains the log of the stretch between the two scales.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from toolkit.inference.distributions import pack
from toolkit.models.svi2rt.model import PARAMETERS, Priors, draw_parameters, possible
from toolkit.models.svi2rt.solver import (
    SENSITIVITY,
    SEROPREVALENCE,
    SPECIFICITY,
    Array,
    Setting,
    solve,
)
from toolkit.samplers.chains import Run, Tick
from toolkit.samplers.compiled import PackedPrior, expit, kernel, log_prior
from toolkit.samplers.ensemble import Ensemble, LogDensity, run_ensemble

CANDIDATES = 2000  # prior draws, of which the best become the walkers
TRIAL_TESTS = 5000  # a survey of this size is easy to sample from such starts


class Target(NamedTuple):
    """The survey and the priors, in a form that compiled code can read."""

    days: NDArray[np.int64]
    tested: Array
    positive: Array
    priors: tuple[PackedPrior, ...]
    low: Array
    high: Array

    @classmethod
    def of(cls, table: pd.DataFrame, days: NDArray[np.int64], priors: Priors) -> "Target":
        """Pack a checked table and its priors."""
        each = [prior for _, prior in priors.items()]
        low, high = np.array([prior.support() for prior in each]).T.copy()
        tested, positive = (np.array(table[name], dtype=float) for name in ("tested", "positive"))
        return cls(days, tested, positive, tuple(map(pack, each)), low, high)


def to_unbounded(parameters: Array, target: Target) -> Array:
    """Rows of parameters, on the walkers' scale."""
    room = np.where(np.isfinite(target.high), target.high - parameters, 1.0)
    # A draw from a U-shaped prior can round to its very bound.
    return np.log(np.maximum(parameters - target.low, 1e-300) / np.maximum(room, 1e-15))


@kernel
def to_natural(point: Array, target: Target, parameters: Array) -> float:
    """Write a walker's position into ``parameters``. Returns the log of the stretch."""
    log_stretch = 0.0
    for i in range(len(point)):
        if target.high[i] == math.inf:
            parameters[i] = target.low[i] + math.exp(point[i])
            log_stretch += point[i]
        else:
            share = expit(point[i])
            parameters[i] = target.low[i] + (target.high[i] - target.low[i]) * share
            log_stretch += math.log(share * (1.0 - share))
    return log_stretch


@kernel
def survey_score(parameters: Array, path: Array, target: Target) -> float:
    """The binomial log-likelihood of the survey, given the epidemic's path."""
    sensitivity, specificity = parameters[SENSITIVITY], parameters[SPECIFICITY]
    score = 0.0
    for i in range(len(target.days)):
        seroprevalence = path[target.days[i], SEROPREVALENCE]
        rate = sensitivity * seroprevalence + (1.0 - specificity) * (1.0 - seroprevalence)
        if not 0.0 < rate < 1.0:
            return -math.inf
        negative = target.tested[i] - target.positive[i]
        score += target.positive[i] * math.log(rate) + negative * math.log(1.0 - rate)
    return score


@kernel
def log_posterior(points: Array, setting: Setting, target: Target) -> Array:
    """The log posterior density, up to a constant, at each walker's position."""
    heights, parameters = np.empty(len(points)), np.empty(len(target.low))
    path = np.empty((target.days[-1] + 1, 6))
    for walker in range(len(points)):
        height = to_natural(points[walker], target, parameters)
        for i in range(len(parameters)):
            height += log_prior(target.priors[i], parameters[i])
        if height > -math.inf and possible(parameters, setting):
            solve(parameters, setting, path)
            heights[walker] = height + survey_score(parameters, path, target)
        else:
            heights[walker] = -math.inf
    return heights


def sample_chain(
    target: Target, setting: Setting, priors: Priors, run: Run, rng: Generator, tick: Tick
) -> Ensemble:
    """Run one ensemble, and return its draws on their natural scales.

    A very large survey has side peaks deep enough to trap a whole ensemble. So the walkers are
    led in by trial runs, on the same survey with its counts scaled down.
    """

    def density(share: float) -> LogDensity:
        scaled = target._replace(tested=share * target.tested, positive=share * target.positive)
        return lambda points: log_posterior(points, setting, scaled)

    candidates = to_unbounded(draw_parameters(priors, setting, CANDIDATES, rng), target)
    share, trial = TRIAL_TESTS / target.tested.sum(), replace(run, draws=256)
    while share < 0.25:
        candidates = run_ensemble(density(share), candidates, trial, rng, lambda _: tick(0)).draws
        candidates, share = np.unique(candidates, axis=0), 10 * share
    ensemble = run_ensemble(density(1.0), candidates, run, rng, tick)
    natural = np.empty((run.draws, len(PARAMETERS)))
    for point, parameters in zip(ensemble.draws, natural, strict=True):
        to_natural(point, target, parameters)
    return ensemble._replace(draws=natural)

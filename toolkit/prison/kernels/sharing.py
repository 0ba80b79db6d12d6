"""The general form's update of the reporting intercept that all facilities share."""

import math

import numpy as np
from numpy.random import Generator

from toolkit.core.samplers.compiled import kernel, overwrite, softplus
from toolkit.core.samplers.proposals import accept, bactrian

from ..design import EFFECTS, INTERCEPT
from .moves import find_reporting, log_density, refresh_likelihoods
from .state import Chain, Setup


@kernel
def update_share(
    chain: Chain, setup: Setup, belief: tuple[float, float, bool], afresh: bool, rng: Generator
) -> None:
    """Along the ridge: a smaller share is found, of more cases in every facility.

    The proposal is a fresh draw from the prior, or else a step of any of several lengths.
    ``belief`` is that prior's mean and sd, and whether the intercepts' prior follows the share.
    """
    (mean, sd, follows), old = belief, chain.coefficients[0, EFFECTS]
    if afresh:
        new, log_ratio = mean + sd * rng.standard_normal(), 0.0
    else:
        new = old + 2.0 * sd * 0.05 ** rng.random() * bactrian(rng)
        log_ratio = ((old - mean) ** 2 - (new - mean) ** 2) / (2 * sd * sd)
    rise = softplus(-new) - softplus(-old)
    # A covariate's effect on the log of the share is its coefficient times the share missed.
    stretch = math.exp(softplus(new) - softplus(old))
    means, trial, moved = setup.means.copy(), np.empty_like(chain.weeks), chain.coefficients.copy()
    means[INTERCEPT], means[EFFECTS] = means[INTERCEPT] + follows * rise, new
    after = Setup(setup.drift_weight, setup.noise_weight, setup.persistence, means, setup.weights)
    overwrite(trial, chain.weeks)
    for facility in range(len(chain.plan)):
        first, stop, _ = chain.plan[facility]
        own, lags, weeks = moved[facility], chain.lags[facility], trial[first:stop]
        log_ratio -= log_density(weeks, own, lags, setup)
        own[INTERCEPT], own[EFFECTS] = own[INTERCEPT] + rise, new
        scale = 1.0 if afresh else stretch
        for k in range(EFFECTS + 1, len(own)):
            own[k] *= scale
            log_ratio += math.log(scale)
        for week in weeks:
            week.level, week.line = week.level + rise, new + scale * (week.line - old)
        find_reporting(weeks)
        refresh_likelihoods(weeks)
        log_ratio += log_density(weeks, own, lags, after)
    if accept(log_ratio, rng):
        overwrite(chain.weeks, trial)
        overwrite(chain.coefficients.reshape(-1), moved.reshape(-1))
        overwrite(setup.means, means)

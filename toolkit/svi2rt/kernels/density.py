"""The priors and the likelihood, compiled, for many epidemics at once. Constants are left out."""

import math

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import kernel
from toolkit.core.samplers.packed_priors import log_prior

from .layout import SENSITIVITY, SPECIFICITY


@kernel
def log_priors(free: Array, packed_priors: Array) -> Array:
    """The log prior density of each walker, from its free parameters by (walker, parameter)."""
    totals = np.zeros(len(free))
    for walker in range(len(free)):
        for i in range(len(packed_priors)):
            totals[walker] += log_prior(packed_priors[i], free[walker, i])
    return totals


@kernel
def log_likelihoods(rows: Array, seroprevalence: Array, tested: Array, positive: Array) -> Array:
    """The survey's binomial log-likelihood for each row, given seroprevalence by (row, date)."""
    totals = np.zeros(len(rows))
    for i in range(len(rows)):
        for date in range(len(tested)):
            share = seroprevalence[i, date]
            rate = rows[i, SENSITIVITY] * share + (1.0 - rows[i, SPECIFICITY]) * (1.0 - share)
            if not 0.0 < rate < 1.0:  # as when the epidemic is impossible, and its shares are NaN
                totals[i] = -math.inf
                break
            negative = tested[date] - positive[date]
            totals[i] += positive[date] * math.log(rate) + negative * math.log(1.0 - rate)
    return totals

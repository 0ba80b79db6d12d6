"""Priors in a form that compiled code can read. One formula serves every family:

    log p(x) = power log(x) + complement_power log(1 - x) - rate x - precision (x - centre)^2 / 2

up to a constant, between ``low`` and ``high``.
"""

import math
from typing import NamedTuple

from toolkit.core.samplers.compiled import inner_kernel


class PackedPrior(NamedTuple):
    """The numbers in that formula. A record of `PRIOR_FIELDS` serves as well."""

    low: float
    high: float
    power: float = 0.0
    complement_power: float = 0.0
    rate: float = 0.0
    precision: float = 0.0
    centre: float = 0.0  # not "mean", which on an uncompiled record is a method


PRIOR_FIELDS = [(name, float) for name in PackedPrior._fields]


@inner_kernel
def log_prior(prior: PackedPrior, x: float) -> float:
    """The log density at ``x``, which is minus infinity outside the prior's range."""
    if not prior.low < x < prior.high:
        return -math.inf
    total = -prior.rate * x - 0.5 * prior.precision * (x - prior.centre) ** 2
    if prior.power != 0.0:
        total += prior.power * math.log(x)
    if prior.complement_power != 0.0:
        total += prior.complement_power * math.log(1.0 - x)
    return total


@inner_kernel
def grad_log_prior(prior: PackedPrior, x: float) -> float:
    """The derivative of `log_prior` with respect to ``x``, inside the prior's range."""
    slope = -prior.rate - prior.precision * (x - prior.centre)
    if prior.power != 0.0:
        slope += prior.power / x
    if prior.complement_power != 0.0:
        slope -= prior.complement_power / (1.0 - x)
    return slope

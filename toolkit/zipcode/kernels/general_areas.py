"""The general form's passes over the areas: from where each is expected, to its exact density."""

import math
from typing import NamedTuple

from toolkit.core.arrays import Array
from toolkit.core.samplers.vector_math import exp, expit, inlined, log, vector_kernel

# The rows of `Target.areas`. The last two are the log of the reported rate, and its variance.
CASES, PEOPLE, DEPRIVATION, TESTED, POSITIVE, SEEN, SEEN_NOISE = range(7)
# The rows of a state's areas. The first two are whitened, and the rest follow from them.
Z_RATE, Z_GAP, PREVALENCE, SENSITIVITY, LOG_P = range(5)
# Below them is room to work in.
U_MEAN, U_VARIANCE, LOG_RATE, NOISE, U, V, R, SN, CENTRE, GAP, STRETCH = range(11)
STATE_ROWS = LOG_P + STRETCH + 2


class Shared(NamedTuple):
    """The shared parameters, as a loop over areas reads them."""

    eta: float
    mu: float
    tilt: float
    sd: float
    found_sd: float
    effect: float
    found_effect: float
    specificity: float
    test_se: float
    test_sp: float


@inlined
def from_product(product: float, gap: float) -> tuple[float, float]:
    """The odds of r and of SN, given their product and the gap between their log-odds."""
    ratio, rest = exp(0.5 * gap), 1.0 - product
    half = 0.5 * product * (ratio + 1.0 / ratio)
    middle = (half + math.sqrt(half * half + product * rest)) / rest  # the odds' geometric mean
    return middle * ratio, middle / ratio


# Each pass over the areas is short, so that the processor can overlap one area with the next.
@vector_kernel
def observe(tested: Array, positive: Array, p: Shared, u_mean: Array, u_variance: Array) -> None:
    """Take each area's survey as a normal observation, whose log-odds go in ``u_mean``."""
    for i in range(len(tested)):
        seen, gain = (positive[i] + 0.5) / (tested[i] + 1.0), p.test_se + p.test_sp - 1.0
        share = (seen - 1.0 + p.test_sp) / gain
        share = share if share > 0.3 * seen else 0.3 * seen
        share = share if share < 0.99 else 0.99
        steep = gain * share * (1.0 - share) * p.sd
        u_variance[i] = 1.0 / (1.0 + tested[i] * steep * steep / (seen * (1.0 - seen)))
        u_mean[i] = log(share / (1.0 - share))


@vector_kernel
def expect(deprivation: Array, p: Shared, work: Array) -> None:
    """Move ``work``'s guess at (u, v), in sds, to the posterior mean, linearised there."""
    u, v, r, sn, centre = work[U], work[V], work[R], work[SN], work[CENTRE]
    for i in range(len(u)):
        r[i] = expit(p.eta + p.effect * deprivation[i] + p.sd * u[i])
    for i in range(len(u)):
        found = p.mu + p.found_effect * deprivation[i] + p.tilt * p.sd * u[i] + p.found_sd * v[i]
        sn[i] = expit(found)
    for i in range(len(u)):
        centre[i] = log(r[i] * sn[i])
    for i in range(len(u)):
        u_mean, u_variance = work[U_MEAN, i], work[U_VARIANCE, i]
        grad_u, grad_v = p.sd * (1.0 - r[i] + p.tilt * (1.0 - sn[i])), p.found_sd * (1.0 - sn[i])
        spread = grad_u * grad_u * u_variance + grad_v * grad_v
        before = centre[i] + grad_u * (u_mean - u[i]) - grad_v * v[i]
        surprise = (work[LOG_RATE, i] - before) / (spread + work[NOISE, i])
        u[i], v[i] = u_mean + u_variance * grad_u * surprise, grad_v * surprise
        centre[i] = before + spread * surprise


@vector_kernel
def unwhiten(deprivation: Array, p: Shared, z_rate: Array, z_gap: Array, work: Array) -> None:
    """Leave each product in CENTRE, its gap in GAP, and the Jacobian of that in STRETCH."""
    product, gap, odds, found_odds = work[CENTRE], work[GAP], work[R], work[SN]
    for i in range(len(z_rate)):
        r, sn, u_variance, noise = work[R, i], work[SN, i], work[U_VARIANCE, i], work[NOISE, i]
        grad_u, grad_v = p.sd * (1.0 - r + p.tilt * (1.0 - sn)), p.found_sd * (1.0 - sn)
        spread, gap_by_u = grad_u * grad_u * u_variance + grad_v * grad_v, p.sd * (1.0 - p.tilt)
        rate_sd = work[STRETCH, i] = math.sqrt(spread * noise / (spread + noise))
        slope = (grad_u * gap_by_u * u_variance - grad_v * p.found_sd) / spread
        gap[i] = p.eta - p.mu + (p.effect - p.found_effect) * deprivation[i]
        gap[i] += gap_by_u * work[U, i] - p.found_sd * work[V, i] + slope * rate_sd * z_rate[i]
        product[i] += rate_sd * z_rate[i]
    for i in range(len(z_rate)):
        product[i] = exp(product[i])
    for i in range(len(z_rate)):
        odds[i], found_odds[i] = from_product(product[i], gap[i])
    # As either sd nears 0 the prior narrows to a curve, which that straight line misses, and a
    # chain would stick there. One Gauss-Newton step along the ridge puts the gap back on it.
    for i in range(len(z_rate)):
        work[U, i] = log(odds[i])
    for i in range(len(z_rate)):
        u = work[U, i] - p.eta - p.effect * deprivation[i]
        v = work[U, i] - gap[i] - p.mu - p.found_effect * deprivation[i] - p.tilt * u
        share = (1.0 + odds[i]) / (2.0 + odds[i] + found_odds[i])  # of a wider gap that r takes
        du, dv = share / p.sd, (share - 1.0 - p.tilt * share) / p.found_sd
        pull = du / work[U_VARIANCE, i]
        gap_sd = 1.0 / math.sqrt(pull * du + dv * dv)
        gradient = (u / p.sd - work[U_MEAN, i]) * pull + v / p.found_sd * dv
        gap[i] += gap_sd * (z_gap[i] - gap_sd * gradient)
        work[STRETCH, i] *= gap_sd / (p.sd * p.found_sd)


@vector_kernel
def evaluate(areas: Array, p: Shared, work: Array, r: Array, sn: Array, log_p: Array) -> None:
    """The exact density, wherever the approximation has put each area."""
    cases, people, deprivation = areas[CASES], areas[PEOPLE], areas[DEPRIVATION]
    product, gap, odds, stretch = work[CENTRE], work[GAP], work[U], work[STRETCH]
    for i in range(len(r)):
        odds[i], found_odds = from_product(product[i], gap[i])
        r[i], sn[i] = odds[i] / (1.0 + odds[i]), found_odds / (1.0 + found_odds)
    for i in range(len(r)):
        log_odds = log(odds[i])
        u = log_odds - p.eta - p.effect * deprivation[i]
        v = log_odds - gap[i] - p.mu - p.found_effect * deprivation[i] - p.tilt * u
        log_p[i] = -0.5 * ((u / p.sd) ** 2 + (v / p.found_sd) ** 2)
    for i in range(len(r)):
        log_jacobian = log(stretch[i] / (2.0 - r[i] - sn[i]))
        log_p[i] += log_jacobian if product[i] < 1.0 else -math.inf
    for i in range(len(r)):
        rate = product[i] + (1.0 - p.specificity) * (1.0 - r[i])
        log_p[i] += cases[i] * log(rate) + (people[i] - cases[i]) * log(1.0 - rate)


@vector_kernel
def add_surveys(tested: Array, positive: Array, p: Shared, r: Array, log_p: Array) -> None:
    for i in range(len(r)):
        chance = p.test_se * r[i] + (1.0 - p.test_sp) * (1.0 - r[i])
        log_p[i] += positive[i] * log(chance) + (tested[i] - positive[i]) * log(
            1.0 - chance + 1e-300
        )

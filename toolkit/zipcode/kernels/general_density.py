"""The general form's posterior, in coordinates in which its parts are nearly independent.

The data pin the product of an area's prevalence r and sensitivity SN. So an area is held as the
log of that product and as the gap logit r - logit SN, and both are *whitened*: measured in sds from
a normal approximation, given the shared parameters. Those in turn are held as the level, slope and
spread of the reported rates, which the data know, and as what divides each between r and SN.
All of this has its Jacobian in the density, so a poor approximation is slow but never wrong.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit

from toolkit.core.arrays import Array, Indices
from toolkit.core.inference.distributions import Distribution, pack
from toolkit.core.inference.surveys import TYPICAL_SPECIFICITY
from toolkit.core.samplers.compiled import expit, inner_kernel, kernel, softplus
from toolkit.core.samplers.packed_priors import PRIOR_FIELDS, PackedPrior, log_prior
from toolkit.core.samplers.uncompiled import record_type
from toolkit.core.samplers.vector_math import vector_kernel

from ..general import SURVEY_ACCURACY, deprivation_of, shared_priors
from ..survey import Survey
from .general_areas import (
    CASES,
    DEPRIVATION,
    LOG_P,
    LOG_RATE,
    NOISE,
    PEOPLE,
    POSITIVE,
    PREVALENCE,
    SEEN,
    SEEN_NOISE,
    SENSITIVITY,
    TESTED,
    U_MEAN,
    U_VARIANCE,
    Z_GAP,
    Z_RATE,
    Shared,
    U,
    V,
    add_surveys,
    evaluate,
    expect,
    from_product,
    observe,
    unwhiten,
)

NAMES = (
    *("intercept", "found_intercept", "found_tilt", "prevalence_sd", "found_sd"),
    *("effect", "found_effect", "specificity", *SURVEY_ACCURACY),
)
ETA, MU, TILT, SD, FOUND_SD, EFFECT, FOUND_EFFECT, SPECIFICITY, TEST_SE, TEST_SP = range(10)


class Target(NamedTuple):
    """The data and the priors, in a form that compiled code can read."""

    areas: Array
    region: tuple[float, float]  # the tested and the positive, in surveys of the whole region
    pooled: tuple[float, ...]  # the same in all surveys; and the mean and sd of their specificity
    priors: Array  # packed, for each of NAMES
    fixed: Array  # the value of each that is not estimated
    free: Indices  # the positions of those that are
    on_precision: bool  # whether the prior for SD is one for 1 / SD^2
    level: float  # the log-odds of the median reported rate
    trade: int  # the place of FOUND_EFFECT in a point, or -1 without deprivation
    crowded: bool  # whether most may be infected, which makes a long tail that warm-up can miss

    @classmethod
    def of(cls, data: pd.DataFrame, priors: Any, survey: Survey) -> "Target":
        """Pack a checked table, its survey and its priors."""
        shared = shared_priors(priors, data, len(survey.area) > 0)
        if on_precision := "precision" in shared:
            shared["prevalence_sd"] = shared["precision"]
        packed = [pack(shared[name]) if name in shared else PackedPrior(0, 1) for name in NAMES]
        accuracy = [getattr(priors, name) for name in SURVEY_ACCURACY]
        fixed = [0.0] * SPECIFICITY + [
            1.0,
            *(1.0 if isinstance(a, Distribution) else a for a in accuracy),
        ]
        counts = np.zeros((2, len(data) + 1))
        for row, column in zip(counts, (survey.tested, survey.positive), strict=True):
            np.add.at(row, survey.area, column)
        rate = (data["cases"] + 0.5) / (data["population"] + 1)
        seen = np.log(rate), (1 - rate) / (data["cases"] + 0.5)
        return cls(
            np.array(
                [data["cases"], data["population"], deprivation_of(data), *counts[:, :-1], *seen],
                float,
            ),
            (counts[0, -1], counts[1, -1]),
            (*counts.sum(axis=1), *shared.get(NAMES[TEST_SP], TYPICAL_SPECIFICITY).moments()),
            np.array(packed, record_type(PRIOR_FIELDS)),
            np.array(fixed),
            np.flatnonzero([name in shared for name in NAMES]),
            on_precision,
            float(logit(np.median(rate))),
            FOUND_EFFECT if "deprivation" in data else -1,
            bool(logit(np.median(rate)) > priors.found_intercept.quantile(0.01) - 0.7),
        )


@inner_kernel
def _expected_specificity(values: Array, target: Target) -> tuple[float, float]:
    """Its rough mean and sd given the rest. In a large survey it trades off against prevalence."""
    tested, positive, mean, sd = target.pooled
    reach = math.sqrt(3.0 * (values[SD] ** 2 + values[EFFECT] ** 2))
    share = (expit(values[ETA] - reach) + 4 * expit(values[ETA]) + expit(values[ETA] + reach)) / 6
    seen = (positive + 0.5) / (tested + 1.0)
    noise = seen * (1.0 - seen) / tested + (0.02 * share) ** 2  # the share is only rough too
    false = seen - values[TEST_SE] * share
    variance = 1.0 / (1.0 / sd**2 + (1.0 - share) ** 2 / noise)
    return 1.0 - variance * ((1.0 - mean) / sd**2 + (1.0 - share) * false / noise), math.sqrt(
        variance
    )


@inner_kernel
def _divide(point: Array, level: float, target: Target, values: Array) -> float:
    """Divide the reported rates' level, slope and spread between r and SN.

    ``level`` is the log-odds of a typical area's rate. Returns the log Jacobian.
    """
    for i in range(len(values)):
        values[i] = target.fixed[i]
    for i in range(len(point)):
        values[target.free[i]] = point[i]
    rate, total = expit(level), 0.0
    odds, found_odds = from_product(rate, values[MU])
    values[ETA], values[MU] = math.log(odds), math.log(found_odds)
    spared, missed = 1.0 / (1.0 + odds), 1.0 / (1.0 + found_odds)
    total += math.log((1.0 - rate) / (spared + missed))

    tilt = target.priors[TILT]
    if tilt.high - tilt.low < math.inf:
        total -= values[TILT] ** 2
        values[TILT] = tilt.low + (tilt.high - tilt.low) * math.erfc(-values[TILT]) / 2

    # Both sds widen the reported rates, so they lie on an arc: hold its radius and an angle.
    reach = math.sqrt((spared + values[TILT] * missed) ** 2 + 0.02)
    radius, angle = values[SD], math.pi / 4 * math.erfc(-values[FOUND_SD])
    total += math.log(radius / (reach * (missed + 0.05))) - values[FOUND_SD] ** 2
    values[SD] = radius * math.cos(angle) / reach
    values[FOUND_SD] = radius * math.sin(angle) / (missed + 0.05)

    # Both effects tilt them: hold the slope, and a trade that counts from where they bend least.
    # A trade and its opposite bend them alike, so the posterior may have a mode at each.
    length = math.sqrt(spared * spared + missed * missed)
    slope = values[EFFECT] / (spared * (1.0 - missed) + missed * (1.0 - spared))
    trade = values[FOUND_EFFECT] / length
    values[EFFECT] = slope * (1.0 - missed) - missed * trade
    values[FOUND_EFFECT] = slope * (1.0 - spared) + spared * trade
    return total - (target.trade >= 0) * math.log(length)


@inner_kernel
def _sag(v: Array) -> float:
    """About how far the areas' mean log rate lies below a typical area's, as the curves bend."""
    r, sn = expit(v[ETA]), expit(v[MU])
    of_sn = v[FOUND_EFFECT] ** 2 + (v[TILT] * v[SD]) ** 2 + v[FOUND_SD] ** 2
    sag = (r * (1.0 - r) * (v[EFFECT] ** 2 + v[SD] ** 2) + sn * (1.0 - sn) * of_sn) / 2
    return sag / (1.0 - r * sn + sag)


@inner_kernel
def shared_values(point: Array, target: Target, values: Array) -> float:
    """Turn a point into the shared parameters. Returns their log prior, with the log Jacobian."""
    _divide(point, target.level, target, values)  # at a fixed level, so the sag has no Jacobian
    total = _divide(point, point[ETA] + _sag(values), target, values)
    for i in target.free:
        prior, value = target.priors[i], values[i]
        if i == TEST_SP:
            centre, spread = _expected_specificity(values, target)
            margin = min(spread, (prior.high - prior.low) / 2)
            centre = max(prior.low + margin, min(centre, prior.high - margin))
            value = values[i] = centre + spread * value
            total += math.log(spread)
        elif i >= SPECIFICITY:
            total -= softplus(value) + softplus(-value)
            value = values[i] = prior.low + (prior.high - prior.low) * expit(value)
        elif i == SD and target.on_precision:
            total -= 3 * math.log(value)
            value = 1.0 / (value * value)
        total += log_prior(prior, value)
    return total


@inner_kernel
def place_areas(v: Array, target: Target, state: Array) -> None:
    """From the whitened areas: their prevalence, their sensitivity and their log density."""
    a, work = target.areas, state[LOG_P + 1 :]
    p = Shared(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9])
    surveyed = target.pooled[0] > target.region[0]
    if surveyed:
        observe(a[TESTED], a[POSITIVE], p, work[U_MEAN], work[U_VARIANCE])
    for i in range(a.shape[1]):
        own = work[U_MEAN, i] - p.eta - p.effect * a[DEPRIVATION, i]
        work[U_VARIANCE, i] = work[U_VARIANCE, i] if surveyed else 1.0
        work[U, i] = work[U_MEAN, i] = (1.0 - work[U_VARIANCE, i]) * own / p.sd if surveyed else 0.0
        work[V, i], work[LOG_RATE, i], work[NOISE, i] = 0.0, a[SEEN, i], a[SEEN_NOISE, i]
        if p.specificity < 1.0:
            real = max(a[CASES, i] - (1.0 - p.specificity) * a[PEOPLE, i], 0.0) + 0.5
            kept = real / (a[CASES, i] + 0.5)
            work[LOG_RATE, i], work[NOISE, i] = (
                a[SEEN, i] + math.log(kept),
                a[SEEN_NOISE, i] / kept**2,
            )
    for _ in range(2):
        expect(a[DEPRIVATION], p, work)
    unwhiten(a[DEPRIVATION], p, state[Z_RATE], state[Z_GAP], work)
    evaluate(a, p, work, state[PREVALENCE], state[SENSITIVITY], state[LOG_P])
    if surveyed:
        add_surveys(a[TESTED], a[POSITIVE], p, state[PREVALENCE], state[LOG_P])


@inner_kernel
def survey_of_region(share: float, values: Array, target: Target) -> float:
    """The log-likelihood of the surveys that cover all areas, if this share is infected."""
    tested, positive = target.region
    if tested == 0.0:
        return 0.0
    chance = values[TEST_SE] * share + (1.0 - values[TEST_SP]) * (1.0 - share)
    return positive * math.log(chance) + (tested - positive) * math.log(1.0 - chance)


@vector_kernel
def totals(people: Array, state: Array) -> tuple[float, float, float]:
    """The residents, the number infected, and the areas' log density."""
    residents = infected = log_p = 0.0
    for i in range(len(people)):
        residents, infected = residents + people[i], infected + people[i] * state[PREVALENCE, i]
        log_p += state[LOG_P, i]
    return residents, infected, log_p


@kernel
def log_density_at(point: Array, target: Target, values: Array, state: Array) -> float:
    """The log density, up to a constant. It fills ``values``, and the rest of ``state``."""
    total = shared_values(point, target, values)
    if not total > -math.inf:
        return -math.inf
    place_areas(values, target, state)
    residents, infected, log_p = totals(target.areas[PEOPLE], state)
    total += log_p + survey_of_region(infected / residents, values, target)
    return total if total < math.inf else -math.inf

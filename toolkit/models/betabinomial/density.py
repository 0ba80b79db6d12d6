"""The log posterior and its gradient, compiled.

Parameters travel as one vector, ``values``: the coefficients of the log-odds; the test intercept
and the two precisions; then the *slopes*, which are ``finding`` and each region's ``testing``.
``testing_rate`` is not among them, because its conjugate prior lets it be integrated out.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from toolkit.inference.distributions import Distribution, Exponential, Gamma, HalfNormal, Normal
from toolkit.models.betabinomial.model import DEGREE, EFFECTS, Array, Priors
from toolkit.models.betabinomial.panel import Panel
from toolkit.samplers.compiled import kernel

SPREAD = DEGREE + 1
# Positions in `values`, counted from the end of the coefficients.
TEST_INTERCEPT, TEST_PRECISION, CASE_PRECISION, FINDING, TESTING = range(5)
_STIRLING_FROM = 7.0  # where three terms of the series are good to one part in a billion


class Target(NamedTuple):
    """The data, the choices and the priors, in a form that compiled code can read."""

    design: Array  # one row for each cell, region by region
    tests: Array
    cases: Array
    edges: Array  # region r has the cells from edges[r] up to edges[r + 1]
    population: Array
    typical_world: float
    logit_link: bool
    case_intercept: float
    scale_weight: float  # 0 without the scale prior
    jacobian: float  # 1 with Eq. 18's term, else 0
    priors: Array  # a row of `_prior_terms` for each value before the regions'
    rate_prior: tuple[float, float]  # the shape and rate of the gamma prior on testing_rate


def _prior_terms(prior: Distribution) -> tuple[float, float, float, float]:
    """Write a log density as power * log(x) − rate * x − precision * (x − mean)² / 2."""
    if isinstance(prior, Normal | HalfNormal):
        return 0.0, 0.0, prior.sd**-2, getattr(prior, "mean", 0.0)
    assert isinstance(prior, Exponential | Gamma)
    return getattr(prior, "shape", 1.0) - 1, prior.rate, 0.0, 0.0


def make_target(
    panel: Panel, priors: Priors, link: str, scale_weight: float, jacobian: bool
) -> Target:
    """Gather what the kernels need."""
    names = ["baseline", *["trend"] * DEGREE, "spread"]
    names += [effect for effect in EFFECTS for _ in panel.coords["covariate"]]
    names += ["test_intercept", "test_precision", "case_precision", "finding"]
    power, rate, _, _ = _prior_terms(priors.testing_rate)
    return Target(
        design=np.ascontiguousarray(panel.design[panel.present]),
        tests=panel.tests[panel.present].astype(float),
        cases=panel.cases[panel.present].astype(float),
        edges=np.concatenate([[0], panel.present.sum(axis=1).cumsum()]),
        population=panel.population.astype(float),
        typical_world=float(np.median(panel.design[panel.present, SPREAD])),
        logit_link=link == "logit",
        case_intercept=float(logit(priors.base_positivity)),
        scale_weight=float(scale_weight),
        jacobian=float(jacobian),
        priors=np.array([_prior_terms(getattr(priors, name)) for name in names]),
        rate_prior=(power + 1, rate),
    )


@kernel
def stirling(x: float) -> tuple[float, float]:
    """log Γ(x) less a constant, and its derivative, for an x that is not small."""
    log, inverse = math.log(x), 1.0 / x
    square = inverse * inverse
    value = (x - 0.5) * log - x + inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260)))
    return value, log - 0.5 * inverse - square * (1 / 12 - square * (1 / 120 - square * (1 / 252)))


@kernel
def log_rising(x: float, count: float) -> tuple[float, float]:
    """The log of x (x + 1) ... (x + count − 1), and its derivative in x.

    That is log Γ(x + count) − log Γ(x). Numba has no digamma function for the derivative, and
    finding the two together is several times quicker than calling ``lgamma`` alone.
    """
    value = slope = 0.0
    if count > 0.0 and min(x, count) <= _STIRLING_FROM:
        product, factors = 1.0, min(count, _STIRLING_FROM)
        for _ in range(int(factors)):
            product, slope, x = product * x, slope * x + product, x + 1.0
        value, slope, count = math.log(product), slope / product, count - factors
    if count > 0.0:
        top, bottom = stirling(x + count), stirling(x)
        value, slope = value + top[0] - bottom[0], slope + top[1] - bottom[1]
    return value, slope


@kernel
def beta_binomial(
    count: float, trials: float, log_odds: float, precision: float
) -> tuple[float, float, float]:
    """The part of a beta-binomial log probability that depends on its mean.

    Returns it with its derivatives in the log-odds and the precision. What is left is the
    binomial coefficient, less ``log_rising(precision, trials)``.
    """
    odds_against = math.exp(-log_odds)
    yes = 1.0 / (1.0 + odds_against)
    no = odds_against * yes
    hits, by_hits = log_rising(precision * yes, count)
    misses, by_misses = log_rising(precision * no, trials - count)
    by_log_odds = precision * yes * no * (by_hits - by_misses)
    return hits + misses, by_log_odds, yes * by_hits + no * by_misses


@kernel
def scale_prior(tested: float, log_odds: float, jacobian: float) -> tuple[float, float, float]:
    """One cell's Eqs. 17 and 18, and the derivatives in its two log-odds."""
    share, rate = 1.0 / (1.0 + math.exp(-tested)), 1.0 / (1.0 + math.exp(-log_odds))
    log_share, log_rate = math.log(share), math.log(rate)
    gap = log_share - log_rate
    value = -0.5 * gap**2 + jacobian * (log_share - tested + log_rate - log_odds)
    return value, -gap * (1.0 - share) - jacobian * share, gap * (1.0 - rate) - jacobian * rate


@kernel
def log_priors(values: Array, target: Target, gradient: Array) -> float:
    """The log prior density. Its gradient is written to ``gradient``."""
    total, shared = 0.0, len(target.priors)
    for j in range(shared):
        x, terms = values[j], target.priors[j]
        power, rate, precision, mean = terms[0], terms[1], terms[2], terms[3]
        total -= rate * x + 0.5 * precision * (x - mean) ** 2
        gradient[j] = -rate - precision * (x - mean)
        if power != 0.0:
            total += power * math.log(x)
            gradient[j] += power / x
    shape, rate = rate_posterior(values, target)
    for j in range(shared, len(values)):
        gradient[j] = -shape / rate
    return total - shape * math.log(rate)


@kernel
def rate_posterior(values: Array, target: Target) -> tuple[float, float]:
    """The shape and rate of the gamma distribution of ``testing_rate``, given every region's."""
    shape, rate = target.rate_prior
    for j in range(len(target.priors), len(values)):
        shape, rate = shape + 1.0, rate + values[j]
    return shape, rate


@kernel
def log_posterior(
    values: Array, log_odds: Array, signal: Array, target: Target, gradient: Array
) -> float:
    """The log posterior density, up to a constant. Its gradient is written to ``gradient``."""
    design, weight, at = target.design, target.scale_weight, target.design.shape[1]
    intercept, finding = values[at + TEST_INTERCEPT], values[at + FINDING]
    test_precision, case_precision = values[at + TEST_PRECISION], values[at + CASE_PRECISION]
    all_tests, all_cases = target.tests, target.cases
    total = log_priors(values, target, gradient)
    for region in range(len(target.population)):
        people, testing = target.population[region], values[at + TESTING + region]
        norm, by_norm = log_rising(test_precision, people)
        for i in range(target.edges[region], target.edges[region + 1]):
            tests, tested = all_tests[i], intercept + testing * signal[i]
            value, by_tested, by_precision = beta_binomial(tests, people, tested, test_precision)
            total += value - norm
            gradient[at + TEST_PRECISION] += by_precision - by_norm
            by_positive = by_log_odds = 0.0
            if tests > 0.0:
                positive = target.case_intercept + finding * signal[i]
                value, by_positive, by_precision = beta_binomial(
                    all_cases[i], tests, positive, case_precision
                )
                case_norm, by_case_norm = log_rising(case_precision, tests)
                total += value - case_norm
                gradient[at + CASE_PRECISION] += by_precision - by_case_norm
            if weight > 0.0:
                value, by_share, by_rate = scale_prior(tested, log_odds[i], target.jacobian)
                total += weight * value
                by_tested, by_log_odds = by_tested + weight * by_share, weight * by_rate
            gradient[at + TEST_INTERCEPT] += by_tested
            gradient[at + TESTING + region] += by_tested * signal[i]
            gradient[at + FINDING] += by_positive * signal[i]
            steepness = 1.0 if target.logit_link else signal[i] * (1.0 - signal[i])
            by_log_odds += (by_tested * testing + by_positive * finding) * steepness
            for j in range(at):
                gradient[j] += by_log_odds * design[i, j]
    return total


@kernel
def region_score(
    region: int, testing: float, values: Array, log_odds: Array, signal: Array, target: Target
) -> float:
    """The terms of the likelihood and the scale prior that hold one region's ``testing``."""
    at, tests, total = target.design.shape[1], target.tests, 0.0
    people, precision = target.population[region], values[at + TEST_PRECISION]
    for i in range(target.edges[region], target.edges[region + 1]):
        tested = values[at + TEST_INTERCEPT] + testing * signal[i]
        total += beta_binomial(tests[i], people, tested, precision)[0]
        if target.scale_weight > 0.0:
            total += target.scale_weight * scale_prior(tested, log_odds[i], target.jacobian)[0]
    return total

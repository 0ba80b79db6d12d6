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
from toolkit.models.betabinomial.cell import beta_binomial, scale_prior
from toolkit.models.betabinomial.model import DEGREE, EFFECTS, Array, Priors
from toolkit.models.betabinomial.panel import Panel
from toolkit.samplers.compiled import kernel
from toolkit.samplers.vector_math import vector_kernel

SPREAD = DEGREE + 1
# Positions in `values`, counted from the end of the coefficients.
TEST_INTERCEPT, TEST_PRECISION, CASE_PRECISION, FINDING, TESTING = range(5)
Line = tuple[float, float]  # the intercept and slope that turn a signal into log-odds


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


class Cells(NamedTuple):
    """Each cell's hidden state, and room for the derivatives in it."""

    log_odds: Array
    signal: Array  # what tests and cases follow: the log-odds or the rate, as the link says
    by_log_odds: Array  # only the scale prior sees the log-odds directly
    by_signal: Array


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
        design=np.asfortranarray(panel.design[panel.present]),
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


@vector_kernel
def tests_score(
    tests: Array, people: float, signal: Array, line: Line, precision: float, by_signal: Array
) -> tuple[float, float, float, float]:
    """One region's tests: the log-likelihood, and its derivatives in the line and the precision.

    The derivative in each cell's signal is written to ``by_signal``.
    """
    intercept, slope = line
    total = by_intercept = by_slope = by_precision = 0.0
    for i in range(len(tests)):
        value, by_tested, own = beta_binomial(
            tests[i], people, intercept + slope * signal[i], precision
        )
        total, by_precision = total + value, by_precision + own
        by_intercept, by_slope = by_intercept + by_tested, by_slope + by_tested * signal[i]
        by_signal[i] = by_tested * slope
    return total, by_intercept, by_slope, by_precision


@vector_kernel
def cases_score(
    cases: Array, tests: Array, signal: Array, line: Line, precision: float, by_signal: Array
) -> tuple[float, float, float]:
    """The same for the cases, whose intercept is fixed. This adds to ``by_signal``."""
    intercept, slope = line
    total = by_slope = by_precision = 0.0
    for i in range(len(cases)):
        value, by_positive, own = beta_binomial(
            cases[i], tests[i], intercept + slope * signal[i], precision
        )
        total, by_precision = total + value, by_precision + own
        by_slope += by_positive * signal[i]
        by_signal[i] += by_positive * slope
    return total, by_slope, by_precision


@vector_kernel
def scale_score(
    cells: Cells, own: tuple[int, int], line: Line, weight: float, jacobian: float
) -> tuple[float, float, float]:
    """One region's scale prior, and its derivatives in the line. The others go into ``cells``."""
    intercept, slope = line
    log_odds, signal = cells.log_odds[own[0] : own[1]], cells.signal[own[0] : own[1]]
    by_log_odds, by_signal = cells.by_log_odds[own[0] : own[1]], cells.by_signal[own[0] : own[1]]
    total = by_intercept = by_slope = 0.0
    for i in range(len(signal)):
        value, by_tested, by_rate = scale_prior(
            intercept + slope * signal[i], log_odds[i], jacobian
        )
        total += value
        by_intercept, by_slope = by_intercept + by_tested, by_slope + by_tested * signal[i]
        by_signal[i] += weight * by_tested * slope
        by_log_odds[i] = weight * by_rate
    return weight * total, weight * by_intercept, weight * by_slope


@kernel
def region_score(
    region: int, testing: float, values: Array, cells: Cells, target: Target
) -> tuple[float, float, float, float]:
    """The terms of the likelihood and the scale prior that hold one region's ``testing``.

    With them come their derivatives in ``test_intercept``, ``testing`` and ``test_precision``.
    """
    at, first, stop = target.design.shape[1], target.edges[region], target.edges[region + 1]
    line = values[at + TEST_INTERCEPT], testing
    total, by_intercept, by_testing, by_precision = tests_score(
        target.tests[first:stop],
        target.population[region],
        cells.signal[first:stop],
        line,
        values[at + TEST_PRECISION],
        cells.by_signal[first:stop],
    )
    if target.scale_weight > 0.0:
        more = scale_score(cells, (first, stop), line, target.scale_weight, target.jacobian)
        return total + more[0], by_intercept + more[1], by_testing + more[2], by_precision
    return total, by_intercept, by_testing, by_precision


@vector_kernel
def add_projection(design: Array, by_cell: Array, gradient: Array) -> None:
    """``gradient += by_cell @ design``."""
    for j in range(design.shape[1]):
        column, total = design.T[j], 0.0
        for i in range(len(by_cell)):
            total += by_cell[i] * column[i]
        gradient[j] += total


@kernel
def log_posterior(values: Array, cells: Cells, target: Target, gradient: Array) -> float:
    """The log posterior density, up to a constant. Its gradient is written to ``gradient``."""
    at, total = target.design.shape[1], log_priors(values, target, gradient)
    for region in range(len(target.population)):
        value, by_intercept, by_testing, by_precision = region_score(
            region, values[at + TESTING + region], values, cells, target
        )
        total += value
        gradient[at + TEST_INTERCEPT] += by_intercept
        gradient[at + TESTING + region] += by_testing
        gradient[at + TEST_PRECISION] += by_precision
    _, signal, by_log_odds, by_signal = cells
    line = target.case_intercept, values[at + FINDING]
    value, by_finding, by_precision = cases_score(
        target.cases, target.tests, signal, line, values[at + CASE_PRECISION], by_signal
    )
    gradient[at + FINDING] += by_finding
    gradient[at + CASE_PRECISION] += by_precision
    for i in range(len(signal)):
        steepness = 1.0 if target.logit_link else signal[i] * (1.0 - signal[i])
        by_signal[i] = by_log_odds[i] + by_signal[i] * steepness
    add_projection(target.design, by_signal, gradient)
    return total + value

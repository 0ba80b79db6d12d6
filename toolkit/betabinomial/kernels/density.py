"""The log posterior and its gradient, compiled.

Parameters travel as one vector, ``values``: the coefficients of the log-odds; the test intercept
and the two precisions; then the *slopes*, which are ``finding`` and each region's ``testing``.
``testing_rate`` is not among them, because its conjugate prior lets it be integrated out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logit

from toolkit.core.arrays import Array
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.compiled import kernel
from toolkit.core.samplers.packed_priors import PRIOR_FIELDS, grad_log_prior, log_prior
from toolkit.core.samplers.uncompiled import record_type
from toolkit.core.samplers.vector_math import vector_kernel

from ..model import DEGREE, EFFECTS, Priors
from ..panel import Panel
from ..terms import split_coefficients
from .cell import add_up, beta_binomials, dot, precision_term, scale_prior, tally

SPREAD = DEGREE + 1
# Positions in `values`, counted from the end of the coefficients.
TEST_INTERCEPT, TEST_PRECISION, CASE_PRECISION, FINDING, TESTING = range(5)


class Target(NamedTuple):
    """The data, the choices and the priors, in a form that compiled code can read."""

    design: Array  # one row for each cell, region by region
    tests: Array
    cases: Array
    people: Array
    tallies: tuple[Array, Array]  # of the people, and of the tests
    edges: Array  # region r has the cells from edges[r] up to edges[r + 1]
    population: Array
    typical_world: float
    logit_link: bool
    case_intercept: float
    scale_weight: float  # 0 without the scale prior
    jacobian: float  # 1 with Eq. 18's term, else 0
    priors: Array  # a packed prior for each value before the regions'
    rate_prior: tuple[float, float]  # the shape and rate of the gamma prior on testing_rate


class Cells(NamedTuple):
    """Each cell's hidden state, and room for the derivatives in it."""

    log_odds: Array
    signal: Array  # what tests and cases follow: the log-odds or the rate, as the link says
    grad_log_odds: Array  # only the scale prior sees the log-odds directly
    grad_signal: Array
    observed: Array  # the log-odds of being tested, or of testing positive
    log_p: Array  # its term in the log density
    grad_observed: Array


def make_target(
    panel: Panel, priors: Priors, link: str, scale_weight: float, jacobian: bool
) -> Target:
    """Gather what the kernels need."""
    names = ["baseline", *["trend"] * DEGREE, "spread"]
    names += [effect for effect in EFFECTS for _ in panel.coords["covariate"]]
    names += ["test_intercept", "test_precision", "case_precision", "finding"]
    of_rate = pack(priors.testing_rate)
    people = panel.population.repeat(panel.present.sum(axis=1)).astype(float)
    return Target(
        design=np.asfortranarray(panel.design[panel.present]),
        tests=panel.tests[panel.present].astype(float),
        cases=panel.cases[panel.present].astype(float),
        people=people,
        tallies=(tally(people), tally(panel.tests[panel.present])),
        edges=np.concatenate([[0], panel.present.sum(axis=1).cumsum()]),
        population=panel.population.astype(float),
        typical_world=float(np.median(panel.design[panel.present, SPREAD])),
        logit_link=link == "logit",
        case_intercept=float(logit(priors.base_positivity)),
        scale_weight=float(scale_weight),
        jacobian=float(jacobian),
        priors=np.array([pack(getattr(priors, name)) for name in names], record_type(PRIOR_FIELDS)),
        rate_prior=(of_rate.power + 1, of_rate.rate),
    )


def named(values: Array, target: Target, rng: Generator) -> dict[str, Array]:
    """Rows of values under the posterior's names, with a ``testing_rate`` drawn for each."""
    at, (shape, rate) = target.design.shape[1], target.rate_prior
    testing = values[:, at + TESTING :]
    return {
        **split_coefficients(values[:, :at]),
        "finding": values[:, at + FINDING],
        "test_intercept": values[:, at + TEST_INTERCEPT],
        "testing": testing,
        "testing_rate": rng.gamma(shape + testing.shape[1], 1 / (rate + testing.sum(axis=1))),
        "test_precision": values[:, at + TEST_PRECISION],
        "case_precision": values[:, at + CASE_PRECISION],
    }


@kernel
def log_priors(values: Array, target: Target, gradient: Array) -> float:
    """The log prior density. Its gradient is written to ``gradient``."""
    total, shared = 0.0, len(target.priors)
    for j in range(shared):
        total += log_prior(target.priors[j], values[j])
        gradient[j] = grad_log_prior(target.priors[j], values[j])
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
def _line(intercept: float, slope: float, signal: Array, log_odds: Array) -> None:
    for i in range(len(signal)):
        log_odds[i] = intercept + slope * signal[i]


@vector_kernel
def _add_scale_priors(cells: Cells, weight: float, jacobian: float) -> None:
    log_odds, _, grad_log_odds, _, tested, log_p, grad_tested = cells
    for i in range(len(tested)):
        value, of_tested, of_rate = scale_prior(tested[i], log_odds[i], jacobian)
        log_p[i] += weight * value
        grad_tested[i] += weight * of_tested
        grad_log_odds[i] = weight * of_rate


@kernel
def tests_by_region(values: Array, cells: Cells, target: Target, log_p: Array) -> float:
    """Write the terms of the likelihood and the scale prior that hold each region's ``testing``.

    Returns the derivative of their sum in ``test_precision``. The others are left in ``cells``.
    """
    at, edges = target.design.shape[1], target.edges
    for region in range(len(log_p)):
        own, slope = slice(edges[region], edges[region + 1]), values[at + TESTING + region]
        _line(values[at + TEST_INTERCEPT], slope, cells.signal[own], cells.observed[own])
    grad_precision = beta_binomials(
        target.tests, target.people, values[at + TEST_PRECISION],
        cells.observed, cells.log_p, cells.grad_observed,
    )  # fmt: skip
    if target.scale_weight > 0.0:
        _add_scale_priors(cells, target.scale_weight, target.jacobian)
    for region in range(len(log_p)):
        log_p[region] = add_up(cells.log_p[edges[region] : edges[region + 1]])
    return grad_precision


@kernel
def add_projection(design: Array, grad_cell: Array, gradient: Array) -> None:
    """``gradient += grad_cell @ design``."""
    for j in range(design.shape[1]):
        gradient[j] += dot(grad_cell, design.T[j])


@kernel
def log_posterior(
    values: Array, cells: Cells, target: Target, gradient: Array, by_region: Array
) -> float:
    """The log posterior density, up to a constant. It writes its gradient and ``by_region``."""
    at, total = target.design.shape[1], log_priors(values, target, gradient)
    _, signal, grad_log_odds, grad_signal, observed, log_p, grad_observed = cells

    gradient[at + TEST_PRECISION] += tests_by_region(values, cells, target, by_region)
    gradient[at + TEST_INTERCEPT] += add_up(grad_observed)
    for region in range(len(by_region)):
        own = slice(target.edges[region], target.edges[region + 1])
        gradient[at + TESTING + region] += dot(grad_observed[own], signal[own])
        _line(0.0, values[at + TESTING + region], grad_observed[own], grad_signal[own])

    finding = values[at + FINDING]
    _line(target.case_intercept, finding, signal, observed)
    gradient[at + CASE_PRECISION] += beta_binomials(
        target.cases, target.tests, values[at + CASE_PRECISION], observed, log_p, grad_observed
    )
    gradient[at + FINDING] += dot(grad_observed, signal)
    for i in range(2):
        value, slope = precision_term(target.tallies[i], values[at + TEST_PRECISION + i])
        total += value
        gradient[at + TEST_PRECISION + i] += slope

    for i in range(len(signal)):
        steepness = 1.0 if target.logit_link else signal[i] * (1.0 - signal[i])
        grad_signal[i] = (
            grad_log_odds[i] + (grad_signal[i] + finding * grad_observed[i]) * steepness
        )
    add_projection(target.design, grad_signal, gradient)
    return total + add_up(by_region) + add_up(log_p)

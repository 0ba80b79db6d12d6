"""The log posterior of the paper's form and its gradient, compiled.

The parameters travel as one vector, ``values``. It has the coefficients of the log-odds, then the
test intercept and the two precisions, and then the *slopes*: ``finding`` and each region's
``testing``. ``testing_rate`` is not among them, because its conjugate prior lets it be integrated
out. A name that starts with ``grad_`` is the derivative of the log posterior in that quantity.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from toolkit.core.arrays import Array, Indices
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.compiled import kernel
from toolkit.core.samplers.packed_priors import PRIOR_FIELDS, grad_log_prior, log_prior
from toolkit.core.samplers.uncompiled import record_type
from toolkit.core.samplers.vector_math import vector_kernel

from ..model import Priors
from ..options import Options
from ..panel import Panel
from ..terms import SPREAD, coefficient_names
from .cell import beta_binomials, precision_term, scale_prior, tally
from .vectors import add_product, add_up, dot


class Layout(NamedTuple):
    """Where each parameter stands in ``values``."""

    coefficients: int  # how many there are; they come first
    test_intercept: int
    test_precision: int
    case_precision: int
    finding: int  # the first of the slopes
    testing: int  # the first region's


class Target(NamedTuple):
    """The data, the options and the priors, in a form that compiled code can read."""

    layout: Layout
    design: Array  # (coefficient, cell)
    tests: Array  # (cell,), like the next two
    cases: Array
    people: Array
    people_tally: Array
    tests_tally: Array
    edges: Indices  # region r has the cells from edges[r] up to edges[r + 1]
    typical_world: float  # the median share of regions that have an outbreak
    logit_link: bool
    case_intercept: float
    scale_weight: float  # 0 without the scale prior
    jacobian: float  # 1 with Eq. 18's term, else 0
    priors: Array  # a packed prior for each value before the regions' `testing`
    rate_prior: tuple[float, float]  # the shape and rate of the gamma prior on `testing_rate`

    @classmethod
    def of(cls, panel: Panel, priors: Priors, options: Options) -> "Target":
        """Gather what the kernels need."""
        names = coefficient_names(len(panel.covariate_names))
        count = len(names)
        layout = Layout(
            coefficients=count,
            test_intercept=count,
            test_precision=count + 1,
            case_precision=count + 2,
            finding=count + 3,
            testing=count + 4,
        )
        names += ["test_intercept", "test_precision", "case_precision", "finding"]
        rate_prior = pack(priors.testing_rate)
        design = np.ascontiguousarray(panel.design[panel.present].T)
        tests = panel.tests[panel.present].astype(float)
        return cls(
            layout=layout,
            design=design,
            tests=tests,
            cases=panel.cases[panel.present].astype(float),
            people=panel.people.astype(float),
            people_tally=tally(panel.people),
            tests_tally=tally(tests),
            edges=panel.edges,
            typical_world=float(np.median(design[SPREAD])),
            logit_link=options.link == "logit",
            case_intercept=float(logit(priors.base_positivity)),
            scale_weight=float(options.scale_weight) if options.scale_prior else 0.0,
            jacobian=float(options.jacobian),
            priors=pack_priors(priors, names),
            rate_prior=(rate_prior.power + 1, rate_prior.rate),
        )

    @property
    def regions(self) -> int:
        """How many regions there are."""
        return len(self.edges) - 1


class Cells(NamedTuple):
    """Each cell's hidden state, and room for the derivatives in it. Every field is (cell,)."""

    log_odds: Array  # of infection
    signal: Array  # what tests and cases follow: the log-odds or the rate, as the link says
    observed: Array  # the log-odds of being tested, and later those of testing positive
    log_p: Array  # the term of the log density that `observed` gives
    grad_log_odds: Array  # through the scale prior only, which sees the log-odds directly
    grad_signal: Array
    grad_observed: Array


def pack_priors(priors: Priors, names: list[str]) -> Array:
    """The priors of these names, as an array of records that compiled code can read."""
    packed = [pack(getattr(priors, name)) for name in names]
    return np.array(packed, record_type(PRIOR_FIELDS))


@kernel
def rate_posterior(testing: Array, rate_prior: tuple[float, float]) -> tuple[float, float]:
    """The shape and rate of the gamma distribution of ``testing_rate``, given every ``testing``."""
    shape, rate = rate_prior
    for slope in testing:
        shape += 1.0
        rate += slope
    return shape, rate


@kernel
def log_priors(values: Array, target: Target, gradient: Array) -> float:
    """The log prior density. Its gradient is written to ``gradient``."""
    at = target.layout
    total = 0.0
    for j in range(at.testing):
        total += log_prior(target.priors[j], values[j])
        gradient[j] = grad_log_prior(target.priors[j], values[j])
    # Integrating `testing_rate` out leaves the normalising constant of its gamma posterior.
    shape, rate = rate_posterior(values[at.testing :], target.rate_prior)
    for j in range(at.testing, len(values)):
        gradient[j] = -shape / rate
    return total - shape * math.log(rate)


@vector_kernel
def _fill_line(result: Array, intercept: float, slope: float, x: Array) -> None:
    """``result[:] = intercept + slope * x``."""
    for i in range(len(x)):
        result[i] = intercept + slope * x[i]


@vector_kernel
def _add_scale_priors(cells: Cells, weight: float, jacobian: float) -> None:
    """Add the scale prior, while ``cells.observed`` holds the log-odds of being tested."""
    log_odds, _, tested, log_p, grad_log_odds, _, grad_tested = cells
    for i in range(len(tested)):
        value, in_tested, in_log_odds = scale_prior(tested[i], log_odds[i], jacobian)
        log_p[i] += weight * value
        grad_tested[i] += weight * in_tested
        grad_log_odds[i] = weight * in_log_odds


@kernel
def tests_by_region(values: Array, cells: Cells, target: Target, by_region: Array) -> float:
    """Write each region's log-likelihood of its tests, with any scale prior, to ``by_region``.

    Those are all the terms of the data that hold its ``testing``. Returns the derivative of their
    sum in ``test_precision``, and leaves the other derivatives in ``cells``.
    """
    at = target.layout
    edges = target.edges
    for region in range(len(by_region)):
        own = slice(edges[region], edges[region + 1])
        testing = values[at.testing + region]
        _fill_line(cells.observed[own], values[at.test_intercept], testing, cells.signal[own])
    precision = values[at.test_precision]
    grad_precision = beta_binomials(
        target.tests, target.people, precision, cells.observed, cells.log_p, cells.grad_observed
    )
    if target.scale_weight > 0.0:
        _add_scale_priors(cells, target.scale_weight, target.jacobian)
    for region in range(len(by_region)):
        by_region[region] = add_up(cells.log_p[edges[region] : edges[region + 1]])
    return grad_precision


@kernel
def log_posterior(
    values: Array, cells: Cells, target: Target, gradient: Array, by_region: Array
) -> float:
    """The log posterior density, up to a constant, once ``cells`` has the log-odds and the signal.

    It writes its gradient to ``gradient``, and the terms of `tests_by_region` to ``by_region``.
    """
    at = target.layout
    _, signal, observed, log_p, grad_log_odds, grad_signal, grad_observed = cells
    total = log_priors(values, target, gradient)

    # The tests.
    gradient[at.test_precision] += tests_by_region(values, cells, target, by_region)
    gradient[at.test_intercept] += add_up(grad_observed)
    for region in range(len(by_region)):
        own = slice(target.edges[region], target.edges[region + 1])
        gradient[at.testing + region] += dot(grad_observed[own], signal[own])
        _fill_line(grad_signal[own], 0.0, values[at.testing + region], grad_observed[own])
    term, slope = precision_term(target.people_tally, values[at.test_precision])
    total += term
    gradient[at.test_precision] += slope

    # The cases.
    finding = values[at.finding]
    _fill_line(observed, target.case_intercept, finding, signal)
    gradient[at.case_precision] += beta_binomials(
        target.cases, target.tests, values[at.case_precision], observed, log_p, grad_observed
    )
    gradient[at.finding] += dot(grad_observed, signal)
    term, slope = precision_term(target.tests_tally, values[at.case_precision])
    total += term
    gradient[at.case_precision] += slope

    # The chain rule, from the signal back to the log-odds, and from those to their coefficients.
    for i in range(len(signal)):
        link_slope = 1.0 if target.logit_link else signal[i] * (1.0 - signal[i])
        through_counts = grad_signal[i] + finding * grad_observed[i]
        grad_signal[i] = grad_log_odds[i] + through_counts * link_slope
    add_product(gradient[: at.coefficients], 1.0, target.design, grad_signal)
    return total + add_up(by_region) + add_up(log_p)

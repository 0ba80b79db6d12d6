"""The log posterior of the general form and its gradient, compiled.

There are two *outcomes*, cases and tests. Within a region, the log-odds of each are a *curve*: a
sum of five *terms*, which are the four Legendre polynomials and ``world``. A region's *local*
coefficients are its own four and then those that all regions share. A matrix, ``lift``, turns them
into the weights of the terms in its two curves.
"""

from typing import NamedTuple

import numpy as np

from toolkit.core.arrays import Array, Indices, views
from toolkit.core.samplers.compiled import borrowed, inner_kernel, kernel
from toolkit.core.samplers.packed_priors import grad_log_prior, log_prior

from ..model import DEGREE, Priors
from ..panel import Panel
from ..terms import coefficient_names
from .cell import beta_binomials, tally
from .density import pack_priors
from .vectors import add_up, dot

# These are NumPy's integers, because Numba would compile `evaluate` again for each plain one.
OUTCOMES: Array = np.arange(2)
CASES, TESTS = OUTCOMES
PRECISION_NAMES = ("case_precision", "test_precision")

POLYNOMIALS = DEGREE + 1
TERMS = POLYNOMIALS + 1
CONSTANT, LINEAR, QUADRATIC, CUBIC, WORLD = range(TERMS)

# A region's own coefficients. The first two are random effects, each with an sd.
OWN_NAMES = ("region_level", "region_growth", "test_intercept", "test_growth")
SD_NAMES = ("level_sd", "growth_sd")
OWN_SIZE = len(OWN_NAMES)
LEVEL, GROWTH, TEST_INTERCEPT, TEST_GROWTH = range(OWN_SIZE)

# The shared coefficients are those of the polynomials, the covariates' effects, and then `spread`.
SPREAD = -1

# `Target.priors` begins with one for each own coefficient: for a random effect, that of its sd.
PRECISION_PRIORS = OWN_SIZE
TESTING_PRIOR = PRECISION_PRIORS + len(OUTCOMES)
SHARED_PRIORS = TESTING_PRIOR + 1


class Target(NamedTuple):
    """The data and the priors, in a form that compiled code can read."""

    terms: Array  # (term, cell)
    counts: Array  # (outcome, cell)
    trials: Array  # (outcome, cell)
    tallies: tuple[Array, Array]  # of each outcome's trials
    edges: Indices  # region r has the cells from edges[r] up to edges[r + 1]
    lift: Array  # (region, outcome, term, local coefficient); tests also get `testing` × the signal
    priors: Array

    @classmethod
    def of(cls, panel: Panel, priors: Priors) -> "Target":
        """Gather what the kernels need."""
        shared = coefficient_names(len(panel.covariate_names))
        shared.remove("spread")
        names = [*SD_NAMES, "test_intercept", "test_growth", *PRECISION_NAMES, "testing"]
        tests = panel.tests[panel.present]
        return cls(
            terms=np.ascontiguousarray(panel.design[panel.present, :TERMS].T),
            counts=np.array([panel.cases[panel.present], tests], float),
            trials=np.array([tests, panel.people], float),
            tallies=(tally(tests), tally(panel.people)),
            edges=panel.edges,
            lift=_lift(panel.covariates),
            priors=pack_priors(priors, [*names, *shared, "spread"]),
        )


def _lift(covariates: Array) -> Array:
    """Build `Target.lift` from (region, covariate)."""
    regions, count = covariates.shape
    unit = np.eye(TERMS)
    level = unit[CONSTANT]
    elapsed = (unit[CONSTANT] + unit[LINEAR]) / 2  # the linear term is 2 * elapsed − 1
    lift = np.zeros((regions, len(OUTCOMES), TERMS, OWN_SIZE + TERMS + 2 * count))
    lift[:, CASES, :, LEVEL] = level
    lift[:, CASES, :, GROWTH] = elapsed
    lift[:, TESTS, :, TEST_INTERCEPT] = level
    lift[:, TESTS, :, TEST_GROWTH] = elapsed

    shared = lift[:, CASES, :, OWN_SIZE:]
    effects = [curve[:, None] * covariates[:, None] for curve in (level, elapsed)]
    shared[..., :POLYNOMIALS] = unit[:, :POLYNOMIALS]
    shared[..., POLYNOMIALS:SPREAD] = np.dstack(effects)
    shared[..., SPREAD] = unit[WORLD]
    return lift


class State(NamedTuple):
    """The parameters, and what `evaluate` works out from them."""

    everything: Array  # the other fields are views of this, so that one copy moves them all
    sds: Array  # of the levels, and of the growths
    precisions: Array  # (outcome,)
    testing: Array  # (region,)
    coefficients: Array  # the next two fields, as one vector
    own: Array  # (region, own coefficient)
    shared: Array
    log_p: Array  # (outcome, region): the log-likelihood, without `precision_term`
    gradient: Array  # (outcome, region, term): its derivative in the weight of each term

    @classmethod
    def blank(cls, target: Target) -> "State":
        """A state of zeros."""
        regions, outcomes, _, local = target.lift.shape
        own_size = regions * OWN_SIZE
        everything, sds, precisions, testing, coefficients, log_p, gradient = views(
            len(SD_NAMES),
            outcomes,
            regions,
            own_size + local - OWN_SIZE,
            (outcomes, regions),
            (outcomes, regions, TERMS),
        )
        own = coefficients[:own_size].reshape(regions, OWN_SIZE)
        shared = coefficients[own_size:]
        return cls(everything, sds, precisions, testing, coefficients, own, shared, log_p, gradient)

    @property
    def parameters(self) -> Array:
        """The part of ``everything`` that comes before ``log_p``."""
        return self.everything[: -self.log_p.size - self.gradient.size]


def split_parameters(parameters: Array, regions: int) -> list[Array]:
    """Cut the last axis of `State.parameters` into sds, precisions, testing, own and shared."""
    sizes = [len(SD_NAMES), len(OUTCOMES), regions, regions * OWN_SIZE]
    return np.split(parameters, np.cumsum(sizes), axis=-1)


@inner_kernel
def find_curve(lift: Array, state: State, outcome: int, region: int, curve: Array) -> None:
    """Write the weight of each term in one of a region's curves to ``curve``."""
    for term in range(TERMS):
        signal = 0.0
        own_line = 0.0
        for i in range(OWN_SIZE):
            signal += lift[region, CASES, term, i] * state.own[region, i]
            own_line += lift[region, TESTS, term, i] * state.own[region, i]
        for i in range(len(state.shared)):
            signal += lift[region, CASES, term, OWN_SIZE + i] * state.shared[i]
        curve[term] = signal if outcome == CASES else own_line + state.testing[region] * signal


@inner_kernel
def _sum_terms(curve: Array, terms: Array, cells: slice, log_odds: Array) -> None:
    """In some cells, log-odds = a + b linear + c quadratic + d cubic + e world."""
    a, b, c, d, e = curve
    result = log_odds[cells]
    linear = terms[LINEAR][cells]
    quadratic = terms[QUADRATIC][cells]
    cubic = terms[CUBIC][cells]
    world = terms[WORLD][cells]
    for i in range(len(result)):
        result[i] = a + b * linear[i] + c * quadratic[i] + d * cubic[i] + e * world[i]


@kernel
def evaluate(target: Target, state: State, outcome: int) -> None:
    """Work out each region's log-likelihood of one outcome, and its gradient."""
    terms = borrowed(target.terms)
    edges = target.edges
    curve = np.empty(TERMS)
    log_odds = np.empty(edges[-1])
    for region in range(len(state.testing)):
        find_curve(target.lift, state, outcome, region, curve)
        _sum_terms(curve, terms, slice(edges[region], edges[region + 1]), log_odds)

    log_p = np.empty(edges[-1])
    slope = np.empty(edges[-1])
    precision = state.precisions[outcome]
    beta_binomials(
        target.counts[outcome], target.trials[outcome], precision, log_odds, log_p, slope
    )
    for region in range(len(state.testing)):
        cells = slice(edges[region], edges[region + 1])
        state.log_p[outcome, region] = add_up(log_p[cells])
        for term in range(TERMS):
            state.gradient[outcome, region, term] = dot(slope[cells], terms[term][cells])


@inner_kernel
def log_density_of_tests(priors: Array, state: State, region: int) -> float:
    """A region's log-likelihood of its tests, plus the log prior of its three coefficients."""
    total = state.log_p[TESTS, region] + log_prior(priors[TESTING_PRIOR], state.testing[region])
    for i in (TEST_INTERCEPT, TEST_GROWTH):
        total += log_prior(priors[i], state.own[region, i])
    return total


@inner_kernel
def log_density(priors: Array, state: State) -> float:
    """The log posterior at a state that has been evaluated, without the two `precision_term`."""
    regions = len(state.testing)
    total = 0.0
    for region in range(regions):
        total += state.log_p[CASES, region] + log_density_of_tests(priors, state, region)
    for effect in (LEVEL, GROWTH):
        sd = state.sds[effect]
        total += log_prior(priors[effect], sd) - regions * np.log(sd)
        for region in range(regions):
            total -= 0.5 * (state.own[region, effect] / sd) ** 2
    for outcome in OUTCOMES:
        total += log_prior(priors[PRECISION_PRIORS + outcome], state.precisions[outcome])
    for i in range(len(state.shared)):
        total += log_prior(priors[SHARED_PRIORS + i], state.shared[i])
    return total


@inner_kernel
def grad_log_density(lift: Array, priors: Array, state: State) -> Array:
    """The gradient of `log_density` in ``state.coefficients``."""
    gradient = np.zeros(len(state.coefficients))
    shared = gradient[state.own.size :]
    for region in range(len(state.testing)):
        own = gradient[region * OWN_SIZE :]
        for term in range(TERMS):
            of_tests = state.gradient[TESTS, region, term]
            of_signal = state.gradient[CASES, region, term] + state.testing[region] * of_tests
            for i in range(OWN_SIZE):
                own[i] += lift[region, CASES, term, i] * of_signal
                own[i] += lift[region, TESTS, term, i] * of_tests
            for i in range(len(shared)):
                shared[i] += lift[region, CASES, term, OWN_SIZE + i] * of_signal
        for i in (LEVEL, GROWTH):
            own[i] -= state.own[region, i] / state.sds[i] ** 2
        for i in (TEST_INTERCEPT, TEST_GROWTH):
            own[i] += grad_log_prior(priors[i], state.own[region, i])
    for i in range(len(shared)):
        shared[i] += grad_log_prior(priors[SHARED_PRIORS + i], state.shared[i])
    return gradient

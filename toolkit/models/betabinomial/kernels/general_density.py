"""The general form's posterior, compiled.

Within a region, the log-odds of a positive test and of being tested are each a *curve*: a sum of
five terms, which are the four Legendre polynomials and ``world``. A region's *local* coefficients,
its own four and then those that all share, give its two curves by a matrix.
"""

from typing import Any, NamedTuple

import numpy as np

from toolkit.arrays import Array, Indices, views
from toolkit.inference.distributions import pack
from toolkit.samplers.compiled import inner_kernel, kernel
from toolkit.samplers.packed_priors import PRIOR_FIELDS, log_prior
from toolkit.samplers.uncompiled import record_type
from toolkit.samplers.vector_math import exp, vector_kernel

from ..model import DEGREE, EFFECTS
from ..panel import Panel
from .cell import log_rising

OWN = ("region_level", "region_growth", "test_intercept", "test_growth")
SCALES = ("level_sd", "growth_sd", "case_precision", "test_precision")
CASES, TESTS = range(2)
TERMS, OWN_SIZE, PRECISIONS = DEGREE + 2, len(OWN), 2
# `Target.priors` has those of SCALES, then these, and then the shared coefficients'.
TESTING, TEST_INTERCEPT, TEST_GROWTH, SHARED = range(4, 8)


class Target(NamedTuple):
    """The data and the priors. Region ``r`` has the cells from ``first[r]`` to ``first[r + 1]``."""

    terms: Array  # (term, cell)
    counts: Array  # (cases or tests, successes or trials, cell)
    first: Indices
    lift: Array  # (region, cases or tests, term, local coefficient); tests also get the signal
    priors: Array

    @classmethod
    def of(cls, panel: Panel, priors: Any) -> "Target":
        """Pack a panel and its priors. The shared coefficients end with ``spread``."""
        (regions, covariates), present = panel.covariates.shape, panel.present
        names = [*SCALES, "testing", *OWN[2:], *shared_names(covariates)]
        level, growth = np.eye(TERMS)[0], np.eye(TERMS)[:2].mean(axis=0)  # elapsed is (1 + P1) / 2
        lift = np.zeros((regions, 2, TERMS, OWN_SIZE + TERMS + 2 * covariates))
        lift[:, CASES, :, :2] = lift[:, TESTS, :, 2:4] = np.column_stack([level, growth])
        effects = [term[:, None] * panel.covariates[:, None] for term in (level, growth)]
        own_terms = np.broadcast_to(np.eye(TERMS), (regions, TERMS, TERMS))
        lift[:, CASES, :, OWN_SIZE:] = np.dstack(
            [own_terms[..., :-1], *effects, own_terms[..., -1:]]
        )
        people = panel.population.repeat(present.sum(axis=1))
        tests = panel.tests[present]
        return cls(
            np.ascontiguousarray(panel.design[present][:, :TERMS].T),
            np.array([[panel.cases[present], tests], [tests, people]], float),
            np.r_[0, np.cumsum(present.sum(axis=1))],
            lift,
            np.array([pack(getattr(priors, name)) for name in names], record_type(PRIOR_FIELDS)),
        )


def shared_names(covariates: int) -> list[str]:
    """The posterior variable of each shared coefficient."""
    effects = [name for name in EFFECTS for _ in range(covariates)]
    return ["baseline", *["trend"] * DEGREE, *effects, "spread"]


class State(NamedTuple):
    """The parameters, and what `evaluate` works out from them."""

    everything: Array  # the other fields are views of this, so that one copy moves them all
    scales: Array
    shared: Array
    testing: Array
    own: Array  # (region, coefficient)
    log_p: Array  # (cases or tests, region), without `precision_term`
    slope: Array  # (cases or tests, region, term): its gradient


def blank(target: Target) -> State:
    """A state of zeros."""
    regions, _, _, local = target.lift.shape
    shapes = [len(SCALES), local - OWN_SIZE, regions, (regions, OWN_SIZE), (2, regions)]
    return State(*views(*shapes, (2, regions, TERMS)))


@inner_kernel
def find_curve(target: Target, state: State, outcome: int, region: int, curve: Array) -> None:
    """The five coefficients of one of a region's curves."""
    lift = target.lift[region]
    for term in range(TERMS):
        signal = own = 0.0
        for i in range(OWN_SIZE):
            signal += lift[CASES, term, i] * state.own[region, i]
            own += lift[TESTS, term, i] * state.own[region, i]
        for i in range(len(state.shared)):
            signal += lift[CASES, term, OWN_SIZE + i] * state.shared[i]
        curve[term] = signal if outcome == CASES else own + state.testing[region] * signal


@vector_kernel
def _cells(count: Array, trials: Array, precision: float, log_odds: Array) -> float:
    """The log-likelihood of some cells. Their ``log_odds`` are replaced by its gradient."""
    total = 0.0
    for i in range(len(count)):
        against = exp(-log_odds[i])
        yes = 1.0 / (1.0 + against)
        hits, grad_hits = log_rising(precision * yes, count[i])
        misses, grad_misses = log_rising(precision * against * yes, trials[i] - count[i])
        log_odds[i] = precision * against * yes * yes * (grad_hits - grad_misses)
        total += hits + misses
    return total


@vector_kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@vector_kernel
def precision_term(trials: Array, precision: float) -> float:
    """The part of the log-likelihood that depends on the precision alone."""
    total = 0.0
    for i in range(len(trials)):
        total -= log_rising(precision, trials[i])[0]
    return total


@kernel
def evaluate(target: Target, state: State, outcome: int) -> float:
    """Refresh each region's log-likelihood and its slope, of cases or tests. Returns the sum."""
    curve, work, total = np.empty(TERMS), np.zeros(target.terms.shape[1]), 0.0
    for region in range(len(state.testing)):
        own = slice(target.first[region], target.first[region + 1])
        cells, count, trials = (
            work[own],
            target.counts[outcome, 0][own],
            target.counts[outcome, 1][own],
        )
        find_curve(target, state, outcome, region, curve)
        for term in range(TERMS):
            values = target.terms[term][own]
            for i in range(len(cells)):
                cells[i] += curve[term] * values[i]
        log_p = _cells(count, trials, state.scales[PRECISIONS + outcome], cells)
        state.log_p[outcome, region], total = log_p, total + log_p
        for term in range(TERMS):
            state.slope[outcome, region, term] = _dot(cells, target.terms[term][own])
    return total


@inner_kernel
def log_prior_of_testing(target: Target, state: State, region: int) -> float:
    """That of a region's three coefficients for tests."""
    priors, own = target.priors, state.own[region]
    total = log_prior(priors[TESTING], state.testing[region])
    return (
        total + log_prior(priors[TEST_INTERCEPT], own[2]) + log_prior(priors[TEST_GROWTH], own[3])
    )


@kernel
def log_density(target: Target, state: State) -> float:
    """The log posterior at a state that has been evaluated, without the two `precision_term`."""
    total = 0.0
    for i in range(len(state.scales)):
        total += log_prior(target.priors[i], state.scales[i])
    for i in range(len(state.shared)):
        total += log_prior(target.priors[SHARED + i], state.shared[i])
    for region in range(len(state.testing)):
        total += state.log_p[CASES, region] + state.log_p[TESTS, region]
        total += log_prior_of_testing(target, state, region)
        for i in range(2):
            total -= 0.5 * (state.own[region, i] / state.scales[i]) ** 2
    return total - len(state.testing) * np.log(state.scales[0] * state.scales[1])

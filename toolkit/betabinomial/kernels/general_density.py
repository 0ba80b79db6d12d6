"""The general form's posterior, compiled.

Within a region, the log-odds of a positive test and of being tested are each a *curve*: a sum of
five terms, which are the four Legendre polynomials and ``world``. A region's *local* coefficients,
its own four and then those that all share, give its two curves by a matrix.
"""

from typing import Any, NamedTuple

import numpy as np

from toolkit.core.arrays import Array, Indices, views
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.compiled import inner_kernel, kernel
from toolkit.core.samplers.packed_priors import PRIOR_FIELDS, log_prior
from toolkit.core.samplers.uncompiled import record_type

from ..model import DEGREE, EFFECTS
from ..panel import Panel
from .cell import add_up, beta_binomials, dot, tally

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
    tallies: tuple[Array, Array]  # of the two kinds of trial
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
            (tally(tests), tally(people)),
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


@kernel
def evaluate(target: Target, state: State, outcome: int) -> float:
    """Refresh each region's log-likelihood and its slope, of cases or tests. Returns the sum."""
    curve, work, first = np.empty(TERMS), np.empty((3, target.terms.shape[1])), target.first
    log_odds, log_p, slope = work[0], work[1], work[2]
    for region in range(len(state.testing)):
        own = slice(first[region], first[region + 1])
        find_curve(target, state, outcome, region, curve)
        cells, terms = log_odds[own], target.terms
        one, two, three, world = terms[1][own], terms[2][own], terms[3][own], terms[4][own]
        level, tilt, bend, twist, spread = curve
        for i in range(len(cells)):
            cells[i] = level + tilt * one[i] + bend * two[i] + twist * three[i] + spread * world[i]
    count, trials = target.counts[outcome, 0], target.counts[outcome, 1]
    beta_binomials(count, trials, state.scales[PRECISIONS + outcome], log_odds, log_p, slope)
    for region in range(len(state.testing)):
        own = slice(first[region], first[region + 1])
        state.log_p[outcome, region] = add_up(log_p[own])
        for term in range(TERMS):
            state.slope[outcome, region, term] = dot(slope[own], target.terms[term][own])
    return add_up(state.log_p[outcome])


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

"""The paper's Gibbs sampler (Algorithm 1, corrected), in plain NumPy.

It keeps the true cases as unknowns. Given them the model falls into two logistic regressions,
one for reporting and one for infection, and a Pólya-Gamma draw makes each of them normal. Every
step is then an exact draw from a standard distribution.

It is right, and slow. Given the true cases, the reporting probability can hardly move; given the
reporting probability, the true cases can hardly move. `sampler.py` breaks that deadlock.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg.lapack import dpbtrf, dtbtrs
from scipy.special import expit

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick
from toolkit.core.samplers.polya_gamma import polya_gamma

from .counts import draw_poisson
from .design import EFFECTS, Design, Draws, Facility
from .model import Priors, coefficient_priors, is_stationary, lagged

_WIDEST_START = 0.5  # an sd; from a vague prior's far tail these chains would not come back


@dataclass
class State:
    """One facility's unknowns. The last three have a value for each week."""

    coefficients: Array
    persistence: Array
    drift: Array
    report_odds: Array  # the log-odds that a case is reported
    true_cases: Array


def draw_regression(
    x: Array, y: Array, noise_sd: float, means: Array, sds: Array, rng: Generator
) -> Array:
    """Draw b in y ~ Normal(x b, noise_sd), under independent normal priors.

    ``x`` is (week, coefficient), and the priors' ``means`` and ``sds`` are (coefficient,).
    """
    weighted = x.T * noise_sd**-2
    precision = weighted @ x + np.diag(sds**-2)
    canonical_mean = weighted @ y + means / sds**2  # the precision times the mean
    noise = np.linalg.cholesky(precision) @ rng.standard_normal(len(means))
    return np.linalg.solve(precision, canonical_mean + noise)


def update_reporting(
    state: State, facility: Facility, priors: Priors, means: Array, sds: Array, rng: Generator
) -> None:
    """Steps 3 to 6: a logistic regression of the reported cases on the true ones."""
    counted = ~np.isnan(facility.cases)
    omega = polya_gamma(np.where(counted, state.true_cases, 0.0), state.report_odds, rng)
    kappa = np.where(counted, facility.cases - state.true_cases / 2, 0.0)
    prior_precision = priors.reporting_sd**-2
    variance = 1 / (omega + prior_precision)
    mean = variance * (kappa + prior_precision * facility.reporting_line(state.coefficients))
    state.report_odds = rng.normal(mean, np.sqrt(variance))
    state.coefficients[EFFECTS:] = draw_regression(
        facility.covariates,
        state.report_odds,
        priors.reporting_sd,
        means[EFFECTS:],
        sds[EFFECTS:],
        rng,
    )


def update_drift(state: State, facility: Facility, priors: Priors, rng: Generator) -> None:
    """Steps 7, 9 and 10: given omega, the drift is normal with a banded precision matrix."""
    size = len(state.drift)
    level = facility.level(state.coefficients)
    omega = polya_gamma(state.true_cases + priors.shape, level + state.drift, rng)
    kappa = (state.true_cases - priors.shape) / 2

    # These weights turn the drift of this week and of those before into a standard normal.
    weights = np.append(1.0, -state.persistence)[:size] / priors.drift_sd
    bands = np.zeros((len(weights), size))  # row k is the diagonal k places below the main one
    bands[0] = omega
    for far in range(len(weights)):
        for near in range(far + 1):
            bands[far - near, : size - far] += weights[near] * weights[far]

    # LAPACK factors the precision as L L', and then solves with L and with L'.
    lower, _ = dpbtrf(bands, lower=1)
    half_solved, _ = dtbtrs(lower, kappa - omega * level, uplo="L")
    state.drift, _ = dtbtrs(lower, half_solved + rng.standard_normal(size), uplo="L", trans="T")


def update_persistence(state: State, priors: Priors, rng: Generator) -> None:
    """Step 8: a regression of the drift on its own past."""
    order = len(state.persistence)
    means = np.full(order, priors.persistence.mean)
    sds = np.full(order, priors.persistence.sd)
    past = lagged(state.drift, order)
    proposal = draw_regression(past, state.drift, priors.drift_sd, means, sds, rng)
    # Staying put when a draw is not stationary is a Metropolis step for the truncated normal.
    if is_stationary(proposal):
        state.persistence = proposal


def update_link(
    state: State, facility: Facility, priors: Priors, means: Array, sds: Array, rng: Generator
) -> None:
    """For the log link: a regression of the log-odds on the signal, with the drift as its error."""
    log_odds = facility.level(state.coefficients) + state.drift
    columns = np.column_stack([np.ones(len(log_odds)), facility.signal, log_odds])
    # Taking from each column what its past explains leaves errors that are independent.
    innovations = columns - lagged(columns, len(state.persistence)) @ state.persistence
    regressors = innovations[:, :-1]
    response = innovations[:, -1]
    state.coefficients[:EFFECTS] = draw_regression(
        regressors, response, priors.drift_sd, means[:EFFECTS], sds[:EFFECTS], rng
    )
    state.drift = log_odds - facility.level(state.coefficients)


def update_true_cases(state: State, facility: Facility, priors: Priors, rng: Generator) -> None:
    """Step 11: the Poisson rate, and then the cases that were missed."""
    p_case = expit(facility.level(state.coefficients) + state.drift)
    rate = rng.gamma(state.true_cases + priors.shape, p_case)
    p_missed = np.where(np.isnan(facility.cases), 1.0, expit(-state.report_odds))
    state.true_cases = np.nan_to_num(facility.cases) + draw_poisson(p_missed * rate, rng)


def start(facility: Facility, order: int, means: Array, sds: Array, rng: Generator) -> State:
    """A random first state, with one to three times as many true cases as were reported."""
    return State(
        coefficients=rng.normal(means, np.minimum(sds, _WIDEST_START)),
        persistence=rng.uniform(-0.5, 0.5, order) / order,  # small, so stationary
        drift=np.zeros(len(facility.cases)),
        report_odds=np.zeros(len(facility.cases)),
        true_cases=np.round(np.nan_to_num(facility.cases) * rng.uniform(1, 3)),
    )


def sample_chain(
    design: Design, priors: Priors, run: Run, kept: Draws, rng: Generator, tick: Tick
) -> None:
    """Run one chain, one sweep to a draw, and write its draws into ``kept``."""
    options = design.options
    means, sds = coefficient_priors(priors, options)
    states = [start(facility, options.order, means, sds, rng) for facility in design.facilities]
    for draw in range(-run.warmup, run.draws):
        for number, facility in enumerate(design.facilities):
            state = states[number]
            update_reporting(state, facility, priors, means, sds, rng)
            update_drift(state, facility, priors, rng)
            update_persistence(state, priors, rng)
            if options.link == "log":
                update_link(state, facility, priors, means, sds, rng)
            update_true_cases(state, facility, priors, rng)
            if draw >= 0:
                kept.coefficients[draw, number] = state.coefficients
                kept.persistence[draw, number] = state.persistence
                kept.drift[draw, facility.rows] = state.drift
                kept.report_odds[draw, facility.rows] = state.report_odds
                kept.true_cases[draw, facility.rows] = state.true_cases
        tick(1)

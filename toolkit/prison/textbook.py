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
from .design import EFFECTS, Design, Facility
from .model import Priors, is_stationary, lagged


@dataclass
class State:
    """One facility's unknowns."""

    coefficients: Array
    persistence: Array
    drift: Array
    report_odds: Array
    true_cases: Array


def draw_regression(
    x: Array, y: Array, weights: Array | float, means: Array, sds: Array, rng: Generator
) -> Array:
    """Draw b in y ~ Normal(x b, variance 1 / weights), under independent normal priors."""
    precision = (x.T * weights) @ x + np.diag(sds**-2)
    shift = (x.T * weights) @ y + means / sds**2
    jolt = np.linalg.cholesky(precision) @ rng.standard_normal(len(means))
    return np.linalg.solve(precision, shift + jolt).astype(float)


def update_reporting(
    state: State, facility: Facility, priors: Priors, means: Array, sds: Array, rng: Generator
) -> None:
    """Steps 3 to 6: a logistic regression of the reported cases on the true ones."""
    counted = ~np.isnan(facility.cases)
    omega = polya_gamma(state.true_cases * counted, state.report_odds, rng)
    kappa = np.where(counted, facility.cases - state.true_cases / 2, 0.0)
    weight = priors.reporting_sd**-2
    line = facility.reporting_line(state.coefficients)
    variance = 1 / (omega + weight)
    state.report_odds = rng.normal(variance * (kappa + weight * line), np.sqrt(variance))
    state.coefficients[EFFECTS:] = draw_regression(
        facility.covariates, state.report_odds, weight, means[EFFECTS:], sds[EFFECTS:], rng
    )


def update_drift(state: State, facility: Facility, priors: Priors, rng: Generator) -> None:
    """Steps 7, 9 and 10: given omega, the drift is normal with a banded precision matrix."""
    level, size = facility.level(state.coefficients), len(state.drift)
    omega = polya_gamma(state.true_cases + priors.shape, level + state.drift, rng)
    kappa = (state.true_cases - priors.shape) / 2
    taps = np.append(1.0, -state.persistence)[:size] / priors.drift_sd  # from drift to shock
    bands = np.zeros((len(taps), size))
    bands[0] = omega
    for far in range(len(taps)):
        for near in range(far + 1):
            bands[far - near, : size - far] += taps[near] * taps[far]
    root = dpbtrf(bands, lower=1)[0]
    half_solved = dtbtrs(root, kappa - omega * level, uplo="L")[0]
    state.drift = dtbtrs(root, half_solved + rng.standard_normal(size), uplo="L", trans="T")[0]


def update_persistence(state: State, priors: Priors, rng: Generator) -> None:
    """Step 8: a regression of the drift on its own past."""
    order, belief = len(state.persistence), priors.persistence
    means, sds = np.full(order, belief.mean), np.full(order, belief.sd)
    past = lagged(state.drift, order)
    proposal = draw_regression(past, state.drift, priors.drift_sd**-2, means, sds, rng)
    # Staying put when a draw is not stationary is a Metropolis step for the truncated normal.
    if is_stationary(proposal):
        state.persistence = proposal


def update_link(
    state: State, facility: Facility, priors: Priors, means: Array, sds: Array, rng: Generator
) -> None:
    """For the log link: a regression of the log-odds on the signal, with the drift as its error."""
    log_odds = facility.level(state.coefficients) + state.drift
    columns = np.column_stack([np.ones(len(log_odds)), facility.signal, log_odds])
    fresh = columns - lagged(columns, len(state.persistence)) @ state.persistence
    state.coefficients[:EFFECTS] = draw_regression(
        fresh[:, :2], fresh[:, 2], priors.drift_sd**-2, means[:EFFECTS], sds[:EFFECTS], rng
    )
    state.drift = log_odds - facility.level(state.coefficients)


def update_true_cases(state: State, facility: Facility, priors: Priors, rng: Generator) -> None:
    """Step 11: the Poisson rate, and then the cases that were missed."""
    p_case = expit(facility.level(state.coefficients) + state.drift)
    rate = rng.gamma(state.true_cases + priors.shape, p_case)
    p_missed = np.where(np.isnan(facility.cases), 1.0, expit(-state.report_odds))
    state.true_cases = np.nan_to_num(facility.cases) + draw_poisson(p_missed * rate, rng)


def sample_chain(
    design: Design, priors: Priors, run: Run, kept: dict[str, Array], rng: Generator, tick: Tick
) -> None:
    """Run one chain, one sweep to a draw, and write its draws into ``kept``."""
    means, sds = design.coefficient_priors(priors)
    states = [
        State(
            coefficients=rng.normal(means, np.minimum(sds, 0.5)),
            persistence=rng.uniform(-0.5, 0.5, design.order) / design.order,
            drift=np.zeros(len(facility.cases)),
            report_odds=np.zeros(len(facility.cases)),
            true_cases=np.round(np.nan_to_num(facility.cases) * rng.uniform(1, 3)),
        )
        for facility in design.facilities
    ]
    for draw in range(-run.warmup, run.draws):
        for number, (facility, state) in enumerate(zip(design.facilities, states, strict=True)):
            update_reporting(state, facility, priors, means, sds, rng)
            update_drift(state, facility, priors, rng)
            update_persistence(state, priors, rng)
            if design.link == "log":
                update_link(state, facility, priors, means, sds, rng)
            update_true_cases(state, facility, priors, rng)
            if draw >= 0:
                for name in ("coefficients", "persistence"):
                    kept[name][draw, number] = getattr(state, name)
                for name in ("drift", "report_odds", "true_cases"):
                    kept[name][draw, facility.rows] = getattr(state, name)
        tick(1)

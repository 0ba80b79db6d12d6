"""The prison model's story as random draws: the drift, the cases, and those that are missed."""

import math

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import expit, log_expit
from scipy.stats import truncnorm

from toolkit.core.arrays import Array
from toolkit.core.inference.distributions import Normal

from .design import Design
from .model import Priors, is_stationary

_LARGEST_POISSON = 1e15  # beyond this a Poisson count is its mean, to seven digits
_LARGEST_LOG_ODDS = 300.0  # so that a count, and its square, stay finite
# At high orders few lags are stationary. These give 400,000 tries at least.
_BATCHES = 2000
_SMALLEST_BATCH = 200


def draw_persistence(prior: Normal, size: int, order: int, rng: Generator) -> Array:
    """Draw (size, order) lags from the prior, by rejecting those that are not stationary."""
    # No stationary lag is larger than a binomial coefficient, so none larger is tried.
    limit = np.array([math.comb(order, lag + 1) for lag in range(order)])
    low = (-limit - prior.mean) / prior.sd
    high = (limit - prior.mean) / prior.sd
    kept = np.empty((0, order))
    for _ in range(_BATCHES):
        uniforms = rng.random((max(size, _SMALLEST_BATCH), order))
        tried = truncnorm.ppf(uniforms, low, high, prior.mean, prior.sd)
        kept = np.concatenate([kept, tried[is_stationary(tried)]])
        if len(kept) >= size:
            return kept[:size]
    raise ValueError(
        f"With order={order}, the prior {prior!r} on persistence hardly ever gives a stationary "
        "drift. Lower the order, or narrow the prior round 0."
    )


def step_drift(recent: Array, persistence: Array, innovation: Array) -> Array:
    """Move on a week. The last axis of ``recent`` holds the drift at each lag, newest first."""
    newest = (recent * persistence).sum(axis=-1) + innovation
    return np.concatenate([newest[..., None], recent[..., :-1]], axis=-1)


def run_drift(persistence: Array, innovations: Array) -> Array:
    """The drift that starts from 0, given (..., lag) persistence and (..., week) innovations."""
    recent = np.zeros(persistence.shape)
    drift = np.empty(innovations.shape)
    for week in range(innovations.shape[-1]):
        recent = step_drift(recent, persistence, innovations[..., week])
        drift[..., week] = recent[..., 0]
    return drift


def draw_poisson(mean: Array, rng: Generator) -> Array:
    """Poisson counts as floats, for means that may be too large for an integer."""
    counts = rng.poisson(np.minimum(mean, _LARGEST_POISSON))
    return np.where(mean < _LARGEST_POISSON, counts, mean)


def _odds(log_odds: Array) -> Array:
    return np.exp(np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))


def draw_count(shape: float, log_odds: Array, rng: Generator) -> Array:
    """Negative binomial counts: Poisson, with a mean that is itself gamma."""
    return draw_poisson(rng.gamma(shape, _odds(log_odds)), rng)


def draw_missed(
    cases: Array, shape: float, log_odds: Array, report_odds: Array, rng: Generator
) -> Array:
    """The cases that went unreported: NegativeBinomial(shape + cases, p_case (1 - p_report)).

    ``log_odds`` are those of ``p_case``, and ``report_odds`` are the log-odds of ``p_report``.
    """
    against_case = _odds(-log_odds)
    against_report = _odds(-report_odds)
    odds = against_report / (1 + against_case * (1 + against_report))
    return draw_poisson(rng.gamma(shape + cases, odds), rng)


def draw_week(
    shape: float, log_odds: Array, report_odds: Array, rng: Generator
) -> dict[str, Array]:
    """Draw the true and reported cases, from the log-odds of a case and of its being reported."""
    # Drawing the reported and then the missed is the same as drawing all and then thinning, and
    # it works for counts of any size.
    cases = draw_count(shape, log_odds + log_expit(report_odds), rng)
    return {
        "p_case": expit(log_odds),
        "p_report": expit(report_odds),
        "true_cases": cases + draw_missed(cases, shape, log_odds, report_odds, rng),
        "cases": cases,
    }


def draw_weeks(
    design: Design, priors: Priors, coefficients: Array, persistence: Array, rng: Generator
) -> xr.Dataset:
    """Draw all that happens week by week, from parameters that are (chain, draw, facility, ...)."""
    chains, draws = coefficients.shape[:2]
    names = ("p_case", "p_report", "true_cases", "drift", "cases")
    weekly = {name: design.blank(chains, draws) for name in names}
    for number, facility in enumerate(design.facilities):
        own = coefficients[:, :, number]
        innovations = rng.normal(0, priors.drift_sd, (chains, draws, len(facility.weeks)))
        drift = run_drift(persistence[:, :, number], innovations)
        report_odds = rng.normal(facility.reporting_line(own), priors.reporting_sd)
        drawn = draw_week(priors.shape, facility.level(own) + drift, report_odds, rng)
        drawn["drift"] = drift
        for name in names:
            weekly[name][:, :, number, facility.span] = drawn[name]
    return design.label(coefficients, persistence, weekly)

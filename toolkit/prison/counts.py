"""The prison model's story as random draws, told forwards and backwards."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit, log_expit
from scipy.stats import truncnorm

from toolkit.core.arrays import Array
from toolkit.core.inference.distributions import Normal

from .model import is_stationary

_LARGEST_POISSON = 1e15  # beyond this a Poisson count is its mean, to seven digits
_LARGEST_LOG_ODDS = 300.0  # so that a count, and its square, stay finite
_TRIES = 2000


def draw_persistence(belief: Normal, size: int, order: int, rng: Generator) -> Array:
    """Draw ``size`` rows of lags from the prior, keeping only the stationary ones."""
    limit = np.array([math.comb(order, lag + 1) for lag in range(order)])  # none lies beyond
    low, high = (-limit - belief.mean) / belief.sd, (limit - belief.mean) / belief.sd
    kept = np.empty((0, order))
    for _ in range(_TRIES):
        shares = rng.random((max(size, 200), order))
        tried = truncnorm.ppf(shares, low, high, belief.mean, belief.sd)
        kept = np.concatenate([kept, tried[is_stationary(tried)]])
        if len(kept) >= size:
            return kept[:size]
    raise ValueError(
        f"With order={order}, the prior {belief!r} on persistence hardly ever gives a stationary "
        "drift. Lower the order, or narrow the prior round 0."
    )


def step_drift(recent: Array, persistence: Array, innovation: Array) -> Array:
    """Move on a week. The last axis of ``recent`` holds the drift so far, newest first."""
    newest = (recent * persistence).sum(axis=-1) + innovation
    return np.concatenate([newest[..., None], recent[..., :-1]], axis=-1)


def run_drift(persistence: Array, innovations: Array) -> Array:
    """The drift that starts from 0 and takes these innovations, by week along the last axis."""
    recent, drift = np.zeros(persistence.shape), np.empty(innovations.shape)
    for week in range(innovations.shape[-1]):
        recent = step_drift(recent, persistence, innovations[..., week])
        drift[..., week] = recent[..., 0]
    return drift


def draw_poisson(mean: Array, rng: Generator) -> Array:
    """Poisson counts as floats, for means that may be too large for an integer."""
    return np.where(mean < _LARGEST_POISSON, rng.poisson(np.minimum(mean, _LARGEST_POISSON)), mean)


def draw_count(shape: Any, log_odds: Array, rng: Generator) -> Array:
    """Negative binomial counts: Poisson, with a mean that is itself gamma."""
    return draw_poisson(rng.gamma(shape, np.exp(np.minimum(log_odds, _LARGEST_LOG_ODDS))), rng)


def draw_missed(
    cases: Array, shape: float, log_odds: Array, report_odds: Array, rng: Generator
) -> Array:
    """The cases that went unreported: NegativeBinomial(shape + cases, p_case (1 - p_report))."""
    no_case, no_report = (
        np.exp(np.clip(-x, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)) for x in (log_odds, report_odds)
    )
    return draw_poisson(rng.gamma(shape + cases, no_report / (1 + no_case * (1 + no_report))), rng)


def draw_week(
    shape: float, log_odds: Array, report_odds: Array, rng: Generator
) -> dict[str, Array]:
    """Tell the story forwards, from the log-odds of a case and of its being reported."""
    # Drawing the reported and then the missed is the same as drawing all and then thinning, and
    # it works for counts of any size.
    cases = draw_count(shape, log_odds + log_expit(report_odds), rng)
    return {
        "p_case": expit(log_odds),
        "p_report": expit(report_odds),
        "true_cases": cases + draw_missed(cases, shape, log_odds, report_odds, rng),
        "cases": cases,
    }


def draw_true_cases(
    cases: Array, shape: float, log_odds: Array, report_odds: Array, rng: Generator
) -> Array:
    """Tell it backwards, from the reported cases. A week with no count (NaN) is a blank slate."""
    reported = np.broadcast_to(cases, log_odds.shape).copy()
    unknown = np.isnan(reported)
    reported[unknown] = draw_count(shape, log_odds[unknown] + log_expit(report_odds[unknown]), rng)
    return reported + draw_missed(reported, shape, log_odds, report_odds, rng)

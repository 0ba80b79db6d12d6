"""The prison model: its priors, and its story told forwards and backwards.

In each facility and week, the wastewater sets a *level* on the log-odds scale. A *drift*, which
remembers earlier weeks, is added to it:

    logit(p_case) = level + drift
    true cases ~ NegativeBinomial(shape, p_case)
    reported cases ~ Binomial(true cases, p_report)

With a shape of 1, ``p_case`` is the probability of at least one true case. Thinning a negative
binomial gives another, so the reported cases are negative binomial too, with log-odds
``level + drift + log(p_report)``. The data speak only through that sum.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import betaln, expit, log_expit
from scipy.stats import truncnorm

from toolkit.arguments import positive_number
from toolkit.inference.distributions import Normal
from toolkit.inference.priors import PriorSet, prior

Vector = NDArray[np.float64]
_LARGEST_POISSON = 1e15  # beyond this a Poisson count is its mean, to seven digits
_LARGEST_LOG_ODDS = 300.0  # so that a count, and its square, stay finite
_TRIES = 2000


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors(PriorSet):
    """The priors of the prison model. Each facility has parameters of its own.

    Attributes
    ----------
    persistence : Normal
        a_s, the share of last week's drift that carries over. The prior is cut to (-1, 1). With
        ``order`` above 1 it is that of each lag, cut to where the drift is stationary.
    reporting_effect : Normal
        beta_s, each covariate's effect on the log-odds that a case is reported.
    intercept : Normal
        The log-odds of ``p_case`` at the facility's average log signal. Log link only.
    slope : Normal
        The rise in those log-odds for one sd of log signal. Log link only.
    reporting_intercept : Normal
        The log-odds that a case is reported, at average covariates. Log link only. The data say
        almost nothing about it. The default says that between 27% and 73% are reported.
    drift_sd : float
        The sd of e_t, each week's fresh shock to the drift.
    reporting_sd : float
        The sd of epsilon_t, each week's noise in the log-odds of reporting.
    shape : float
        h, the shape of the negative binomial. The larger it is, the closer a count stays to its
        mean, which is ``shape`` times the odds of ``p_case``.
    """

    persistence: Normal = prior(Normal(0, 1), families=(Normal,))
    reporting_effect: Normal = prior(Normal(0, 1), families=(Normal,))
    intercept: Normal = prior(Normal(0, 3), families=(Normal,))
    slope: Normal = prior(Normal(0, 2), families=(Normal,))
    reporting_intercept: Normal = prior(Normal(0, 0.5), families=(Normal,))
    drift_sd: float = 1.0
    reporting_sd: float = 1.0
    shape: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("drift_sd", "reporting_sd", "shape"):
            object.__setattr__(self, name, positive_number(name, getattr(self, name)))


def is_stationary(persistence: Vector) -> NDArray[np.bool_]:
    """Whether a drift with these lags (the last axis) forgets its past rather than exploding."""
    order = persistence.shape[-1]
    companion = np.broadcast_to(np.eye(order, k=-1), (*persistence.shape, order)).copy()
    companion[..., 0, :] = persistence
    return np.abs(np.linalg.eigvals(companion)).max(axis=-1) < 1


def draw_persistence(belief: Normal, size: int, order: int, rng: Generator) -> Vector:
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


def step_drift(recent: Vector, persistence: Vector, shock: Vector) -> Vector:
    """Move on a week. The last axis of ``recent`` holds the drift so far, newest first."""
    newest = (recent * persistence).sum(axis=-1) + shock
    return np.concatenate([newest[..., None], recent[..., :-1]], axis=-1)


def run_drift(persistence: Vector, shocks: Vector) -> Vector:
    """The drift that starts from 0 and takes these shocks, with weeks along their last axis."""
    recent, drift = np.zeros(persistence.shape), np.empty(shocks.shape)
    for week in range(shocks.shape[-1]):
        recent = step_drift(recent, persistence, shocks[..., week])
        drift[..., week] = recent[..., 0]
    return drift


def log_probability(count: Any, shape: float, log_odds: Any) -> Any:
    """The negative binomial log probability of a count."""
    ways = -np.log(count + shape) - betaln(shape, count + 1)
    return ways + count * log_expit(log_odds) + shape * log_expit(-log_odds)


def draw_poisson(mean: Vector, rng: Generator) -> Vector:
    """Poisson counts as floats, for means that may be too large for an integer."""
    return np.where(mean < _LARGEST_POISSON, rng.poisson(np.minimum(mean, _LARGEST_POISSON)), mean)


def draw_count(shape: Any, log_odds: Vector, rng: Generator) -> Vector:
    """Negative binomial counts: Poisson, with a mean that is itself gamma."""
    return draw_poisson(rng.gamma(shape, np.exp(np.minimum(log_odds, _LARGEST_LOG_ODDS))), rng)


def draw_missed(
    cases: Vector, shape: float, log_odds: Vector, report_odds: Vector, rng: Generator
) -> Vector:
    """The cases that went unreported: NegativeBinomial(shape + cases, p_case (1 - p_report))."""
    missed_odds = log_expit(-report_odds) - np.logaddexp(-log_odds, log_expit(report_odds))
    return draw_count(shape + cases, missed_odds, rng)


def draw_week(
    shape: float, log_odds: Vector, report_odds: Vector, rng: Generator
) -> dict[str, Vector]:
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
    cases: Vector, shape: float, log_odds: Vector, report_odds: Vector, rng: Generator
) -> Vector:
    """Tell it backwards, from the reported cases. A week with no count (NaN) is a blank slate."""
    reported = np.broadcast_to(cases, log_odds.shape).copy()
    unknown = np.isnan(reported)
    reported[unknown] = draw_count(shape, log_odds[unknown] + log_expit(report_odds[unknown]), rng)
    return reported + draw_missed(reported, shape, log_odds, report_odds, rng)

"""The prison model: its priors and its density.

In each facility and week, the wastewater sets a *level* on the log-odds scale. A *drift* is
added to it, which is autoregressive: it keeps a share of its past, and gains an innovation.

    logit(p_case) = level + drift
    true cases ~ NegativeBinomial(shape, p_case)
    reported cases ~ Binomial(true cases, p_report)

With a shape of 1, ``p_case`` is the probability of at least one true case. Thinning a negative
binomial gives another, so the reported cases are negative binomial too, with log-odds
``level + drift + log(p_report)``. The data speak only through that sum.

The general form has the log link, and one ``reporting_intercept`` for all facilities, so that a
wrong belief about it does not average away. See `in_form`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.special import betaln, log_expit

from toolkit.core.arguments import positive_number
from toolkit.core.arrays import Array
from toolkit.core.inference.beliefs import Found, log_odds_found, require_one_belief
from toolkit.core.inference.density import Parameters, logit_normal, plain_density
from toolkit.core.inference.distributions import Normal
from toolkit.core.inference.priors import PriorSet, chosen_by_user, prior, with_defaults

from .design import LOG_LINK_PARAMETERS, Design
from .options import Options


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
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
        almost nothing about it. The default says that between 27% and 73% are reported, and
        ``found=`` replaces it.
    reported_intercept : Normal
        General form: ``intercept`` plus the log of the share reported, which is what the counts
        measure. A prior for ``intercept`` itself would pull on that share once for each facility,
        so this one stands in for it, unless you set that.
    drift_sd : float
        The sd of e_t, each week's innovation in the drift.
    reporting_sd : float
        The sd of epsilon_t, each week's noise in the log-odds of reporting. Counts cannot tell it
        from the drift, so the general form's default is 0.01.
    shape : float
        h, the shape of the negative binomial. The larger it is, the closer a count stays to its
        mean, which is ``shape`` times the odds of ``p_case``.
    """

    persistence: Normal = prior(Normal(0, 1), families=(Normal,))
    reporting_effect: Normal = prior(Normal(0, 1), families=(Normal,))
    intercept: Normal = prior(Normal(0, 3), families=(Normal,))
    slope: Normal = prior(Normal(0, 2), families=(Normal,))
    reporting_intercept: Normal = prior(Normal(0, 0.5), families=(Normal,))
    reported_intercept: Normal = prior(Normal(1, 4), families=(Normal,))
    drift_sd: float = 1.0
    reporting_sd: float = 1.0
    shape: float = 1.0
    _GENERAL_ONLY = ("reported_intercept",)
    _BELIEF = ("reporting_intercept",)

    def _converted(self) -> dict[str, float]:
        names = ("drift_sd", "reporting_sd", "shape")
        return {name: positive_number(name, getattr(self, name)) for name in names}


def in_form(priors: Priors, options: Options) -> Priors:
    """The user's own priors, and for the rest those of the form that these options record."""
    if not options.general:
        return with_defaults(priors, {})
    if {"intercept", "reported_intercept"} <= chosen_by_user(priors):
        raise ValueError("Set a prior for intercept or for reported_intercept, but not both.")
    require_one_belief(priors, options.found)
    defaults = {"reporting_intercept": log_odds_found(options.found), "reporting_sd": 0.01}
    return with_defaults(priors, defaults)


def is_stationary(persistence: Array) -> NDArray[np.bool_]:
    """Whether a drift with these lags (the last axis) forgets its past rather than exploding."""
    order = persistence.shape[-1]
    companion = np.broadcast_to(np.eye(order, k=-1), (*persistence.shape, order)).copy()
    companion[..., 0, :] = persistence
    return np.abs(np.linalg.eigvals(companion)).max(axis=-1) < 1


def lagged(values: Array, order: int) -> Array:
    """The values of 1, 2, ... weeks ago along a new last axis, with 0 before the first week."""
    padded = np.concatenate([np.zeros((order, *values.shape[1:])), values])
    return np.stack([padded[order - lag : -lag] for lag in range(1, order + 1)], axis=-1)


def log_probability(count: Any, shape: float, log_odds: Any) -> Any:
    """The negative binomial log probability of a count."""
    ways = -np.log(count + shape) - betaln(shape, count + 1)
    return ways + count * log_expit(log_odds) + shape * log_expit(-log_odds)


@plain_density(Priors, Options, unit="facility", time="week")
def log_density(
    parameters: Parameters,
    data: pd.DataFrame,
    priors: Any = None,
    *,
    form: str | None = None,
    found: Found | None = None,
    link: str = "linear",
    order: int = 1,
    reporting: Sequence[str] | None = None,
    signal_scale: float = 1000.0,
) -> float:
    """The log of prior times likelihood, with the true cases summed out."""
    options = Options(
        form=form,
        found=found,
        link=link,
        order=order,
        reporting=reporting,
        signal_scale=signal_scale,
    )
    design = Design(data, options)
    priors, total = in_form(priors, options), 0.0
    if design.general:
        total += priors.reporting_intercept.logpdf(parameters["reporting_intercept"])
    for s, facility in enumerate(design.facilities):
        # The facility's own parameters, and their priors.
        a = np.atleast_1d(parameters["persistence"][s])
        gamma, pi = (parameters[name][s, design.span(facility)] for name in ("drift", "p_report"))
        beta = parameters["reporting_effect"][s] if design.reporting else np.empty(0)
        total += priors.persistence.logpdf(a).sum() + priors.reporting_effect.logpdf(beta).sum()
        level = facility.signal  # under the linear link, signal_scale times the wastewater
        if design.link == "log":
            intercept, slope, share = (parameters[name] for name in LOG_LINK_PARAMETERS)
            if not design.general:
                share = share[s]
                total += priors.reporting_intercept.logpdf(share)
            if design.by_reports(priors):
                total += priors.reported_intercept.logpdf(intercept[s] + log_expit(share))
            else:
                total += priors.intercept.logpdf(intercept[s])
            total += priors.slope.logpdf(slope[s])
            level, beta = intercept[s] + slope[s] * facility.signal, np.append(share, beta)

        # Week by week: the drift, the chance that a case is reported, and the count.
        total += stats.norm.logpdf(gamma, lagged(gamma, order) @ a, priors.drift_sd).sum()
        total += logit_normal(pi, facility.covariates @ beta, priors.reporting_sd).sum()
        weekly = log_probability(facility.cases, priors.shape, level + gamma + np.log(pi))
        total += weekly[~np.isnan(facility.cases)].sum() if is_stationary(a) else -np.inf
    return total

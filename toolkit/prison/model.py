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

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import betaln, log_expit

from toolkit.core.arguments import positive_number
from toolkit.core.arrays import Array, Mask
from toolkit.core.inference.beliefs import Found, log_odds_found, require_one_belief
from toolkit.core.inference.density import Parameters, logit_normal, plain_density
from toolkit.core.inference.distributions import Normal
from toolkit.core.inference.priors import PriorSet, chosen_by_user, prior, with_defaults

from .design import Design
from .options import Options

_GENERAL_REPORTING_SD = 0.01  # next to none, since counts cannot tell this noise from the drift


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
    """The user's own priors, and for the rest the defaults of the form that was asked for."""
    if not options.general:
        return with_defaults(priors, {})
    if {"intercept", "reported_intercept"} <= chosen_by_user(priors):
        raise ValueError("Set a prior for intercept or for reported_intercept, but not both.")
    require_one_belief(priors, options.found)
    defaults = {
        "reporting_intercept": log_odds_found(options.found),
        "reporting_sd": _GENERAL_REPORTING_SD,
    }
    return with_defaults(priors, defaults)


def by_reports(priors: Priors, options: Options) -> bool:
    """Whether the prior for ``reported_intercept`` stands in for that for ``intercept``."""
    return options.general and "intercept" not in chosen_by_user(priors)


def coefficient_priors(
    priors: Priors, options: Options, shared: float = 0.0
) -> tuple[Array, Array]:
    """The prior means and sds of a facility's coefficients. An sd of 0 marks one that is fixed.

    In the general form they are conditional on ``shared``, the reporting intercept of all
    facilities. design.py gives the order of the coefficients.
    """
    if options.link == "linear":
        pairs = [(0.0, 0.0), (1.0, 0.0)]
    else:
        intercept = (priors.intercept.mean, priors.intercept.sd)
        if by_reports(priors, options):
            reported = priors.reported_intercept
            intercept = (reported.mean - log_expit(shared), reported.sd)
        reporting = (priors.reporting_intercept.mean, priors.reporting_intercept.sd)
        if options.general:
            reporting = (shared, 0.0)
        pairs = [intercept, (priors.slope.mean, priors.slope.sd), reporting]
    for _ in options.covariates:
        pairs.append((priors.reporting_effect.mean, priors.reporting_effect.sd))
    means, sds = zip(*pairs, strict=True)
    return np.array(means), np.array(sds)


def is_stationary(persistence: Array) -> Mask:
    """Whether a drift with these lags (the last axis) forgets its past rather than exploding.

    It does if every eigenvalue of the companion matrix lies inside the unit circle.
    """
    order = persistence.shape[-1]
    companion = np.broadcast_to(np.eye(order, k=-1), (*persistence.shape, order)).copy()
    companion[..., 0, :] = persistence
    return np.abs(np.linalg.eigvals(companion)).max(axis=-1) < 1


def lagged(values: Array, order: int) -> Array:
    """From (week, ...) values to those of 1, 2, ... weeks ago, as (week, ..., lag).

    The values before the first week are 0.
    """
    past = np.zeros((*values.shape, order))
    for lag in range(1, order + 1):
        past[lag:, ..., lag - 1] = values[:-lag]
    return past


def log_probability(count: Array, shape: float, log_odds: Array) -> Array:
    """The negative binomial log probability of each count."""
    log_ways = -np.log(count + shape) - betaln(shape, count + 1)
    return log_ways + count * log_expit(log_odds) + shape * log_expit(-log_odds)


@plain_density(Priors, Options, unit="facility", time="week")
def log_density(
    parameters: Parameters,
    data: pd.DataFrame,
    priors: Priors | None = None,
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
    priors = in_form(priors or Priors(), options)

    total = 0.0
    if link == "log":  # there is one for each facility, or in the general form one for all
        total += priors.reporting_intercept.logpdf(parameters["reporting_intercept"]).sum()
    for s, facility in enumerate(design.facilities):
        # The drift keeps a share of its past, and gains an innovation.
        persistence = np.atleast_1d(parameters["persistence"][s])
        if not is_stationary(persistence):
            return -np.inf
        total += priors.persistence.logpdf(persistence).sum()
        drift = parameters["drift"][s, facility.span]
        carried_over = lagged(drift, order) @ persistence
        total += stats.norm.logpdf(drift, carried_over, priors.drift_sd).sum()

        # The wastewater sets the level. The linear link's signal is signal_scale times it.
        level = facility.signal
        effects = np.empty(0)
        if link == "log":
            intercept = parameters["intercept"][s]
            slope = parameters["slope"][s]
            level = intercept + slope * facility.signal
            reporting_intercept = parameters["reporting_intercept"]
            if not options.general:
                reporting_intercept = reporting_intercept[s]
            effects = np.append(effects, reporting_intercept)
            if by_reports(priors, options):
                reported_intercept = intercept + log_expit(reporting_intercept)
                total += priors.reported_intercept.logpdf(reported_intercept)
            else:
                total += priors.intercept.logpdf(intercept)
            total += priors.slope.logpdf(slope)

        # The log-odds that a case is reported are a regression on the covariates.
        if options.covariates:
            total += priors.reporting_effect.logpdf(parameters["reporting_effect"][s]).sum()
            effects = np.append(effects, parameters["reporting_effect"][s])
        p_report = parameters["p_report"][s, facility.span]
        total += logit_normal(p_report, facility.covariates @ effects, priors.reporting_sd).sum()

        # The reported cases are negative binomial, in each week that has a count.
        log_odds = level + drift + np.log(p_report)
        weekly = log_probability(facility.cases, priors.shape, log_odds)
        total += weekly[~np.isnan(facility.cases)].sum()
    return total

"""The Poisson-logistic model: its priors and its likelihood.

In each area and period a Poisson number of cases arises, with mean ``incidence`` (lambda). Each
is reported with probability ``detection`` (pi):

    log(incidence) = log(population) + intercept + covariates + structured + unstructured
    detection      = guessing / 2 + (1 - guessing) * expit(intercept + covariates)

The reported cases are then Poisson with mean ``detection * incidence``, and the missed ones are
Poisson with mean ``(1 - detection) * incidence``. The data show only the first product.

The other two families multiply each row's incidence by a random factor: a gamma with mean 1
(``"negbin"``), or either 0 or 1 (``"zip"``).

The two area effects are a BYM pair: ``structured`` is an intrinsic CAR, in which neighbours are
alike, and ``unstructured`` is independent from area to area.

The general form is the same model with other defaults: see `in_form`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from toolkit.core.arguments import proportion
from toolkit.core.arrays import Array
from toolkit.core.inference.beliefs import log_odds_found, require_one_belief
from toolkit.core.inference.density import Parameters, plain_density
from toolkit.core.inference.distributions import Beta, Distribution, Exponential, HalfNormal, Normal
from toolkit.core.inference.priors import (
    POSITIVE,
    PROBABILITY,
    PriorSet,
    chosen_by_user,
    prior,
    with_defaults,
)

from .design import Design
from .inputs import for_frame
from .options import Options

Draws = Mapping[str, Any]  # posterior variables, each with one leading axis of draws


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Priors(PriorSet):
    """The priors of the Poisson-logistic model. The defaults are ours, not the paper's.

    Attributes
    ----------
    incidence_intercept : Normal
        alpha_0, the log of the cases per person per period, at average covariates.
    detection_intercept
        beta_0, the log-odds that a case is reported, at average covariates. This is the
        assumption that sets the level of under-reporting. The default centres on 73%, and
        ``found=`` replaces it.
    incidence_effect, detection_effect, floating_effect
        alpha_k and beta_j: the change in log incidence, or in the log-odds of detection, for one
        sd of a covariate. A floating covariate has the same prior on either side.
    trend
        Each of the three coefficients of the cubic trend.
    guessing
        gamma, the share of cases whose reporting is left to a fair coin. Only if ``robust``.
    structured_sd
        The scale of the differences between neighbours' effects phi. Only with a map.
    unstructured_sd
        The sd of the areas' own effects theta.
    overdispersion
        For ``family="negbin"``: a count has variance ``mean + overdispersion * mean**2``.
    zero_inflation
        For ``family="zip"``: the probability that a row has no cases whatever its incidence.
    incidence_probability : float
        The prior probability that a floating term belongs to incidence and not to detection.
    """

    incidence_intercept: Normal = prior(Normal(-8, 5), families=(Normal,))
    detection_intercept: Distribution = prior(Normal(1, 0.5))
    incidence_effect: Distribution = prior(Normal(0, 1))
    detection_effect: Distribution = prior(Normal(0, 1))
    floating_effect: Distribution = prior(Normal(0, 1))
    trend: Distribution = prior(Normal(0, 1))
    guessing: Distribution = prior(Beta(1, 9), within=PROBABILITY)
    structured_sd: Distribution = prior(HalfNormal(1), within=POSITIVE)
    unstructured_sd: Distribution = prior(HalfNormal(1), within=POSITIVE)
    overdispersion: Distribution = prior(Exponential(1), within=POSITIVE)
    zero_inflation: Distribution = prior(Beta(1, 4), within=PROBABILITY)
    incidence_probability: float = 0.5
    _BELIEF = ("detection_intercept",)

    def _converted(self) -> dict[str, float]:
        advice = "To be certain of a term's side, do not let it float."
        chance = proportion("incidence_probability", self.incidence_probability, advice)
        return {"incidence_probability": chance}


def in_form(priors: Priors, options: Options) -> tuple[Priors, Options]:
    """The priors and the options, with the defaults of the form that they ask for.

    In the general form a belief sets the detection intercept, and no coin puts a floor under a low
    belief unless the user gives a prior for it.
    """
    if not options.general:
        return with_defaults(priors, {}), options
    require_one_belief(priors, options.found)
    coin = options.robust and "guessing" in chosen_by_user(priors)
    priors = with_defaults(priors, {"detection_intercept": log_odds_found(options.found)})
    return priors, replace(options, robust=coin)


def rates(design: Design, draws: Draws) -> tuple[Array, Array]:
    """Incidence and detection, each as (draw, row)."""
    count = len(draws["incidence_intercept"])
    effects = np.hstack([np.empty((count, 0)), *(draws[name] for name in design.effects)])
    on_incidence = design.sides(draws.get("in_incidence", np.empty((count, 0))))
    area_effect = draws["unstructured_effect"] + draws.get("structured_effect", 0.0)
    log_rate = (effects * on_incidence) @ design.terms + area_effect[:, design.area]
    log_odds = (effects * ~on_incidence) @ design.terms + draws["detection_intercept"][:, None]
    incidence = design.population * np.exp(log_rate + draws["incidence_intercept"][:, None])
    guessing = draws["guessing"][:, None] if design.robust else 0.0
    return incidence, guessing / 2 + (1 - guessing) * expit(log_odds)


def log_probability(cases: Any, mean: Array, draws: Draws) -> Array:
    """The log-likelihood of each row's cases, where ``mean`` is detection times incidence."""
    if "overdispersion" in draws:
        size = 1 / np.maximum(draws["overdispersion"][:, None], 1e-9)
        return stats.nbinom.logpmf(cases, size, size / (size + mean))
    poisson = stats.poisson.logpmf(cases, mean)
    if "zero_inflation" in draws:
        empty = draws["zero_inflation"][:, None]
        return np.logaddexp(np.log1p(-empty) + poisson, np.where(cases, -np.inf, np.log(empty)))
    return poisson


@plain_density(Priors, Options, unit="area", time="date")
def log_density(
    parameters: Parameters, data: pd.DataFrame, priors: Any = None, **options: Any
) -> float:
    """The log of prior times likelihood, up to a constant.

    The structured effects must sum to zero in each connected part of the map.
    """
    priors, checked = in_form(priors, Options(**options))
    design = Design(data, for_frame(checked, data))
    names = [*design.scalars, *design.effects]
    total = sum(getattr(priors, name).logpdf(parameters[name]).sum() for name in names)

    # Each area's own effect, and one that it shares with its neighbours.
    theta = parameters["unstructured_effect"]
    total += stats.norm.logpdf(theta, 0, parameters["unstructured_sd"]).sum()
    if design.has_map:
        phi, sd = parameters["structured_effect"], parameters["structured_sd"]
        free = len(phi) - connected_components(design.laplacian)[0]
        total -= free * np.log(sd) + phi @ design.laplacian @ phi / (2 * sd**2)
        names.append("structured_effect")

    # The side on which each floating term sits, and then the counts.
    if design.floating:
        sides = parameters["in_incidence"]
        total += stats.bernoulli.logpmf(sides, priors.incidence_probability).sum()
        names.append("in_incidence")
    one_draw = {name: parameters[name][None] for name in [*names, "unstructured_effect"]}
    incidence, detection = rates(design, one_draw)
    return total + log_probability(design.cases, detection * incidence, one_draw).sum()

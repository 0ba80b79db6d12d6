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
from inspect import signature

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from toolkit.core.arguments import proportion
from toolkit.core.arrays import Array, Mask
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

Draws = Mapping[str, Array]  # posterior variables, each with one leading axis of draws
_LEAST_OVERDISPERSION = 1e-9  # with less, rounding spoils SciPy's negative binomial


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

    In the general form a belief sets the detection intercept. Guessing puts a floor under
    detection, which could overrule a low belief, so it is left out unless the user gave its prior.
    """
    if not options.general:
        return with_defaults(priors, {}), options
    require_one_belief(priors, options.found)
    robust = options.robust and "guessing" in chosen_by_user(priors)
    priors = with_defaults(priors, {"detection_intercept": log_odds_found(options.found)})
    return priors, replace(options, robust=robust)


def effects_and_sides(design: Design, draws: Draws) -> tuple[Array, Mask]:
    """Each term's coefficient, and whether it acts on incidence. Both are (draw, term)."""
    no_terms = np.empty((len(draws["incidence_intercept"]), 0))
    effects = np.hstack([no_terms] + [draws[name] for name in design.effects])
    return effects, design.sides(draws.get("in_incidence", no_terms))


def rates(design: Design, draws: Draws) -> tuple[Array, Array]:
    """Incidence (lambda) and detection (pi), each as (draw, row)."""
    effects, on_incidence = effects_and_sides(design, draws)

    area_effect = draws["unstructured_effect"]
    if design.has_map:
        area_effect = area_effect + draws["structured_effect"]
    log_rate = np.where(on_incidence, effects, 0.0) @ design.matrix
    log_rate += area_effect[:, design.area]
    log_rate += draws["incidence_intercept"][:, None]
    incidence = design.population * np.exp(log_rate)

    log_odds = np.where(on_incidence, 0.0, effects) @ design.matrix
    log_odds += draws["detection_intercept"][:, None]
    guessing = draws["guessing"][:, None] if design.options.robust else 0.0
    detection = guessing / 2 + (1 - guessing) * expit(log_odds)
    return incidence, detection


def log_probability(design: Design, draws: Draws) -> Array:
    """The log-likelihood of each row's reported cases, as (draw, row)."""
    incidence, detection = rates(design, draws)
    mean = detection * incidence
    if design.options.family == "negbin":
        size = 1 / np.maximum(draws["overdispersion"][:, None], _LEAST_OVERDISPERSION)
        return stats.nbinom.logpmf(design.cases, size, size / (size + mean))
    poisson = stats.poisson.logpmf(design.cases, mean)
    if design.options.family == "zip":
        empty = draws["zero_inflation"][:, None]
        if_occupied = np.log1p(-empty) + poisson
        if_empty = np.where(design.cases == 0, np.log(empty), -np.inf)
        return np.logaddexp(if_occupied, if_empty)
    return poisson


def _understood(
    data: pd.DataFrame, priors: Priors | None, arguments: Mapping[str, object]
) -> tuple[Design, Priors]:
    """The design and the priors that ``fit`` would make of these arguments."""
    signature(Options).bind(**arguments)  # which refuses a misspelt name
    priors, options = in_form(priors or Priors(), Options.among(arguments))
    return Design(data, for_frame(options, data)), priors


@plain_density(Priors, Options, unit="area", time="date")
def log_density(
    parameters: Parameters, data: pd.DataFrame, priors: Priors | None = None, **options: object
) -> float:
    """The log of prior times likelihood, up to a constant.

    The structured effects must sum to zero in each connected part of the map.
    """
    design, priors = _understood(data, priors, options)

    # The intercepts, the effects of the covariates and the trend, and the other single numbers.
    total = 0.0
    for name in [*design.scalars, *design.effects]:
        total += getattr(priors, name).logpdf(parameters[name]).sum()

    # Each area's own effect, theta.
    theta = parameters["unstructured_effect"]
    total += stats.norm.logpdf(theta, 0, parameters["unstructured_sd"]).sum()

    # The effect that it shares with its neighbours, phi, which is an intrinsic CAR.
    if design.has_map:
        phi = parameters["structured_effect"]
        sd = parameters["structured_sd"]
        parts, _ = connected_components(design.laplacian)
        squared_differences = phi @ design.laplacian @ phi  # summed over pairs of neighbours
        total -= (len(phi) - parts) * np.log(sd) + squared_differences / (2 * sd**2)

    # The side on which each floating term sits.
    if design.floating:
        sides = parameters["in_incidence"]
        total += stats.bernoulli.logpmf(sides, priors.incidence_probability).sum()

    # The reported cases, whose mean is detection times incidence: see `rates`.
    one_draw = {name: value[None] for name, value in parameters.items()}
    return total + log_probability(design, one_draw).sum()

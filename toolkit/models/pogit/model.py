"""The Poisson-logistic model: its priors and its likelihood.

In each area and period a Poisson number of cases arises, with mean ``incidence`` (lambda). Each
is reported with probability ``detection`` (pi):

    log(incidence) = log(population) + intercept + covariates + structured + unstructured
    detection      = guessing / 2 + (1 - guessing) * expit(intercept + covariates)

The reported cases are then Poisson with mean ``detection * incidence``, and the missed ones are
Poisson with mean ``(1 - detection) * incidence``. The data show only the first product.

The other two families multiply each row's incidence by a random factor: a gamma with mean 1
(``"negbin"``), or either 0 or 1 (``"zip"``).

This file says all that in NumPy, for many draws at once. The sampler has a compiled copy in
``likelihood.py``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import stats
from scipy.special import expit

from toolkit.arguments import proportion
from toolkit.inference.distributions import Beta, Distribution, Exponential, HalfNormal, Normal
from toolkit.inference.priors import POSITIVE, PROBABILITY, PriorSet, prior
from toolkit.models.pogit.design import Design

Array = NDArray[np.float64]
Draws = Mapping[str, Any]  # posterior variables, each with one leading axis of draws
_LARGEST_MEAN = 1e15  # a vague prior can ask for more cases than an integer holds


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors(PriorSet):
    """The priors of the Poisson-logistic model. The defaults are ours, not the paper's.

    Attributes
    ----------
    incidence_intercept : Normal
        alpha_0, the log of the cases per person per period, at average covariates.
    detection_intercept
        beta_0, the log-odds that a case is reported, at average covariates. This is the
        assumption that sets the level of under-reporting. The default centres on 73%.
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

    def __post_init__(self) -> None:
        super().__post_init__()
        advice = "To be certain of a term's side, do not let it float."
        chance = proportion("incidence_probability", self.incidence_probability, advice)
        object.__setattr__(self, "incidence_probability", chance)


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


def draw_factor(draws: Draws, cases: Any, mean: Array, rng: Generator) -> Any:
    """The family's random factor on incidence, given ``cases`` where ``mean`` were expected.

    With no cases and a mean of zero nothing has been seen, so this draws from its prior.
    """
    if "overdispersion" in draws:
        size = 1 / np.maximum(draws["overdispersion"][:, None], 1e-300)
        return rng.gamma(size + cases, 1 / (size + mean))
    if "zero_inflation" in draws:
        empty = draws["zero_inflation"][:, None]
        return (cases > 0) | (
            rng.random(mean.shape) * (empty + (1 - empty) * np.exp(-mean)) > empty
        )
    return 1.0


def draw_poisson(mean: Array, rng: Generator) -> NDArray[np.int64]:
    """Poisson counts."""
    return rng.poisson(np.minimum(mean, _LARGEST_MEAN))


def draw_counts(design: Design, draws: Draws, rng: Generator) -> dict[str, Any]:
    """Run the story forwards: each row's ``cases``, and the totals that a posterior holds."""
    incidence, detection = rates(design, draws)
    arising = draw_poisson(incidence * draw_factor(draws, 0, np.zeros_like(incidence), rng), rng)
    cases = rng.binomial(arising, detection)
    occupied = 1 - draws.get("zero_inflation", 0.0)
    return {
        "cases": cases,
        "missed_cases": np.add.reduceat(arising - cases, design.first_rows, axis=1),
        "expected_unreported": occupied * ((1 - detection) * incidence).sum(axis=1),
        "reported_share": (detection * incidence).sum(axis=1) / incidence.sum(axis=1),
    }

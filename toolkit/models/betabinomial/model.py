"""The beta-binomial model: its priors and its equations.

Each region has a hidden infection rate. Its log-odds follow one curve, which starts with the
region's first reported case and is shifted and tilted by the region's covariates:

    log_odds = baseline + trend(elapsed) + spread * world
               + constant_effect * covariate + time_effect * covariate * elapsed

Infection drives both how many people are tested and how many of the tests are positive:

    tests ~ BetaBinomial(population, expit(test_intercept + testing[region] * signal))
    cases ~ BetaBinomial(tests,      expit(logit(base_positivity) + finding * signal))

The *signal* is the log-odds under the logit link, and the rate itself under the rate link.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit, log_expit, logit

from toolkit.arguments import one_of, proportion
from toolkit.inference.distributions import Distribution, Exponential, Gamma, HalfNormal, Normal
from toolkit.inference.priors import POSITIVE, PriorSet, prior

Array = NDArray[Any]
Parameters = Mapping[str, Any]  # arrays by posterior name, with any leading axes for the draws

DEGREE = 3
EFFECTS = ("constant_effect", "time_effect")
PRODUCTS = tuple(f"finding_x_{effect}" for effect in EFFECTS)
DIMS = {
    "trend": ("term",),
    "testing": ("region",),
    **dict.fromkeys(EFFECTS + PRODUCTS, ("covariate",)),
    **dict.fromkeys(("infection_rate", "tests", "cases"), ("region", "date")),
}
_REAL: dict[str, Any] = {"families": (Normal,)}
_POSITIVE: dict[str, Any] = {"within": POSITIVE, "families": (Exponential, Gamma, HalfNormal)}


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors(PriorSet):
    """The priors of the beta-binomial model. The defaults are the paper's, or its code's.

    Attributes
    ----------
    baseline : Normal
        alpha_1, the intercept of the log-odds of infection.
    trend : Normal
        beta_I, each of the three Legendre coefficients of the epidemic curve.
    spread : Exponential, Gamma or HalfNormal
        beta_O, the rise in log-odds once every region has an outbreak.
    constant_effect, time_effect : Normal
        beta_S1 and beta_S2: what one unit of a covariate adds to the log-odds from the start,
        and what more it adds over the length of the data.
    test_intercept : Normal
        alpha_2, the log-odds of being tested on a day when the signal is zero.
    finding : Exponential, Gamma or HalfNormal
        beta_a, how steeply the log-odds of a positive test rise with the signal.
    testing_rate : Exponential or Gamma
        sigma_q, the rate of the exponential prior on each region's ``testing`` (beta_qc).
    test_precision, case_precision : Exponential, Gamma or HalfNormal
        phi_q and phi_a. The higher they are, the closer the counts are to binomial.
    base_positivity : float
        expit(alpha_3), the share of tests that are positive when the signal is zero: at an
        infection rate of 0 under the rate link, but of one half under the logit link. It is
        fixed, not estimated.
    """

    baseline: Normal = prior(Normal(0, 10), **_REAL)
    trend: Normal = prior(Normal(0, 5), **_REAL)
    spread: Distribution = prior(HalfNormal(1), **_POSITIVE)
    constant_effect: Normal = prior(Normal(0, 2), **_REAL)
    time_effect: Normal = prior(Normal(0, 2), **_REAL)
    test_intercept: Normal = prior(Normal(0, 10), **_REAL)
    finding: Distribution = prior(Exponential(0.1), **_POSITIVE)
    testing_rate: Distribution = prior(
        Exponential(0.1), within=POSITIVE, families=(Exponential, Gamma)
    )
    test_precision: Distribution = prior(Exponential(0.01), **_POSITIVE)
    case_precision: Distribution = prior(Exponential(0.01), **_POSITIVE)
    base_positivity: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        share = proportion("base_positivity", self.base_positivity, "Give 0.1 for 10%.")
        object.__setattr__(self, "base_positivity", share)


def check_link(link: str) -> None:
    """Refuse a link that the model does not have."""
    one_of("link", link, ("logit", "rate"))


def design(elapsed: Array, world: Any, covariates: Array) -> Array:
    """What each coefficient multiplies, along a new last axis.

    ``elapsed`` is a region's clock as a share of the data's length, and ``world`` is the share
    of regions whose clock has started. ``covariates`` has a last axis of its own.
    """
    world = np.broadcast_to(world, elapsed.shape)[..., None]
    covariates = np.broadcast_to(covariates, (*elapsed.shape, covariates.shape[-1]))
    curve = legvander(2 * elapsed - 1, DEGREE)
    return np.concatenate([curve, world, covariates, covariates * elapsed[..., None]], axis=-1)


def join_coefficients(parameters: Parameters) -> Array:
    """The coefficients of the log-odds along one last axis, in the order of :func:`design`."""
    baseline, spread = (np.asarray(parameters[name])[..., None] for name in ("baseline", "spread"))
    effects = [parameters[name] for name in EFFECTS if name in parameters]
    return np.concatenate([baseline, parameters["trend"], spread, *effects], axis=-1)


def split_coefficients(coefficients: Array) -> dict[str, Array]:
    """Undo :func:`join_coefficients`."""
    named = {
        "baseline": coefficients[..., 0],
        "trend": coefficients[..., 1 : DEGREE + 1],
        "spread": coefficients[..., DEGREE + 1],
    }
    effects = coefficients[..., DEGREE + 2 :]
    if effects.shape[-1]:
        named |= dict(zip(EFFECTS, np.split(effects, 2, axis=-1), strict=True))
    return named


def products(parameters: Parameters) -> dict[str, Array]:
    """Each covariate's effects times ``finding``, which no stretch of the hidden scale changes."""
    return {
        product: np.asarray(parameters["finding"])[..., None] * parameters[effect]
        for product, effect in zip(PRODUCTS, EFFECTS, strict=True)
        if effect in parameters
    }


def for_each_cell(parameter: Any) -> Array:
    """Give a parameter that all cells share the axes (..., region, date)."""
    return np.asarray(parameter)[..., None, None]


def observed_log_odds(
    parameters: Parameters, log_odds: Array, link: str, base_positivity: float
) -> tuple[Array, Array]:
    """The log-odds of being tested and of testing positive, by (..., region, date)."""
    signal = log_odds if link == "logit" else expit(log_odds)
    testing = np.asarray(parameters["testing"])[..., None]
    return (
        for_each_cell(parameters["test_intercept"]) + testing * signal,
        logit(base_positivity) + for_each_cell(parameters["finding"]) * signal,
    )


def draw_counts(
    parameters: Parameters, tested: Array, positive: Array, population: Array, rng: Generator
) -> tuple[Array, Array]:
    """Draw tests and then cases, from the two results of :func:`observed_log_odds`."""

    def beta_binomial(trials: Array, log_odds: Array, precision: str) -> Array:
        total = for_each_cell(parameters[precision])
        # Vague priors give probabilities that round to 0, which NumPy's beta refuses.
        a, b = (np.maximum(total * expit(x), 1e-300) for x in (log_odds, -log_odds))
        return rng.binomial(trials, rng.beta(a, b))

    tests = beta_binomial(population[:, None], tested, "test_precision")
    return tests, beta_binomial(tests, positive, "case_precision")


def log_scale_prior(tested: Array, log_odds: Array, jacobian: bool) -> Array:
    """Each cell's Eq. 17, "about as many are tested as are infected", with Eq. 18 if asked."""
    gap = log_expit(tested) - log_expit(log_odds)
    return -0.5 * gap**2 + jacobian * (log_expit(-tested) + log_expit(-log_odds))

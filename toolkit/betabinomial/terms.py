"""The equations of model.py as arrays, for many draws at once.

In a shape, ``...`` stands for the axes of the draws, such as (chain, draw). There may be none.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.random import Generator
from scipy.special import expit, logit

from toolkit.core.arrays import Array, Numbers
from toolkit.core.inference.density import Parameters

from .general import OWN_TESTING
from .model import DEGREE, EFFECTS, PRODUCTS

# Places among the coefficients of the log-odds. The covariates' effects come after these.
BASELINE = 0
TREND = 1  # the first of DEGREE
SPREAD = TREND + DEGREE
_LEAST_SHAPE = 1e-300  # vague priors give shapes that round to 0, which NumPy's beta refuses


def coefficient_names(covariates: int) -> list[str]:
    """The posterior variable that each coefficient belongs to, with so many covariates."""
    names = ["baseline"] + ["trend"] * DEGREE + ["spread"]
    for effect in EFFECTS:
        names += [effect] * covariates
    return names


def design(elapsed: Array, world: Array, covariates: Array) -> Array:
    """What each coefficient multiplies, by (..., region, date, coefficient).

    ``elapsed`` is (..., region, date): a region's clock as a share of the data's length. ``world``
    is the share of regions whose clock has started. ``covariates`` is (region, covariate).
    """
    polynomials = legvander(2 * elapsed - 1, DEGREE)
    world = np.broadcast_to(world, elapsed.shape)[..., None]
    growing = covariates[:, None] * elapsed[..., None]
    constant = np.broadcast_to(covariates[:, None], growing.shape)
    return np.concatenate([polynomials, world, constant, growing], axis=-1)


def join_coefficients(parameters: Parameters) -> Array:
    """The coefficients of the log-odds, by (..., coefficient), in the order of :func:`design`."""
    parts = [
        parameters["baseline"][..., None],
        parameters["trend"],
        parameters["spread"][..., None],
    ]
    parts += [parameters[name] for name in EFFECTS if name in parameters]
    return np.concatenate(parts, axis=-1)


def split_coefficients(coefficients: Array) -> dict[str, Array]:
    """Undo :func:`join_coefficients`."""
    curve = {
        "baseline": coefficients[..., BASELINE],
        "trend": coefficients[..., TREND:SPREAD],
        "spread": coefficients[..., SPREAD],
    }
    return curve | split_effects(coefficients[..., SPREAD + 1 :])


def split_effects(effects: Array) -> dict[str, Array]:
    """Name the two halves of the covariates' coefficients, if there are any."""
    if not effects.size:
        return {}
    return dict(zip(EFFECTS, np.split(effects, 2, axis=-1), strict=True))


def products(parameters: Parameters) -> dict[str, Array]:
    """Each covariate's effects times ``finding``, which no stretch of the hidden scale changes."""
    return {
        product: parameters["finding"][..., None] * parameters[effect]
        for product, effect in zip(PRODUCTS, EFFECTS, strict=True)
        if effect in parameters
    }


def own_curves(parameters: Parameters, elapsed: Array) -> Numbers:
    """What each region adds to the log-odds in the general form, by (..., region, date)."""
    if "region_level" not in parameters:
        return 0.0
    return parameters["region_level"][..., None] + parameters["region_growth"][..., None] * elapsed


def observed_log_odds(
    parameters: Parameters, log_odds: Array, elapsed: Array, link: str, base_positivity: float
) -> tuple[Array, Array]:
    """The log-odds of being tested and of testing positive, by (..., region, date)."""
    is_general = "test_growth" in parameters
    if is_general:
        intercept, growth, slope = (parameters[name][..., None] for name in OWN_TESTING)
        return intercept + growth * elapsed + slope * log_odds, log_odds
    signal = log_odds if link == "logit" else expit(log_odds)
    intercept = parameters["test_intercept"][..., None, None]
    tested = intercept + parameters["testing"][..., None] * signal
    positive = logit(base_positivity) + parameters["finding"][..., None, None] * signal
    return tested, positive


def draw_counts(
    parameters: Parameters, tested: Array, positive: Array, population: Array, rng: Generator
) -> tuple[Array, Array]:
    """Draw tests and then cases, from the two results of :func:`observed_log_odds`."""
    tests = _draw_beta_binomial(population[:, None], tested, parameters["test_precision"], rng)
    cases = _draw_beta_binomial(tests, positive, parameters["case_precision"], rng)
    return tests, cases


def _draw_beta_binomial(trials: Array, log_odds: Array, precision: Array, rng: Generator) -> Array:
    precision = precision[..., None, None]
    a = np.maximum(precision * expit(log_odds), _LEAST_SHAPE)
    b = np.maximum(precision * expit(-log_odds), _LEAST_SHAPE)
    return rng.binomial(trials, rng.beta(a, b))

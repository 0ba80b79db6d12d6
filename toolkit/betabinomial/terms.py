"""The equations of model.py as arrays, for many draws at once."""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.random import Generator
from scipy.special import expit, logit

from toolkit.core.arrays import Array
from toolkit.core.inference.density import Parameters

from .general import OWN_TESTING
from .model import DEGREE, EFFECTS, PRODUCTS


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


def own_curves(parameters: Parameters, elapsed: Array) -> Array | float:
    """What each region adds to the log-odds in the general form, by (..., region, date)."""
    if "region_level" not in parameters:
        return 0.0
    return parameters["region_level"][..., None] + parameters["region_growth"][..., None] * elapsed


def observed_log_odds(
    parameters: Parameters, log_odds: Array, elapsed: Array, link: str, base_positivity: float
) -> tuple[Array, Array]:
    """The log-odds of being tested and of testing positive, by (..., region, date)."""
    if "test_growth" in parameters:
        intercept, growth, slope = (parameters[name][..., None] for name in OWN_TESTING)
        return intercept + growth * elapsed + slope * log_odds, log_odds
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

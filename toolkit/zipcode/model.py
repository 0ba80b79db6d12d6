"""The ZIP-code model: its priors and its likelihood.

In each area a share of the residents is infected (the *prevalence*). Surveillance reports a
share of those (the *sensitivity*), and wrongly reports a small share of everyone else (one minus
the *specificity*). A resident is therefore reported with probability

    rate = sensitivity * prevalence + (1 - specificity) * (1 - prevalence)

and the area's cases are binomial. The data speak only through that one rate, so it is the
priors that divide it between prevalence and sensitivity.

This is the paper's form. ``sampler.py`` draws from its posterior, and ``general.py`` has the form
that suits other diseases and cities.
"""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats
from scipy.special import expit

from toolkit.core.arrays import Array, Numbers
from toolkit.core.data.covariates import standardised
from toolkit.core.inference.beliefs import log_odds_found
from toolkit.core.inference.density import Parameters, logit_normal, plain_density
from toolkit.core.inference.distributions import (
    Beta,
    Distribution,
    Gamma,
    HalfNormal,
    Normal,
    Uniform,
)
from toolkit.core.inference.priors import POSITIVE, PROBABILITY, PriorSet, prior
from toolkit.core.inference.surveys import (
    TYPICAL_SENSITIVITY,
    TYPICAL_SPECIFICITY,
    checked_accuracy,
)

from . import general
from .options import GeneralArguments, Options

REGRESSION_PARAMETERS = ("intercept", "effect", "precision")
# The axes of each variable that has any, beside `chain` and `draw`.
DIMENSIONS = {
    "prevalence": ["zip"],
    "sensitivity": ["zip"],
    "true_cases": ["zip"],
    "missed_cases": ["zip"],
    "cases": ["zip"],
    "survey_positive": ["survey_row"],
}
_TINY = 1e-300  # divides in place of a probability of 0


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Priors(PriorSet):
    """The priors of the ZIP-code model. The defaults are the paper's.

    Attributes
    ----------
    sensitivity
        SN_i, the share of an area's infections that are reported. Areas are independent.
    specificity
        SP, the share of the uninfected who are not reported. All areas share it.
    intercept : Normal
        eta_0, the log-odds of infection at average deprivation. Regression model only.
    effect : Normal
        eta_1, the rise in log-odds for one sd of deprivation. Regression model only.
    precision : Gamma
        tau_u, one over the variance of the areas' own effects. Regression model only.
    prevalence
        r_i, each area's prevalence. Only for ``prevalence_model="uniform"``.
    prevalence_sd, found_sd
        General form: the sds of the areas' own effects on infection, and on being reported.
    found_intercept : Normal
        General form: the log-odds of being reported in a typical area. ``found=`` sets it.
    found_effect : Normal
        General form: the rise in those log-odds for one sd of deprivation.
    found_tilt
        General form: the rise in those log-odds for one unit of an area's own effect on infection.
        A tilt below -1 would mean that the more are infected, the fewer are reported.
    survey_sensitivity, survey_specificity
        General form: the accuracy of a survey's test, as a distribution or a fixed number. The
        defaults are those of a typical antibody test.

    Notes
    -----
    In the general form ``intercept`` is Normal(-5, 4) and ``effect`` Normal(0, 0.5) unless you set
    them, ``specificity`` is 1, and with no survey of areas ``found_tilt`` is Uniform(-0.5, 0.5).
    A ``sensitivity`` of yours serves as ``found``, and a ``precision`` replaces ``prevalence_sd``.
    """

    sensitivity: Distribution = prior(Beta(14.022, 9.681), within=PROBABILITY)
    specificity: Distribution = prior(Beta(100, 3.02), within=PROBABILITY)
    intercept: Normal = prior(Normal(-3.5, 0.5), families=(Normal,))
    effect: Normal = prior(Normal(0.04, 0.04), families=(Normal,))
    precision: Gamma = prior(Gamma(1, 0.1), families=(Gamma,))
    prevalence: Distribution = prior(Uniform(0, 0.1), within=PROBABILITY)
    prevalence_sd: Distribution = prior(HalfNormal(0.7), within=POSITIVE)
    found_intercept: Normal = prior(log_odds_found(None), families=(Normal,))
    found_effect: Normal = prior(Normal(0, 0.5), families=(Normal,))
    found_tilt: Distribution = prior(Uniform(-0.9, 0.9))
    found_sd: Distribution = prior(HalfNormal(0.3), within=POSITIVE)
    survey_sensitivity: Distribution | float = TYPICAL_SENSITIVITY
    survey_specificity: Distribution | float = TYPICAL_SPECIFICITY
    _GENERAL_ONLY = (
        "prevalence_sd",
        "found_intercept",
        "found_effect",
        "found_tilt",
        "found_sd",
        "survey_sensitivity",
        "survey_specificity",
    )
    _BELIEF = ("sensitivity", "found_intercept")

    def _converted(self) -> dict[str, Distribution | float]:
        names = general.SURVEY_ACCURACY
        return {name: checked_accuracy(name, getattr(self, name)) for name in names}


def reported_rate(prevalence: Array, sensitivity: Numbers, specificity: Numbers) -> Array:
    """The probability that a resident is reported as a case, rightly or wrongly."""
    return sensitivity * prevalence + (1 - specificity) * (1 - prevalence)


def smoothed_rate(cases: Array, population: Array) -> Array:
    """The share of residents who were reported, with half a case added to keep it off 0 and 1."""
    return (cases + 0.5) / (population + 1)


@plain_density(Priors, Options, unit="zip")
def log_density(
    parameters: Parameters,
    data: pd.DataFrame,
    priors: Priors | None = None,
    *,
    prevalence_model: str = "regression",
    **general_form: Unpack[GeneralArguments],
) -> float:
    """The log of prior times likelihood, with the three hidden counts summed out."""
    priors = priors or Priors()
    options = Options(prevalence_model=prevalence_model, **general_form)
    if options.general:
        return general.log_density(parameters, data, priors, options)

    # The reported cases are binomial.
    prevalence = parameters["prevalence"]  # one for each area
    sensitivity = parameters["sensitivity"]  # one for each area
    specificity = parameters["specificity"]
    rate = reported_rate(prevalence, sensitivity, specificity)
    total = stats.binom.logpmf(data["cases"], data["population"], rate).sum()

    # The priors on how good surveillance is.
    total += priors.sensitivity.logpdf(sensitivity).sum()
    total += priors.specificity.logpdf(specificity)

    # Without the regression, each area's prevalence has the same prior.
    if not options.regression:
        return total + priors.prevalence.logpdf(prevalence).sum()

    # With it, the areas' log-odds of infection are scattered about a line in deprivation.
    intercept = parameters["intercept"]
    effect = parameters["effect"]
    precision = parameters["precision"]
    line = intercept + effect * standardised(data["deprivation"])
    total += logit_normal(prevalence, mean=line, sd=precision**-0.5).sum()
    total += priors.intercept.logpdf(intercept)
    total += priors.effect.logpdf(effect)
    total += priors.precision.logpdf(precision)
    return total


def draw_parameters(
    data: pd.DataFrame, priors: Priors, regression: bool, draws: int, rng: Generator
) -> dict[str, Array]:
    """Draw from the priors, as one chain: (1, draw, area) by area, and otherwise (1, draw)."""
    shape = (1, draws, len(data))
    shared = {"specificity": priors.specificity.sample((1, draws), seed=rng)}
    if regression:
        for name in REGRESSION_PARAMETERS:
            shared[name] = getattr(priors, name).sample((1, draws), seed=rng)
        # `[..., None]` adds an axis, so that each draw's one value serves all areas.
        deprivation = standardised(data["deprivation"])
        line = shared["intercept"][..., None] + shared["effect"][..., None] * deprivation
        own_effect = rng.standard_normal(shape) / np.sqrt(shared["precision"][..., None])
        prevalence = expit(line + own_effect)
    else:
        prevalence = priors.prevalence.sample(shape, seed=rng)
    sensitivity = priors.sensitivity.sample(shape, seed=rng)
    return {"prevalence": prevalence, "sensitivity": sensitivity} | shared


def draw_counts(
    population: Array, prevalence: Array, sensitivity: Array, specificity: Numbers, rng: Generator
) -> dict[str, Array]:
    """Infect people and then report them: the paper's three binomials, run forwards.

    The arguments broadcast together, with the areas along the last axis.
    """
    infected = rng.binomial(population, prevalence)
    true_positives = rng.binomial(infected, sensitivity)
    false_positives = rng.binomial(population - infected, 1 - specificity)
    cases = true_positives + false_positives
    return {"true_cases": infected, "missed_cases": infected - cases, "cases": cases}


def draw_true_cases(
    cases: Array,
    population: Array,
    prevalence: Array,
    sensitivity: Array,
    specificity: Numbers,
    rng: Generator,
) -> Array:
    """Draw how many are infected, given the reported cases: the same story, run backwards.

    Bayes' rule gives the chance of infection for a resident who was reported, and for one who was
    not. The arguments broadcast together, with the areas along the last axis.
    """
    rate = reported_rate(prevalence, sensitivity, specificity)
    if_reported = _conditional(sensitivity * prevalence, given=rate)
    if_not_reported = _conditional((1 - sensitivity) * prevalence, given=1 - rate)
    return rng.binomial(cases, if_reported) + rng.binomial(population - cases, if_not_reported)


def _conditional(joint: Array, given: Array) -> Array:
    """A conditional probability, which rounding can neither take above 1 nor make 0 / 0."""
    return np.minimum(joint / np.maximum(given, _TINY), 1.0)

"""The ZIP-code model: its priors and its likelihood.

In each area a share of the residents is infected (the *prevalence*). Surveillance reports a
share of those (the *sensitivity*), and wrongly reports a small share of everyone else (one minus
the *specificity*). A resident is therefore reported with probability

    rate = sensitivity * prevalence + (1 - specificity) * (1 - prevalence)

and the area's cases are binomial. The data speak only through that one rate, so it is the
priors that divide it between prevalence and sensitivity.

This is the paper's form. The general one is in ``general.py``.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

from toolkit.core.data.covariates import standardised
from toolkit.core.data.table import Table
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
from .inputs import with_survey_read
from .options import Options

PER_AREA = dict.fromkeys(
    ("prevalence", "sensitivity", "true_cases", "missed_cases", "cases"), ("zip",)
)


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
    found_effect, found_tilt
        General form: its rise for one sd of deprivation, and for one unit of an area's own effect.
        A tilt below -1 would mean that the more are infected, the fewer are reported.
    survey_sensitivity, survey_specificity
        Of a survey's test: a distribution or a fixed number. Default: a typical antibody test's.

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
        *("prevalence_sd", "found_intercept", "found_effect", "found_tilt", "found_sd"),
        *("survey_sensitivity", "survey_specificity"),
    )
    _BELIEF = ("sensitivity", "found_intercept")

    def _converted(self) -> dict[str, Distribution | float]:
        names = general.SURVEY_ACCURACY
        return {name: checked_accuracy(name, getattr(self, name)) for name in names}


def reported_rate(prevalence: Any, sensitivity: Any, specificity: Any) -> Any:
    """The probability that a resident is reported as a case, rightly or wrongly."""
    return sensitivity * prevalence + (1 - specificity) * (1 - prevalence)


@plain_density(Priors, Options, unit="zip")
def log_density(
    parameters: Parameters,
    data: pd.DataFrame,
    priors: Any = None,
    *,
    prevalence_model: str = "regression",
    **general_form: Any,
) -> float:
    """The log of prior times likelihood, with the three hidden counts summed out."""
    options = Options(prevalence_model=prevalence_model, **general_form)
    if options.general:
        options = with_survey_read(options, Table(data), None)
        return general.log_density(parameters, data, priors, options)  # see general.py
    r, sn, sp = (parameters[name] for name in ("prevalence", "sensitivity", "specificity"))

    # The reported counts, and how good surveillance is.
    total = stats.binom.logpmf(data["cases"], data["population"], reported_rate(r, sn, sp)).sum()
    total += priors.sensitivity.logpdf(sn).sum() + priors.specificity.logpdf(sp)
    if not options.regression:
        return total + priors.prevalence.logpdf(r).sum()

    # Each area's log-odds of infection, scattered about a line in deprivation.
    eta_0, eta_1, tau = (parameters[name] for name in ("intercept", "effect", "precision"))
    total += logit_normal(r, eta_0 + eta_1 * standardised(data["deprivation"]), tau**-0.5).sum()
    total += priors.intercept.logpdf(eta_0) + priors.effect.logpdf(eta_1)
    return total + priors.precision.logpdf(tau)


def draw_counts(
    population: Any, prevalence: Any, sensitivity: Any, specificity: Any, rng: Generator
) -> dict[str, Any]:
    """Infect people and then report them: the paper's three binomials, run forwards."""
    infected = rng.binomial(population, prevalence)
    found = rng.binomial(infected, sensitivity)
    cases = found + rng.binomial(population - infected, 1 - specificity)
    return {"true_cases": infected, "missed_cases": infected - cases, "cases": cases}


def draw_true_cases(
    cases: Any, population: Any, prevalence: Any, sensitivity: Any, specificity: Any, rng: Generator
) -> Any:
    """Run the story backwards: Bayes' rule for the reported, and again for everyone else."""
    rate = reported_rate(prevalence, sensitivity, specificity)
    if_reported = np.minimum(sensitivity * prevalence / np.maximum(rate, 1e-300), 1.0)
    if_not = np.minimum((1 - sensitivity) * prevalence / np.maximum(1 - rate, 1e-300), 1.0)
    return rng.binomial(cases, if_reported) + rng.binomial(population - cases, if_not)

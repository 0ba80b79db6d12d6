"""The general form of the ZIP-code model, for any disease in any city.

The paper's areas have independent sensitivities, so their errors cancel and the city's interval is
too narrow. Here all areas share one belief about the share found, and each differs from it a
little. Area i has prevalence r_i, sensitivity SN_i, population N_i and deprivation A_i:

    logit r_i  = intercept + effect A_i + u_i
    logit SN_i = found_intercept + found_effect A_i + found_tilt u_i + v_i
    cases_i    ~ Binomial(N_i, SN_i r_i)

    u_i ~ Normal(0, prevalence_sd)        v_i ~ Normal(0, found_sd)

``found_tilt`` lets a smaller share be found where more are infected, as when tests run short.
Deprivation is optional, and no report is false unless the user gives a prior for specificity.
A random survey, with its own imperfect test, sees the prevalence itself.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats
from scipy.special import expit, logit

from toolkit.core.arrays import Array
from toolkit.core.data.covariates import standardised
from toolkit.core.data.table import Table
from toolkit.core.inference.beliefs import checked_found, log_odds_found, require_one_belief
from toolkit.core.inference.density import Parameters, logit_normal
from toolkit.core.inference.distributions import Distribution, Normal, Uniform
from toolkit.core.inference.priors import chosen_by_user, refuse_priors, with_defaults

from .options import Options
from .survey import Survey

if TYPE_CHECKING:  # model.py imports this file
    from .model import Priors

SURVEY_ACCURACY = ("survey_sensitivity", "survey_specificity")
_ANY_PREVALENCE = Normal(-5, 4)  # in log-odds: from a few in a million to nearly everyone
_EITHER_DIRECTION = Normal(0, 0.5)  # for the effect of deprivation
# Only surveys of single areas can measure the tilt. Without them a steep one would be fitted to
# whatever skew the reported rates have, which gives the posterior a second, spurious mode.
_GENTLE_TILT = Uniform(-0.5, 0.5)


def general_priors(priors: "Priors", options: Options) -> "Priors":
    """The user's own priors, and the general form's defaults for the rest."""
    refuse_priors(priors, {"prevalence": "Set intercept instead."})
    require_one_belief(priors, options.found)
    found = options.found
    if "sensitivity" in chosen_by_user(priors):
        found = checked_found(priors.sensitivity)
    defaults: dict[str, Distribution] = {
        "intercept": _ANY_PREVALENCE,
        "effect": _EITHER_DIRECTION,
        "found_intercept": log_odds_found(found),
    }
    if not any(options.survey_rows.zip):
        defaults["found_tilt"] = _GENTLE_TILT
    return with_defaults(priors, defaults)


def shared_priors(priors: "Priors", data: pd.DataFrame, surveyed: bool) -> dict[str, Distribution]:
    """The prior of each parameter that all areas share, and that this fit estimates."""
    chosen = chosen_by_user(priors)
    names = ["intercept", "found_intercept", "found_tilt", "found_sd"]
    names.append("precision" if "precision" in chosen else "prevalence_sd")
    if "deprivation" in data:
        names += ["effect", "found_effect"]
    if "specificity" in chosen:
        names.append("specificity")
    if surveyed:
        names += SURVEY_ACCURACY
    used = {name: getattr(priors, name) for name in names}
    # A test whose accuracy is given as a fixed number has nothing to estimate.
    return {name: prior for name, prior in used.items() if isinstance(prior, Distribution)}


def log_density(
    parameters: Parameters, data: pd.DataFrame, priors: "Priors", options: Options
) -> float:
    """The log of prior times likelihood. `model.log_density` calls this for the general form."""
    options = options.with_survey_read(Table(data))
    priors = general_priors(priors, options)

    # The parameters that all areas share.
    total = 0.0
    shared = {}
    for name, prior in shared_priors(priors, data, options.surveyed).items():
        shared[name] = parameters[name]
        total += float(prior.logpdf(shared[name]))

    # Each area's log-odds of infection, and of being reported.
    prevalence = parameters["prevalence"]
    sensitivity = parameters["sensitivity"]
    line = _infection_line(shared, data)
    found_line = _reporting_line(shared, data, own_effect=logit(prevalence) - line)
    total += logit_normal(prevalence, mean=line, sd=_prevalence_sd(shared)).sum()
    total += logit_normal(sensitivity, mean=found_line, sd=shared["found_sd"]).sum()

    # The reported cases, and any survey.
    rate = sensitivity * prevalence + (1 - shared.get("specificity", 1)) * (1 - prevalence)
    total += stats.binom.logpmf(data["cases"], data["population"], rate).sum()
    if options.surveyed:
        survey = options.survey_rows
        chance = positive_rate(shared | {"prevalence": prevalence}, data, priors, survey)
        total += stats.binom.logpmf(survey.positive, survey.tested, chance).sum()
    return total


def deprivation_of(data: pd.DataFrame) -> Array:
    """Each area's standardised deprivation, which is 0 if the table has none."""
    if "deprivation" in data:
        return standardised(data["deprivation"])
    return np.zeros(len(data))


def _infection_line(shared: Parameters, data: pd.DataFrame) -> Array:
    """The mean of logit r_i."""
    return shared["intercept"] + shared.get("effect", 0) * deprivation_of(data)


def _reporting_line(shared: Parameters, data: pd.DataFrame, own_effect: Array) -> Array:
    """The mean of logit SN_i, given each area's own effect on infection, u_i."""
    line = shared["found_intercept"] + shared.get("found_effect", 0) * deprivation_of(data)
    return line + shared["found_tilt"] * own_effect


def _prevalence_sd(shared: Parameters) -> Array:
    """The sd of u_i. The user may have put the prior on its precision, as the paper does."""
    if "precision" in shared:
        return shared["precision"] ** -0.5
    return shared["prevalence_sd"]


def positive_rate(
    parameters: Parameters, data: pd.DataFrame, priors: "Priors", survey: Survey
) -> Array:
    """The chance of a positive test in each row of a survey.

    The prevalence has shape (..., area), and the result has shape (..., survey row).
    """
    by_area = parameters["prevalence"]
    overall = np.average(by_area, axis=-1, weights=data["population"], keepdims=True)
    # The whole region is area -1, so it goes last.
    prevalence = np.concatenate([by_area, overall], axis=-1)[..., survey.area]
    # The test's accuracy is a parameter, or else a fixed number among the priors.
    sensitivity = parameters.get("survey_sensitivity", priors.survey_sensitivity)
    specificity = parameters.get("survey_specificity", priors.survey_specificity)
    true_positives = np.asarray(sensitivity)[..., None] * prevalence
    false_positives = (1 - np.asarray(specificity)[..., None]) * (1 - prevalence)
    return true_positives + false_positives


def draw_parameters(
    data: pd.DataFrame, priors: "Priors", surveyed: bool, draws: int, rng: Generator
) -> dict[str, Array]:
    """Draw from the priors, as one chain: (1, draw, area) by area, and otherwise (1, draw)."""
    shared = {}
    for name, prior in shared_priors(priors, data, surveyed).items():
        shared[name] = prior.sample((1, draws, 1), seed=rng)  # the last axis is for the areas
    shared["prevalence_sd"] = _prevalence_sd(shared)
    shape = (1, draws, len(data))
    own_effect = rng.normal(0, shared["prevalence_sd"], shape)
    found_line = _reporting_line(shared, data, own_effect)

    drawn = {name: values[..., 0] for name, values in shared.items()}
    drawn["prevalence"] = expit(_infection_line(shared, data) + own_effect)
    drawn["sensitivity"] = expit(rng.normal(found_line, shared["found_sd"]))
    return drawn


def with_totals(drawn: Parameters, data: pd.DataFrame) -> dict[str, Array]:
    """The draws, with the share found overall, and the precision that the paper's form reports."""
    infected = drawn["prevalence"] * data["population"].to_numpy()
    reported = infected * drawn["sensitivity"]
    found = reported.sum(axis=-1) / infected.sum(axis=-1)
    return {"found": found, **drawn, "precision": drawn["prevalence_sd"] ** -2}

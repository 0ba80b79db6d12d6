"""The general form of the ZIP-code model, for any disease in any city.

The paper's areas have independent sensitivities, so their errors cancel and the city's interval is
too narrow. Here one belief is shared by all areas, and each differs from it a little:

    logit r_i  = intercept + effect A_i + u_i                           u_i ~ Normal(0, sd)
    logit SN_i = found_intercept + found_effect A_i + found_tilt u_i + v_i
    cases_i    ~ Binomial(N_i, SN_i r_i)                                v_i ~ Normal(0, found_sd)

``found_tilt`` lets a smaller share be found where more are infected, as when tests run short.
Deprivation A is optional, and no report is false unless the user gives a prior for specificity.
A random survey, with its own imperfect test, sees r itself.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats
from scipy.special import expit, logit

from toolkit.core.arrays import Array
from toolkit.core.data.covariates import standardised
from toolkit.core.inference.beliefs import checked_found, log_odds_found, require_one_belief
from toolkit.core.inference.density import Parameters, logit_normal
from toolkit.core.inference.distributions import Distribution, Normal, Uniform
from toolkit.core.inference.priors import chosen_by_user, refuse_priors, with_defaults

from .inputs import Survey
from .options import Options

_DEFAULTS = {"intercept": Normal(-5, 4), "effect": Normal(0, 0.5)}
SURVEY_ACCURACY = ("survey_sensitivity", "survey_specificity")


def general_priors(priors: Any, options: Options) -> Any:
    """The user's own priors, and the general form's for the rest."""
    found, chosen = options.found, chosen_by_user(priors)
    refuse_priors(priors, {"prevalence": "Set intercept instead."})
    require_one_belief(priors, found)
    found = checked_found(priors.sensitivity) if "sensitivity" in chosen else found
    defaults: dict[str, Any] = _DEFAULTS | {"found_intercept": log_odds_found(found)}
    rows: Any = options.survey or {"zip": []}
    if not any(rows["zip"]):
        # Only surveys of areas can measure the tilt. Without them a steep one would be fitted to
        # whatever skew the reported rates have, which gives the posterior a second, spurious mode.
        defaults["found_tilt"] = Uniform(-0.5, 0.5)
    return with_defaults(priors, defaults)


def shared_priors(priors: Any, data: pd.DataFrame, surveyed: bool) -> dict[str, Distribution]:
    """The prior of each parameter that all areas share, and that this fit estimates."""
    chosen = chosen_by_user(priors)
    names = ["intercept", "found_intercept", "found_tilt", "found_sd"]
    names += ["precision" if "precision" in chosen else "prevalence_sd"]
    names += ["effect", "found_effect"] * ("deprivation" in data)
    names += ["specificity"] * ("specificity" in chosen) + [*SURVEY_ACCURACY] * surveyed
    return {n: prior for n in names if isinstance(prior := getattr(priors, n), Distribution)}


def deprivation_of(data: pd.DataFrame) -> Array:
    """Standardised, or 0 where the table has none."""
    return standardised(data["deprivation"]) if "deprivation" in data else np.zeros(len(data))


def positive_rate(values: Parameters, data: pd.DataFrame, priors: Any, survey: Survey) -> Array:
    """The chance of a positive test in each row of a survey, along the last axis."""
    r = values["prevalence"]
    overall = np.average(r, axis=-1, weights=data["population"], keepdims=True)
    r = np.concatenate([r, overall], axis=-1)[..., survey.area]  # the region is area -1
    se, sp = (np.asarray(values.get(n, getattr(priors, n)))[..., None] for n in SURVEY_ACCURACY)
    return se * r + (1 - sp) * (1 - r)


def log_density(values: Parameters, data: pd.DataFrame, priors: Any, options: Options) -> float:
    """The log of prior times likelihood. `model.log_density` calls this for the general form."""
    priors, survey = general_priors(priors, options), Survey.of(data, options)
    shared = shared_priors(priors, data, len(survey.area) > 0)
    p, r, sn = {name: values[name] for name in shared}, values["prevalence"], values["sensitivity"]
    a, sd = deprivation_of(data), p["precision"] ** -0.5 if "precision" in p else p["prevalence_sd"]
    line = p["intercept"] + p.get("effect", 0) * a
    found = (
        p["found_intercept"] + p.get("found_effect", 0) * a + p["found_tilt"] * (logit(r) - line)
    )
    reported = sn * r + (1 - p.get("specificity", 1)) * (1 - r)
    total = sum(prior.logpdf(p[name]) for name, prior in shared.items())
    total += logit_normal(r, line, sd).sum() + logit_normal(sn, found, p["found_sd"]).sum()
    total += stats.binom.logpmf(data["cases"], data["population"], reported).sum()
    if len(survey.area):
        chance = positive_rate(p | {"prevalence": r}, data, priors, survey)
        total += stats.binom.logpmf(survey.positive, survey.tested, chance).sum()
    return total


def draw_parameters(
    data: pd.DataFrame, priors: Any, surveyed: bool, draws: int, rng: Generator
) -> dict[str, Array]:
    """Draws from the priors, as one chain."""
    shared = shared_priors(priors, data, surveyed)
    p = {name: prior.sample((1, draws, 1), seed=rng) for name, prior in shared.items()}
    a, sd = deprivation_of(data), p["precision"] ** -0.5 if "precision" in p else p["prevalence_sd"]
    u, v = rng.standard_normal((2, 1, draws, len(data)))
    found = p["found_intercept"] + p.get("found_effect", 0) * a + p["found_tilt"] * sd * u
    return {name: values[..., 0] for name, values in p.items()} | {
        "prevalence_sd": sd[..., 0],
        "prevalence": expit(p["intercept"] + p.get("effect", 0) * a + sd * u),
        "sensitivity": expit(found + p["found_sd"] * v),
    }


def with_totals(draws: Mapping[str, Array], population: Array) -> dict[str, Array]:
    """Add the share found overall, and the precision that the paper's form reports."""
    infected = draws["prevalence"] * population
    found = (infected * draws["sensitivity"]).sum(axis=-1) / infected.sum(axis=-1)
    return {"found": found, **draws, "precision": draws["prevalence_sd"] ** -2}

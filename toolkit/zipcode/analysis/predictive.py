"""What the ZIP-code model predicts, before the data and after."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy.special import expit
from scipy.stats import binom

from toolkit.core.arguments import whole_number
from toolkit.core.data.covariates import standardised
from toolkit.core.data.reading import Source
from toolkit.core.inference.fit import Fit, label_draws, require_fit
from toolkit.core.inference.forms import Found
from toolkit.core.inference.priors import priors_or_default, with_defaults
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import sampling_stream, seeded

from .. import general
from ..inputs import Survey, general_options, read
from ..model import (
    PER_AREA,
    Priors,
    draw_counts,
    reported_rate,
)


def prior_predictive(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    found: Found | None = None,
    survey: Source | None = None,
    prevalence_model: str = "regression",
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Draw parameters from the priors, and reported cases from those.

    Parameters
    ----------
    data, priors, form, found, survey, prevalence_model, columns
        As in :func:`fit`. The table gives the areas; its own cases play no part.
    draws
        How many cities to draw.
    seed
        The same seed gives the same draws on the same machine.

    Returns
    -------
    xarray.Dataset
        The posterior's variables and ``cases``, as one chain; and with a survey,
        ``survey_positive`` for each ``survey_row``.
    """
    priors, rng = priors_or_default(Priors, priors), seeded(seed)
    table = read(
        data,
        columns=columns,
        prevalence_model=prevalence_model,
        form=form,
        found=found,
        survey=survey,
    ).frame
    population = table["population"].to_numpy()
    once, each = (1, whole_number("draws", draws, 1), 1), (1, draws, len(table))
    require_memory(draws, 3 * len(table))
    if options := general_options(table, None, columns, form, found, survey):
        return _general_prior(table, general.general_priors(priors, options), options, draws, rng)
    priors = with_defaults(priors, {})
    shared = {"specificity": priors.specificity.sample(once, seed=rng)}
    if prevalence_model == "regression":
        for name in ("intercept", "effect", "precision"):
            shared[name] = getattr(priors, name).sample(once, seed=rng)
        line = shared["intercept"] + shared["effect"] * standardised(table["deprivation"])
        prevalence = expit(line + rng.standard_normal(each) / np.sqrt(shared["precision"]))
    else:
        prevalence = priors.prevalence.sample(each, seed=rng)
    sensitivity = priors.sensitivity.sample(each, seed=rng)
    arrays = {
        "city_prevalence": np.average(prevalence, axis=-1, weights=population),
        "prevalence": prevalence,
        "sensitivity": sensitivity,
        **{name: values[..., 0] for name, values in shared.items()},
        **draw_counts(population, prevalence, sensitivity, shared["specificity"], rng),
    }
    return label_draws(arrays, PER_AREA, {"zip": table["zip"]})


def _general_prior(
    table: pd.DataFrame, priors: Priors, options: Mapping[str, Any], draws: int, rng: Generator
) -> xr.Dataset:
    population, survey = table["population"].to_numpy(), Survey.of(table, options)
    drawn = general.draw_parameters(table, priors, "survey" in options, draws, rng)
    prevalence, specificity = drawn["prevalence"], drawn.get("specificity", np.ones(1))[..., None]
    arrays = {
        "city_prevalence": np.average(prevalence, axis=-1, weights=population),
        **general.with_totals(drawn, population),
        **draw_counts(population, prevalence, drawn["sensitivity"], specificity, rng),
    }
    if "survey" in options:
        chance = general.positive_rate(drawn, table, priors, survey)
        arrays["survey_positive"] = rng.binomial(survey.tested, chance)
    return label_draws(
        arrays, PER_AREA | {"survey_positive": ("survey_row",)}, {"zip": table["zip"]}
    )


def _rate(fit: Fit) -> xr.DataArray:
    require_fit(fit, __name__)
    draws = fit.posterior
    return reported_rate(draws["prevalence"], draws["sensitivity"], draws.get("specificity", 1.0))


def posterior_predictive(fit: Fit, *, seed: int | None = None) -> xr.Dataset:
    """Draw the ``cases`` that the same areas might have reported, once for each posterior draw.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    seed
        The same seed gives the same draws on the same machine.
    """
    rate, rng = _rate(fit), sampling_stream(seed)
    cases = rng.binomial(fit.data["population"].to_numpy(), rate)
    return xr.Dataset({"cases": rate.copy(data=cases)})


def log_likelihood(fit: Fit) -> xr.DataArray:
    """The log-likelihood of each area's cases at each draw."""
    rate = _rate(fit)
    return rate.copy(data=binom.logpmf(fit.data["cases"], fit.data["population"], rate))

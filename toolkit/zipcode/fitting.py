"""Fit the ZIP-code model to a table."""

from collections.abc import Mapping

import xarray as xr

from toolkit.core.data.reading import Source
from toolkit.core.inference.beliefs import Found
from toolkit.core.inference.exhibits import by_share_found
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.fitting import complete, draw_prior
from toolkit.core.inference.model import Exhibit, Model, Report, model_name
from toolkit.core.samplers.chains import Run

from .analysis.answer import WORDS, answers, assumptions, describe
from .analysis.predictive import log_likelihood, posterior_predictive
from .forms import General, Paper
from .kernels.general_density import NAMES
from .model import Priors
from .options import Options
from .plots.areas import plot_areas, plot_map, plot_predictive
from .plots.priors import plot_sensitivity, plot_shared
from .simulation import simulate


def fit(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    found: Found | None = None,
    survey: Source | None = None,
    prevalence_model: str = "regression",
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    warmup: int = 300,
    chains: int = 4,
    max_draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Fit[Priors]:
    """Estimate each area's true prevalence from its reported cases.

    Parameters
    ----------
    data
        A DataFrame or a file with the columns ``zip``, ``cases``, ``population`` and, for the
        regression model, ``deprivation`` on any scale. In the general form that is optional.
    priors
        Default: ``Priors()``.
    form
        ``"paper"``, the default, is the published model. ``"general"`` suits data of your own.
    found
        A 95% belief about the share of infections that are reported, such as ``(0.10, 0.25)``, or
        a Beta. It implies the general form, which otherwise assumes 5% to 90%.
    survey
        A table or file of people tested at random: ``tested``, ``positive`` and optionally ``zip``,
        which is blank for the whole region. It implies the general form.
    prevalence_model
        ``"regression"`` ties the areas together through deprivation. ``"uniform"`` gives each
        one the prior ``priors.prevalence``.
    columns
        Your header for any of those columns, as in ``{"cases": "Positives"}``. Those for
        ``tested`` and ``positive`` are the survey's.
    draws, warmup, chains
        Draws kept from each chain, draws of tuning before those, and the number of chains.
    max_draws
        Let chains that have nearly converged run on, up to so many draws each.
    seed
        The same seed gives the same draws on the same machine.
    progress
        Show a bar if sampling takes long.

    Returns
    -------
    Fit
        Its posterior has ``city_prevalence`` and ``specificity``; for each ``zip``,
        ``prevalence``, ``sensitivity``, ``true_cases`` and ``missed_cases`` (true minus reported,
        so false positives can make it negative); and for the regression model ``intercept``,
        ``effect`` and ``precision``. The general form adds ``found`` and its own parameters.
    """
    run = Run.checked(draws, warmup, chains, seed, progress, max_draws)
    options = Options(form=form, found=found, survey=survey, prevalence_model=prevalence_model)
    prepared = MODEL.prepare(data, columns, priors, options)
    return complete(MODEL, prepared, run)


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
    options = Options(form=form, found=found, survey=survey, prevalence_model=prevalence_model)
    prepared = MODEL.prepare(data, columns, priors, options)
    return draw_prior(MODEL, prepared, draws, seed)


def _by_share_found(fit: Fit) -> Exhibit:
    return by_share_found(fit, fit.data["population"].sum())


MODEL: Model[Priors, Options] = Model(
    name=model_name(__name__),
    title="ZIP-code model",
    keys=("zip",),
    observed=("cases",),
    headline=("city_prevalence", "found", "specificity", "intercept", "effect", "precision"),
    monitored=("prevalence", "sensitivity", *NAMES),
    priors=Priors,
    options=Options,
    form=Paper(),
    general_form=General(),
    simulate=simulate,
    fit=fit,
    prior_predictive=prior_predictive,
    posterior_predictive=posterior_predictive,
    log_likelihood=log_likelihood,
    describe=describe,
    report=Report(
        words=WORDS,
        figures=(
            ("Reported and estimated prevalence in each area", plot_areas),
            ("Sensitivity: each area's posterior against the prior", plot_sensitivity),
            ("What all areas share: the posterior against the prior", plot_shared),
            ("Reported cases against those that the fitted model predicts", plot_predictive),
        ),
        map_figure=("Reported and estimated prevalence on the map", plot_map),
        tables={"share_found": _by_share_found},
        answers=answers,
        assumptions=assumptions,
    ),
    example={"found": [0.4, 0.8]},
    example_truth={"specificity": 1.0},
)

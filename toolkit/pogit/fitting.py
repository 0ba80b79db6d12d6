"""Fit the Poisson-logistic model to a table."""

from collections.abc import Mapping, Sequence

import xarray as xr

from toolkit.core.data.neighbours import Neighbours
from toolkit.core.data.reading import Source
from toolkit.core.inference.beliefs import Found
from toolkit.core.inference.exhibits import by_share_found
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.fitting import complete, draw_prior
from toolkit.core.inference.model import Model, Report, model_name
from toolkit.core.inference.options import defaults_by_form
from toolkit.core.samplers.chains import Run

from .analysis import concerns
from .analysis.answer import describe
from .analysis.predictive import (
    log_likelihood,
    posterior_predictive,
)
from .forms import General, Paper
from .model import Priors
from .options import Options
from .plots.estimates import plot_detection, plot_estimates, plot_predictive, plot_ranking
from .plots.maps import plot_map
from .simulation import simulate


@defaults_by_form(Options)
def fit(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    found: Found | None = None,
    incidence: Sequence[str] = (),
    detection: Sequence[str] = (),
    floating: Sequence[str] = (),
    neighbours: Neighbours | None = None,
    map_tolerance: float | None = None,
    trend_areas: Sequence[str] = (),
    trend_in: str = "incidence",
    robust: bool = True,
    family: str = "poisson",
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    warmup: int = 300,
    chains: int = 4,
    max_draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Fit[Priors]:
    """Estimate the cases that went unreported in each area.

    Parameters
    ----------
    data
        A DataFrame or a file with the columns ``area``, ``cases``, ``population``, any
        covariates and, unless there is only one period, ``date`` (dates or whole numbers).
    priors
        Default: ``Priors()``.
    form
        ``"paper"``, the default, is the published model. ``"general"`` suits data of your own.
    found
        A 95% belief about the share of infections that are reported, such as ``(0.10, 0.25)``, or
        a Beta. It implies the general form, which otherwise assumes 5% to 90%.
    incidence
        Columns that act on how many cases arise. All covariates are standardised.
    detection
        Columns that act on the chance that a case is reported.
    floating
        Columns that act on one or the other. The fit averages over where they belong.
    neighbours
        Which areas touch: pairs (a list, a GAL file, or a table with the columns ``area`` and
        ``neighbour``), an adjacency matrix, or polygons (GeoJSON, TopoJSON, a shapefile, or
        anything with ``__geo_interface__``). Without it there is no structured effect.
    map_tolerance
        The widest gap, in the map's own units, across which polygons count as touching.
    trend_areas
        The areas that share a cubic trend in time, or ``"all"``.
    trend_in
        Where the trend acts: ``"incidence"``, ``"detection"`` or ``"floating"``.
    robust
        Keep detection away from 0 and 1, by leaving a share of cases to a fair coin. That could
        overrule a belief, so the general form does it only if you set a prior for ``guessing``.
    family
        ``"poisson"``, ``"negbin"`` (negative binomial) or ``"zip"`` (zero-inflated Poisson).
        The general form's default is ``"negbin"``.
    columns
        Your header for any of those columns, as in ``{"cases": "Notifications"}``.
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
        Its posterior has each parameter in :class:`Priors` that the options call for;
        ``expected_unreported`` and ``reported_share``, over the whole table; for each ``area``,
        ``missed_cases``, ``unstructured_effect`` and, with a map, ``structured_effect``; and for
        each floating term ``in_incidence``, which is 1 or 0. For single dates, see
        :func:`hidden_counts`. The general form adds ``found``, which is ``reported_share``.
    """
    run = Run.checked(draws, warmup, chains, seed, progress, max_draws)
    options = Options(
        form=form,
        found=found,
        incidence=incidence,
        detection=detection,
        floating=floating,
        neighbours=neighbours,
        map_tolerance=map_tolerance,
        trend_areas=trend_areas,
        trend_in=trend_in,
        robust=robust,
        family=family,
    )
    prepared = MODEL.prepare(data, columns, priors, options)
    return complete(MODEL, prepared, run)


@defaults_by_form(Options)
def prior_predictive(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    found: Found | None = None,
    incidence: Sequence[str] = (),
    detection: Sequence[str] = (),
    floating: Sequence[str] = (),
    neighbours: Neighbours | None = None,
    trend_areas: Sequence[str] = (),
    trend_in: str = "incidence",
    robust: bool = True,
    family: str = "poisson",
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Draw parameters from the priors, and reported cases from those.

    The table gives the areas, dates and covariates; its own cases play no part. The arguments are
    those of :func:`fit`.

    Returns
    -------
    xarray.Dataset
        The posterior's variables and ``cases``, as one chain.
    """
    options = Options(
        form=form,
        found=found,
        incidence=incidence,
        detection=detection,
        floating=floating,
        neighbours=neighbours,
        trend_areas=trend_areas,
        trend_in=trend_in,
        robust=robust,
        family=family,
    )
    prepared = MODEL.prepare(data, columns, priors, options)
    return draw_prior(MODEL, prepared, draws, seed)


MODEL: Model[Priors, Options] = Model(
    name=model_name(__name__),
    title="Poisson-logistic model",
    keys=("area", "date"),
    observed=("cases",),
    headline=(
        "expected_unreported",
        "reported_share",
        "in_incidence",
        "incidence_intercept",
        "incidence_effect",
        "detection_intercept",
        "detection_effect",
        "floating_effect",
        "trend",
        "guessing",
        "overdispersion",
        "zero_inflation",
        "structured_sd",
        "unstructured_sd",
    ),
    monitored=("structured_effect", "unstructured_effect"),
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
        words=concerns.WORDS,
        figures=(
            ("The areas with the most missed cases", plot_ranking),
            ("The share of cases reported: the posterior against the prior", plot_detection),
            ("Reported cases against the estimate of all cases", plot_estimates),
            ("Reported cases against those that the fitted model predicts", plot_predictive),
        ),
        map_figure=("Reported and missed cases on the map", plot_map),
        tables={"share_found": by_share_found},
        answers=concerns.answers,
        assumptions=concerns.assumptions,
    ),
    example={
        "found": [0.5, 0.85],
        "incidence": ["contacts"],
        "detection": ["tests"],
        "neighbours": None,
    },
)

"""Fit the Poisson-logistic model to a table."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core.data.neighbours import Neighbours
from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.exhibits import by_share_found
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.fitting import complete
from toolkit.core.inference.forms import Found, is_general
from toolkit.core.inference.model import Model, Prepared, Sampled, model_name
from toolkit.core.inference.priors import priors_or_default
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, sampling_stream

from .analysis import concerns
from .analysis.answer import describe
from .analysis.predictive import (
    draws_for_figures,
    log_likelihood,
    posterior_predictive,
    prior_predictive,
)
from .counts import draw_poisson
from .design import TREND_DEGREE, Design
from .inputs import ROLES, read, read_with_options
from .kernels.density import SLOTS, build_target
from .kernels.laplace import first_approximation
from .kernels.likelihood import EFFECTS
from .kernels.moves import MOVES, Kept
from .model import PAPER_FAMILY, Priors, in_form
from .plots.estimates import plot_detection, plot_estimates, plot_predictive, plot_ranking
from .plots.maps import plot_map
from .sampler import sample
from .simulate import simulate

_CONFLICT = 0.001  # a posterior mean this far into a tail of its prior is worth a note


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
    family: str = PAPER_FAMILY,
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    warmup: int = 300,
    chains: int = 4,
    max_draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Fit:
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
    prepared = prepare(
        data,
        priors=priors,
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
        columns=columns,
    )
    return complete(MODEL, prepared, run)


def prepare(
    data: Source,
    *,
    priors: Priors | None,
    form: str | None,
    found: Found | None,
    incidence: Sequence[str],
    detection: Sequence[str],
    floating: Sequence[str],
    neighbours: Neighbours | None,
    map_tolerance: float | None,
    trend_areas: Sequence[str],
    trend_in: str,
    robust: bool,
    family: str,
    columns: Mapping[str, str] | None,
) -> Prepared:
    """Read the table and check the arguments of :func:`fit`, without drawing anything."""
    priors = priors_or_default(Priors, priors)
    priors, given = in_form(
        priors,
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
    table, options = read_with_options(data, columns, map_tolerance, **given)
    return Prepared(
        table,
        priors,
        options,
        require_memory=partial(_require_memory, table, options),
        sample=partial(_sample, Design(table.frame, options), priors),
        # In the general form, such a conflict is a concern.
        review=None if is_general(options) else partial(_note_conflict, table, priors),
    )


def _require_memory(table: Table, options: dict[str, Any], run: Run) -> None:
    rows = len(table.frame)
    terms = sum(len(options[role]) for role in ROLES) + TREND_DEGREE
    working = rows * (4 * draws_for_figures(rows) + 4 * terms + 8 * run.chains)
    pilots = run.chains * run.warmup // 2
    require_memory(
        run.kept + pilots, 4 * table.frame["area"].nunique() + 50, rows=rows, working=working
    )


def _sample(design: Design, priors: Priors, run: Run) -> Sampled:
    target, gaussian, log_odds = first_approximation(build_target(design, priors), design, priors)
    kept = sample(target, gaussian, run)
    stats = xr.Dataset(
        {
            "acceptance": (("chain", "move"), kept.acceptance.mean(axis=1)),
            "laplace_log_odds": ("model", log_odds),
        },
        coords={"chain": np.arange(run.chains), "move": np.array(MOVES, dtype=object)},
    )
    return Sampled(design.label(_named(kept, design, sampling_stream(run.seed, 1))), stats)


def _named(kept: Kept, design: Design, rng: Generator) -> dict[str, Any]:
    """The sampler's arrays under the posterior's names."""
    named: dict[str, Any] = {name: kept.values[..., SLOTS[name]] for name in design.scalars}
    first = EFFECTS
    for name, size in design.effects.items():
        named[name], first = kept.values[..., first : first + size], first + size
    if design.floating:
        named["in_incidence"] = design.models()[kept.model[..., 0].astype(int)].astype("int64")
    found, missed = np.moveaxis(kept.expected, -1, 0)
    named["expected_unreported"] = missed * (1 - named.get("zero_inflation", 0.0))
    named["reported_share"] = found / (found + missed)
    if design.has_map:
        named["structured_effect"] = kept.structured
    named["unstructured_effect"] = kept.unstructured
    named["missed_cases"] = draw_poisson(kept.missed_mean, rng)
    return named


def _note_conflict(table: Table, priors: Priors, posterior: xr.Dataset) -> None:
    mean = float(posterior["detection_intercept"].mean())
    if not _CONFLICT < priors.detection_intercept.cdf(mean) < 1 - _CONFLICT:
        table.notes.append(
            f"detection_intercept came out at {mean:.2f}, far into a tail of its prior. Counts "
            "move it only through the assumed shape of the detection curve, so the level of "
            "under-reporting rests on that shape. Compare other families and covariates."
        )


MODEL = Model(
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
    read=read,
    simulate=simulate,
    prepare=prepare,
    fit=fit,
    prior_predictive=prior_predictive,
    posterior_predictive=posterior_predictive,
    log_likelihood=log_likelihood,
    describe=describe,
    belief=concerns.belief,
    checks=concerns.checks,
    remedy=concerns.remedy,
    paper_options={"family": PAPER_FAMILY},
    words=concerns.WORDS,
    answers=concerns.answers,
    assumptions=concerns.assumptions,
    tables={"share_found": by_share_found},
    figures=(
        ("The areas with the most missed cases", plot_ranking),
        ("The share of cases reported: the posterior against the prior", plot_detection),
        ("Reported cases against the estimate of all cases", plot_estimates),
        ("Reported cases against those that the fitted model predicts", plot_predictive),
    ),
    map_figure=("Reported and missed cases on the map", plot_map),
    example={
        "found": [0.5, 0.85],
        "incidence": ["contacts"],
        "detection": ["tests"],
        "neighbours": None,
    },
)

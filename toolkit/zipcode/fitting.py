"""Fit the ZIP-code model to a table."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import betainc

from toolkit.core.arrays import Array
from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.exhibits import by_share_found
from toolkit.core.inference.fit import Fit, label_draws
from toolkit.core.inference.fitting import complete
from toolkit.core.inference.forms import Found, is_general
from toolkit.core.inference.model import Exhibit, Model, Prepared, Sampled, model_name
from toolkit.core.inference.priors import every_prior, priors_or_default, with_defaults
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains, stack

from . import general_sampler
from .analysis.answer import WORDS, answers, assumptions, belief, checks, describe, remedy
from .analysis.predictive import log_likelihood, posterior_predictive, prior_predictive
from .general import SURVEY_ACCURACY, general_priors, shared_priors, with_totals
from .inputs import Survey, general_options, read
from .kernels.general_density import NAMES, Target
from .kernels.general_moves import find_start
from .model import PER_AREA, Priors, draw_true_cases
from .plots.areas import plot_areas, plot_map, plot_predictive
from .plots.priors import plot_sensitivity, plot_shared
from .sampler import sample_chain, schedule
from .simulate import simulate

# Sweeps times areas in a chain. For fewer, threads cost more than they save.
_WORTH_THREADS = 200_000
_KEPT_FOR_AN_AREA = 4  # prevalence, sensitivity, and the true and the missed cases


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
) -> Fit:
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
    prepared = prepare(
        data,
        priors=priors,
        form=form,
        found=found,
        survey=survey,
        prevalence_model=prevalence_model,
        columns=columns,
    )
    return complete(MODEL, prepared, run)


def prepare(
    data: Source,
    *,
    priors: Priors | None,
    form: str | None,
    found: Found | None,
    survey: Source | None,
    prevalence_model: str,
    columns: Mapping[str, str] | None,
) -> Prepared:
    """Read the table and check the arguments of :func:`fit`, without drawing anything."""
    priors = priors_or_default(Priors, priors)
    table = read(
        data,
        columns=columns,
        prevalence_model=prevalence_model,
        form=form,
        found=found,
        survey=survey,
    )
    frame = table.frame
    general = general_options(frame, table.notes, columns, form, found, survey)
    priors = general_priors(priors, general) if general else with_defaults(priors, {})
    if prevalence_model == "uniform":
        _note_impossible_rates(table, priors)
    return Prepared(
        table,
        priors,
        options={"prevalence_model": prevalence_model} | general,
        require_memory=partial(_require_memory, len(frame)),
        sample=partial(_sample, frame, priors, prevalence_model == "regression", general),
    )


def _require_memory(areas: int, run: Run) -> None:
    require_memory(run.kept, _KEPT_FOR_AN_AREA * areas, rows=areas)


def _sample(
    frame: pd.DataFrame, priors: Priors, regression: bool, general: Mapping[str, Any], run: Run
) -> Sampled:
    cases = frame["cases"].to_numpy()
    population = frame["population"].to_numpy()
    draw: Callable[[Generator, Tick], dict[str, Array]]
    if general:
        target = Target.of(frame, priors, Survey.of(frame, general))
        draw = partial(general_sampler.sample_chain, target, find_start(target, priors), run)
    else:
        draw = partial(sample_chain, frame, priors, regression, run)

    def chain(rng: Generator, tick: Tick) -> dict[str, Array]:
        sampled = with_totals(draw(rng, tick), population) if general else draw(rng, tick)
        prevalence, specificity = sampled["prevalence"], sampled.get("specificity", np.ones(1))
        infected = draw_true_cases(
            cases, population, prevalence, sampled["sensitivity"], specificity[:, None], rng
        )
        city = np.average(prevalence, axis=1, weights=population)
        hidden = {"true_cases": infected, "missed_cases": infected - cases}
        return {"city_prevalence": city, **sampled, **hidden}

    work = (run.warmup + run.draws) * schedule(frame, priors).sweeps * len(cases)
    chains = run_chains(chain, run, threads=bool(general) or work > _WORTH_THREADS)
    return Sampled(label_draws(stack(chains), PER_AREA, {"zip": frame["zip"]}))


def _simulated_survey(table: pd.DataFrame, options: Mapping[str, Any], draw: Any) -> dict[str, Any]:
    if "survey_positive" not in draw:
        return {}
    rows = general_options(table, survey=options["survey"])["survey"]
    return {"survey": rows | {"positive": draw["survey_positive"].to_numpy()}}


def _by_share_found(fit: Fit) -> Exhibit:
    return by_share_found(fit, fit.data["population"].sum())


def _unused_priors(fit: Fit) -> list[str]:
    if not is_general(fit.options):
        return [*SURVEY_ACCURACY, *["prevalence"] * ("intercept" in fit.posterior)]
    surveyed = "survey" in fit.options
    used = [*shared_priors(fit.priors, fit.data, surveyed), *SURVEY_ACCURACY * surveyed]
    return [name for name in every_prior(fit.priors) if name not in used]


def _note_impossible_rates(table: Table, priors: Priors) -> None:
    highest = priors.prevalence.support()[1]
    cases, population = table.frame["cases"], table.frame["population"]
    beyond = betainc(cases, population - cases + 1, highest) < 1e-4  # a binomial's upper tail
    if beyond.any():
        table.note(
            f"The prior caps prevalence at {highest:.3g}, yet more than that share is reported in "
            f"{table.places(beyond)}. The model must call the excess false positives. If it is "
            "real, widen it with Priors(prevalence=Uniform(0, 0.5)), or --prior "
            '"prevalence=Uniform(0, 0.5)".'
        )


MODEL = Model(
    name=model_name(__name__),
    title="ZIP-code model",
    keys=("zip",),
    observed=("cases",),
    headline=("city_prevalence", "found", "specificity", "intercept", "effect", "precision"),
    monitored=("prevalence", "sensitivity", *NAMES),
    priors=Priors,
    read=read,
    simulate=simulate,
    prepare=prepare,
    fit=fit,
    prior_predictive=prior_predictive,
    posterior_predictive=posterior_predictive,
    log_likelihood=log_likelihood,
    describe=describe,
    figures=(
        ("Reported and estimated prevalence in each area", plot_areas),
        ("Sensitivity: each area's posterior against the prior", plot_sensitivity),
        ("What all areas share: the posterior against the prior", plot_shared),
        ("Reported cases against those that the fitted model predicts", plot_predictive),
    ),
    unused_priors=_unused_priors,
    simulated_options=_simulated_survey,
    belief=belief,
    checks=checks,
    remedy=remedy,
    words=WORDS,
    answers=answers,
    assumptions=assumptions,
    tables={"share_found": _by_share_found},
    example={"found": [0.4, 0.8]},
    example_truth={"specificity": 1.0},
    map_figure=("Reported and estimated prevalence on the map", plot_map),
)

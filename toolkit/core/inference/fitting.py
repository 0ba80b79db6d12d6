"""The path from a table to a fit, which every model takes.

It has two halves. ``Model.prepare`` reads the table and settles the priors, but draws nothing. Then
:func:`complete` samples, runs on if it may, and warns of whatever is amiss.
"""

import inspect
import json
from dataclasses import fields, replace
from functools import partial

import xarray as xr

from toolkit.core.arguments import whole_number
from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.errors import ConvergenceWarning, ModelWarning, warn
from toolkit.core.inference.fit import Fit, verdict_on
from toolkit.core.inference.forms import Options, Prepared
from toolkit.core.inference.model import Model
from toolkit.core.inference.priors import Priors
from toolkit.core.inference.running_on import run_on
from toolkit.core.samplers.chains import Run, seeded


def complete(
    model: Model[Priors, Options], prepared: Prepared[Priors, Options], run: Run
) -> Fit[Priors]:
    """Sample and assemble the fit. Warn of any concern, and if the chains have not converged."""
    form = model.form_for(prepared.options)
    form.check(prepared)
    fit = run_on(partial(_fit_once, model, prepared), form, prepared, run)
    form.review(prepared, fit.posterior)
    notes = tuple(prepared.table.notes)
    if notes != fit.notes:  # a copy has to work out its diagnostics again
        fit = replace(fit, notes=notes)
    for concern in fit.concerns:
        warn(concern, ModelWarning)
    if not fit.converged:
        warn(verdict_on(fit), ConvergenceWarning)
    return fit


def _fit_once(
    model: Model[Priors, Options], prepared: Prepared[Priors, Options], run: Run
) -> Fit[Priors]:
    sampled = model.form_for(prepared.options).sample(prepared, run)
    options = prepared.options.record()
    options.update(draws=run.draws, warmup=run.warmup, chains=run.chains)
    # Through JSON and back, so that a fit's options are the same once saved and loaded.
    as_saved = json.dumps(options, default=lambda array: array.tolist())
    return Fit(
        model=model,
        posterior=sampled.posterior,
        data=prepared.table.frame.reset_index(drop=True),
        priors=prepared.priors,
        options=json.loads(as_saved),
        seed=run.seed,
        notes=tuple(prepared.table.notes),
        sample_stats=sampled.statistics,
        max_draws=run.max_draws,
    )


def draw_prior(model: Model, prepared: Prepared, draws: int, seed: int | None) -> xr.Dataset:
    """The second half of ``prior_predictive``, which shares its first half with ``fit``."""
    form = model.form_for(prepared.options)
    return form.draw_prior(prepared, whole_number("draws", draws, 1), seeded(seed))


def understand(model: Model, data: Source, **arguments: object) -> Table:
    """All of ``model.fit(data, **arguments)`` but the sampling. It refuses all that that would."""
    call = inspect.signature(model.fit).bind(data, **arguments)
    call.apply_defaults()
    run = Run.checked(**{each.name: call.arguments[each.name] for each in fields(Run)})
    options = model.options.among(arguments)
    prepared = model.prepare(data, call.arguments["columns"], call.arguments["priors"], options)
    form = model.form_for(options)
    form.check(prepared)
    form.require_memory(prepared, run)
    return prepared.table

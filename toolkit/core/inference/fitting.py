"""The path from a table to a fit, which every model takes.

It has two halves. A model's ``prepare`` reads the table and checks everything, but draws nothing.
Then :func:`complete` samples, runs on if it may, and warns of whatever is amiss.
"""

import inspect
import json
from dataclasses import fields, replace
from functools import partial

from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.errors import ConvergenceWarning, ModelWarning, warn
from toolkit.core.inference.fit import Fit, verdict_on
from toolkit.core.inference.model import Model, Prepared
from toolkit.core.inference.running_on import run_on
from toolkit.core.samplers.chains import Run


def complete(model: Model, prepared: Prepared, run: Run) -> Fit:
    """Sample and assemble the fit. Warn of any concern, and if the chains have not converged."""
    fit = run_on(partial(_fit_once, model, prepared), prepared, run)
    if prepared.review is not None:
        prepared.review(fit.posterior)
    notes = tuple(prepared.table.notes)
    if notes != fit.notes:  # a copy has to work out its diagnostics again
        fit = replace(fit, notes=notes)
    for concern in fit.concerns:
        warn(concern, ModelWarning)
    if not fit.converged:
        warn(verdict_on(fit), ConvergenceWarning)
    return fit


def _fit_once(model: Model, prepared: Prepared, run: Run) -> Fit:
    sampled = prepared.sample(run)
    lengths = {"draws": run.draws, "warmup": run.warmup, "chains": run.chains}
    # Through JSON and back, so that a fit's options are the same once saved and loaded.
    options = json.dumps({**prepared.options, **lengths}, default=lambda value: value.tolist())
    return Fit(
        model=model,
        posterior=sampled.posterior,
        data=prepared.table.frame.reset_index(drop=True),
        priors=prepared.priors,
        options=json.loads(options),
        seed=run.seed,
        notes=tuple(prepared.table.notes),
        sample_stats=sampled.statistics,
        max_draws=run.max_draws,
    )


def understand(model: Model, data: Source, **arguments: object) -> Table:
    """The first half alone. It refuses all that ``model.fit(data, **arguments)`` would."""
    call = inspect.signature(model.fit).bind(data, **arguments)
    call.apply_defaults()
    of_the_run = {each.name: call.arguments.pop(each.name) for each in fields(Run)}
    run = Run.checked(**of_the_run)
    prepared = model.prepare(**call.arguments)
    prepared.require_memory(run)
    return prepared.table

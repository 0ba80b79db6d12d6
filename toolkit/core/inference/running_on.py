"""Let chains that are nearly there run on."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from toolkit.core.environment import building_pages
from toolkit.core.errors import DataError
from toolkit.core.inference.diagnostics import MAX_R_HAT, MIN_ESS
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import Form, Prepared
from toolkit.core.samplers.chains import Run
from toolkit.core.samplers.progress import announcing_compilation

# Chains with a higher R-hat disagree, which calls for a remedy and not patience.
_NEARLY_THERE = 1.1
_MARGIN = 1.5  # since both diagnostics are noisy


def draws_needed(diagnostics: pd.DataFrame, run: Run, most: int) -> int:
    """How long the chains should be. It is as long as they are, if more would be of no use."""
    failed = diagnostics[~diagnostics["ok"]]
    if failed.empty or not (failed["r_hat"] <= _NEARLY_THERE).all():
        return run.draws
    # The effective sample size grows as the length, and R-hat less one shrinks as it.
    for_ess = MIN_ESS / failed["ess_bulk"].min()
    for_r_hat = (failed["r_hat"].max() - 1) / (MAX_R_HAT - 1)
    times_as_long = math.ceil(_MARGIN * max(for_ess, for_r_hat))
    return min(most, run.draws * times_as_long)


def run_on(fit_for: Callable[[Run], Fit], form: Form, prepared: Prepared, run: Run) -> Fit:
    """Fit, and then fit again with longer chains, up to ``run.max_draws``.

    A longer run retraces the shorter from the same seed. That repeats some work, but its result is
    exactly that of asking for so many draws, and no sampler has to be able to resume.
    """
    asked = run.draws
    form.require_memory(prepared, run)
    with announcing_compilation(run.progress):
        fit = fit_for(run)
    while run.max_draws is not None and run.draws < run.max_draws:
        longer = replace(run, draws=draws_needed(fit.diagnostics, run, run.max_draws))
        if longer == run:
            break
        try:
            form.require_memory(prepared, longer)
        except DataError as error:  # which is no reason to lose these draws
            prepared.table.note(f"The chains could not run on. {error}")
            break
        if run.progress and not building_pages():
            print(f"Nearly converged: running on to {longer.draws:,} draws.", file=sys.stderr)
        run = longer
        fit = fit_for(run)
    if run.draws > asked:
        prepared.table.notes.append(
            f"The chains had nearly converged at {asked:,} draws each, so they ran on to "
            f"{run.draws:,}. The cap was {run.max_draws:,}."
        )
    return fit

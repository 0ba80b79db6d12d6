"""Let chains that are nearly there run on."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
import xarray as xr

from toolkit.data.table import Table
from toolkit.errors import DataError
from toolkit.inference.diagnostics import MAX_R_HAT, MIN_ESS, diagnose
from toolkit.inference.model import Model
from toolkit.samplers.chains import Run
from toolkit.samplers.progress import announcing_compilation

# Chains with a higher R-hat disagree, which calls for a remedy and not patience.
_NEARLY_THERE = 1.1
_MARGIN = 1.5  # since both diagnostics are noisy


class Sampled(NamedTuple):
    """The labelled draws, and what the sampler recorded about itself."""

    posterior: xr.Dataset
    statistics: xr.Dataset | None = None


def draws_needed(diagnostics: pd.DataFrame, run: Run, most: int) -> int:
    """How long the chains should be. It is as long as they are, if more would be of no use."""
    failed = diagnostics[~diagnostics["ok"]]
    if failed.empty or not (failed["r_hat"] <= _NEARLY_THERE).all():
        return run.draws
    # The effective sample size grows as the length, and R-hat less one shrinks as it.
    short = max(MIN_ESS / failed["ess_bulk"].min(), (failed["r_hat"].max() - 1) / (MAX_R_HAT - 1))
    return min(most, run.draws * math.ceil(_MARGIN * short))


def run_on(
    model: Model, sample: Callable[[Run], Sampled], run: Run, table: Table
) -> tuple[Sampled, Run]:
    """Sample, and then for longer, up to ``run.max_draws``. Returns the last run too.

    A longer run retraces the shorter from the same seed. That repeats some work, but its result is
    exactly that of asking for so many draws, and no sampler has to be able to resume.
    """
    with announcing_compilation(run.progress):
        sampled, asked = sample(run), run.draws
    while run.max_draws is not None and run.draws < run.max_draws:
        diagnostics = diagnose(sampled.posterior, model.checked_in(sampled.posterior))
        longer = replace(run, draws=draws_needed(diagnostics, run, run.max_draws))
        if longer == run:
            break
        if run.progress:
            print(f"Nearly converged: running on to {longer.draws:,} draws.", file=sys.stderr)
        try:
            sampled, run = sample(longer), longer
        except DataError as error:  # the memory limit, which is no reason to lose these draws
            table.note(f"The chains could not run on. {error}")
            break
    if run.draws > asked:
        table.notes.append(
            f"The chains had nearly converged at {asked:,} draws each, so they ran on to "
            f"{run.draws:,}. The cap was {run.max_draws:,}."
        )
    return sampled, run

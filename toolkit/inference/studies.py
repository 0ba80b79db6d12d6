"""Run many independent fits, spread over cores."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from toolkit.errors import ConvergenceWarning, DataWarning
from toolkit.samplers.chains import settle_seed
from toolkit.samplers.progress import progress_bar

Task = Callable[..., pd.DataFrame]


def _quietly(task: Task, case: Mapping[str, Any], seed: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", DataWarning)
        return task(**case, seed=seed)


def run_study(
    task: Task,
    cases: Sequence[Mapping[str, Any]],
    *,
    seed: int | None,
    jobs: int | None,
    progress: bool,
) -> pd.DataFrame:
    """Call ``task(**case, seed=...)`` for each case, and stack the tables that it returns.

    Each case gets a seed of its own, so the result does not depend on ``jobs``, the number of
    processes (-1: one for each core). Warnings from a fit would be lost in another process, so
    they are silenced everywhere: a task reports ``fit.converged`` in its table instead.
    """
    streams = np.random.SeedSequence(settle_seed(seed)).spawn(len(cases))
    calls = [
        delayed(_quietly)(task, case, int(stream.generate_state(1)[0]))
        for case, stream in zip(cases, streams, strict=True)
    ]
    tables = []
    with progress_bar(len(cases), "Fitting", progress) as bar:
        for table in Parallel(n_jobs=jobs, return_as="generator")(calls):
            tables.append(table)
            bar.update()
    return pd.concat(tables, ignore_index=True)

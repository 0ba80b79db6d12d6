"""Run many independent fits, spread over cores or machines, and resume after an interruption."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from toolkit.core.errors import ConvergenceWarning, DataWarning, ModelWarning
from toolkit.core.inference.records import read_record, record_name, write_record
from toolkit.core.samplers.chains import settle_seed
from toolkit.core.samplers.progress import progress_bar

Task = Callable[..., pd.DataFrame]


def _quietly(task: Task, case: Mapping[str, object], seed: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", ModelWarning)
        return task(**case, seed=seed)


def run_study(
    task: Task,
    cases: Sequence[Mapping[str, object]],
    *,
    seed: int | None,
    jobs: int | None,
    progress: bool,
    resume: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """Call ``task(**case, seed=...)`` for each case, and stack the tables that it returns.

    Each case gets a seed of its own, so the result does not depend on ``jobs``, the number of
    processes (-1: one for each core), nor on joblib's backend. Warnings from a fit would be lost
    in another process, so they are silenced everywhere: a task reports ``fit.converged`` in its
    table instead. Each finished case is kept in the folder ``resume``, and is not run again.
    """
    if not cases:
        raise ValueError("There is nothing to run: give at least one value for each choice.")
    if resume is not None and seed is None:
        raise ValueError("A study can resume only if it has a seed. Give one, such as seed=1.")
    streams = np.random.SeedSequence(settle_seed(seed)).spawn(len(cases))
    seeds = [int(stream.generate_state(1)[0]) for stream in streams]
    tables: list[pd.DataFrame | None] = [None] * len(cases)
    records: list[Path] = []
    if resume is not None:
        folder = Path(resume).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        for case, its_seed in zip(cases, seeds, strict=True):
            records.append(folder / record_name(task, case, its_seed))
        tables = [read_record(record) for record in records]

    waiting = [number for number, table in enumerate(tables) if table is None]
    calls = (delayed(_quietly)(task, cases[number], seeds[number]) for number in waiting)
    with progress_bar(len(waiting), "Fitting", progress) as bar:
        results = Parallel(n_jobs=jobs, return_as="generator")(calls)
        for number, table in zip(waiting, results, strict=True):
            tables[number] = table
            if records:
                write_record(table, records[number])
            bar.update()
    return pd.concat(tables, ignore_index=True)

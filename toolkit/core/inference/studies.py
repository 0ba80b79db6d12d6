"""Run many independent fits, spread over cores or machines, and resume after an interruption."""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from toolkit._version import __version__
from toolkit.core.errors import ConvergenceWarning, DataWarning, ModelWarning
from toolkit.core.files import replacing
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.priors import PriorSet, chosen_by_user, every_prior
from toolkit.core.samplers.chains import settle_seed
from toolkit.core.samplers.progress import progress_bar

Task = Callable[..., pd.DataFrame]
_VALUES = (int, float, str, np.number, np.ndarray, pd.Series, pd.DataFrame, Distribution)


def _quietly(task: Task, case: Mapping[str, Any], seed: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", ModelWarning)
        return task(**case, seed=seed)


def _code_of(function: FunctionType, seen: set[int]) -> list[Any]:
    """A user's function as what it does, since an edit leaves its name the same."""

    def read(code: CodeType) -> Iterator[Any]:
        yield from (code.co_code.hex(), code.co_names, code.co_varnames)
        for constant in code.co_consts:
            is_set = isinstance(constant, frozenset)  # whose order differs between processes
            plain = sorted(map(repr, constant)) if is_set else repr(constant)
            yield from read(constant) if isinstance(constant, CodeType) else [plain]
        yield from (used(function.__globals__.get(name)) for name in code.co_names)

    def used(value: Any) -> Any:
        if isinstance(value, FunctionType) and value.__module__ == function.__module__:
            return None if id(value) in seen else _code_of(value, seen)
        return value if isinstance(value, _VALUES) else None

    seen.add(id(function))
    held = [*(function.__defaults__ or ()), *(c.cell_contents for c in function.__closure__ or ())]
    return [*read(function.__code__), *map(used, held)]


def _contents(value: Any) -> Any:
    """What a value holds, in a form that is the same in every process."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, PathLike):
        return hashlib.sha256(Path(value).read_bytes()).hexdigest()
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        # The repr of most objects is only an address, which differs between processes.
        return [value.__func__, value.__self__ if is_dataclass(value.__self__) else None]
    if isinstance(value, FunctionType) and not value.__module__.startswith("toolkit."):
        return _code_of(value, set())
    if isinstance(value, PriorSet):
        return [type(value), every_prior(value), sorted(chosen_by_user(value))]
    if is_dataclass(value) and not isinstance(value, type):
        return [type(value), {field.name: getattr(value, field.name) for field in fields(value)}]
    return f"{value.__module__}.{value.__qualname__}" if callable(value) else repr(value)


def _record_name(task: Task, case: Mapping[str, Any], seed: int) -> str:
    """A file name that changes with anything that was asked for, so that no record goes stale."""
    asked = json.dumps([__version__, task, case, seed], default=_contents)
    return f"{hashlib.sha256(asked.encode()).hexdigest()[:32]}.json"


def _write_record(table: pd.DataFrame, path: Path) -> None:
    columns = {name: [str(cells.dtype), cells.tolist()] for name, cells in table.items()}
    with replacing(path) as draft:
        draft.write_text(json.dumps(columns, default=str), encoding="utf-8")


def _read_record(path: Path) -> pd.DataFrame | None:
    try:
        columns = json.loads(path.read_text(encoding="utf-8"))
        return pd.DataFrame({name: pd.Series(v, dtype=kind) for name, (kind, v) in columns.items()})
    except (FileNotFoundError, ValueError):  # a damaged record is worked out again
        return None


def run_study(
    task: Task,
    cases: Sequence[Mapping[str, Any]],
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
    calls = [(task, c, int(s.generate_state(1)[0])) for c, s in zip(cases, streams, strict=True)]
    records: list[Path] = []
    if resume is not None:
        folder = Path(resume).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        records = [folder / _record_name(*call) for call in calls]
    tables = [_read_record(record) for record in records] or [None] * len(calls)
    waiting = [number for number, table in enumerate(tables) if table is None]
    with progress_bar(len(waiting), "Fitting", progress) as bar:
        pool = Parallel(n_jobs=jobs, return_as="generator")
        results = pool(delayed(_quietly)(*calls[number]) for number in waiting)
        for number, table in zip(waiting, results, strict=True):
            tables[number] = table
            if records:
                _write_record(table, records[number])
            bar.update()
    return pd.concat(tables, ignore_index=True)

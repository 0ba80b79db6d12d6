"""Keep each finished case of a study on disk, so that an interrupted study can resume.

A record is named by a hash of all that was asked for, so that no record can go stale.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from types import CodeType, FunctionType, MethodType

import numpy as np
import pandas as pd

from toolkit._version import __version__
from toolkit.core.files import replacing
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.priors import PriorSet, chosen_by_user, every_prior

_VALUES = (int, float, str, np.number, np.ndarray, pd.Series, pd.DataFrame, Distribution)
_NAME_LENGTH = 32  # hexadecimal digits, which two cases will never share by chance


def record_name(*asked: object) -> str:
    """A file name that changes with any of these."""
    text = json.dumps([__version__, *asked], default=_contents)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return f"{digest[:_NAME_LENGTH]}.json"


def write_record(table: pd.DataFrame, path: Path) -> None:
    """Keep a table, with the type of each column."""
    columns = {name: [str(cells.dtype), cells.tolist()] for name, cells in table.items()}
    with replacing(path) as draft:
        draft.write_text(json.dumps(columns, default=str), encoding="utf-8")


def read_record(path: Path) -> pd.DataFrame | None:
    """The table that was kept. A record that is missing or damaged gives None."""
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        columns = {name: pd.Series(cells, dtype=kind) for name, (kind, cells) in saved.items()}
        return pd.DataFrame(columns)
    except (FileNotFoundError, ValueError):
        return None


def _contents(value: object) -> object:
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
    if hasattr(value, "__qualname__"):  # a class, or a function of ours
        return f"{value.__module__}.{value.__qualname__}"
    return repr(value)


def _code_of(function: FunctionType, seen: set[FunctionType]) -> list[object]:
    """A user's function as what it does, since an edit leaves its name the same.

    That takes in the values that it uses, and the user's other functions that it calls.
    """
    seen.add(function)
    parts: list[object] = []
    used = list(function.__defaults__ or ())
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    for code in _with_inner(function.__code__):
        parts += [code.co_code.hex(), code.co_names, code.co_varnames]
        parts += [_constant(each) for each in code.co_consts if not isinstance(each, CodeType)]
        used += [function.__globals__.get(name) for name in code.co_names]
    for value in used:
        if isinstance(value, _VALUES):
            parts.append(value)
        elif isinstance(value, FunctionType):
            is_theirs = value.__module__ == function.__module__
            if is_theirs and value not in seen:
                parts.append(_code_of(value, seen))
    return parts


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of every function or comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _constant(value: object) -> object:
    if isinstance(value, frozenset):  # whose order differs between processes
        return sorted(map(repr, value))
    return repr(value)

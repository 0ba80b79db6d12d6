"""Merge a TOML file of settings and the flags into the arguments of ``fit``. The flags win."""

import tomllib
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path

from toolkit.cli.options import FILE_OPTIONS, RUN_ON, options_of
from toolkit.core.arguments import nearest
from toolkit.core.data.cells import fold
from toolkit.core.data.conditions import readings_of
from toolkit.core.data.file import File
from toolkit.core.data.sheets import MOST_BYTES, decode, read_bytes
from toolkit.core.inference.model import Model
from toolkit.core.inference.priors import TYPESET, PriorSet, parse_prior

Settings = Mapping[str, object]

_ALWAYS_FILES = ("join", "survey", "neighbours")
# Any other option of a model names a file if it ends in one of these.
_FILE_ENDINGS = (".csv", ".tsv", ".gz", ".xlsx", ".json", ".geojson")
_LIKENESS = 0.6  # from 0 to 1: a name that is less alike is no misspelling


def gather(model: Model, arguments: Namespace) -> tuple[File, dict[str, object]]:
    """The file to read, and the keyword arguments of ``fit``."""
    settings = _read_settings(arguments.config)
    chosen = _model_options(model, settings, arguments)
    priors = _named_values(settings.get("priors"), arguments.prior, "--prior")
    chosen["priors"] = _priors(model, priors)
    columns = _named_values(settings.get("columns"), arguments.column, "--column")
    chosen["columns"] = {name: str(header) for name, header in columns.items()}

    # A --where adds to the conditions of the settings, and replaces any on its own column.
    file = _file(arguments.file, settings | vars(arguments))
    asked = {_column_of(condition) for condition in file.where}
    standing = _file(arguments.file, settings).where
    kept = [condition for condition in standing if _column_of(condition) not in asked]
    return replace(file, where=[*kept, *file.where]), chosen


def _read_settings(path: Path | None) -> dict[str, object]:
    if path is None:
        return {}
    try:
        text = decode(read_bytes(path, MOST_BYTES), path.name, None)[0]
        try:
            written = tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # as when it was pasted from a web page or a letter
            written = tomllib.loads(text.translate(TYPESET))
    except (OSError, ValueError, RecursionError) as error:
        raise ValueError(f"Cannot read the settings in {path}: {error}") from error
    for table in ("priors", "columns"):
        if not isinstance(written.get(table, {}), dict):
            raise ValueError(f"In {path}, {table} must be a table: put [{table}] above its lines.")
    settings = _with_underscores(written)
    return {name: _located(name, value, path.parent) for name, value in settings.items()}


def _with_underscores(settings: Settings) -> dict[str, object]:
    """A setting may be spelt like its flag, with hyphens."""
    return {name.replace("-", "_"): value for name, value in settings.items()}


def _located(name: str, value: object, folder: Path) -> object:
    """A file that the settings name lies beside them, wherever the command is run from."""
    if name == "join" and isinstance(value, list):
        return [_located(name, each, folder) for each in value]
    if name in _ALWAYS_FILES and isinstance(value, dict) and "path" in value:
        options = _with_underscores(value)
        _refuse_unknown(options, ["path", *FILE_OPTIONS], f"setting of {name} called")
        return _file(folder / str(options["path"]), options)
    if isinstance(value, str):
        looks_like_file = name not in FILE_OPTIONS and value.lower().endswith(_FILE_ENDINGS)
        if name in _ALWAYS_FILES or looks_like_file:
            return str(folder / value)
    return value


def _model_options(model: Model, settings: Settings, arguments: Namespace) -> dict[str, object]:
    """The options of ``fit`` that were given, such as ``draws``."""
    options = options_of(model.fit)
    _refuse_unknown(settings, [*options, *FILE_OPTIONS, "priors", "columns"], "setting")
    flags = vars(arguments)  # which holds only those that were given
    chosen = {}
    for name, option in options.items():
        if name in settings:
            chosen[name] = option.checked(settings[name])
        if name in flags:
            chosen[name] = dict(flags[name]) if option.container is dict else flags[name]
    if "draws" not in chosen and "max_draws" in options:
        chosen.setdefault("max_draws", RUN_ON * options["draws"].default)
    return chosen


def _named_values(table: object, entries: Sequence[str], flag: str) -> dict[str, object]:
    """A table of the settings, if there is one, and then each NAME=VALUE that followed a flag."""
    values = dict(table) if isinstance(table, dict) else {}
    for entry in entries:
        name, equals, value = entry.partition("=")
        if not equals or "(" in name:  # as in Beta(a=1, b=1), which names no prior
            raise ValueError(f"{flag} takes NAME=VALUE, not {entry!r}.")
        values[name.strip()] = value
    return values


def _priors(model: Model, written: Settings) -> PriorSet:
    _refuse_unknown(written, [field.name for field in fields(model.priors)], "prior")
    try:
        return model.priors(**{name: parse_prior(name, text) for name, text in written.items()})
    except TypeError as error:  # at a prompt, one writes Beta and not toolkit.Beta
        raise ValueError(str(error).replace("toolkit.", "")) from error


def _file(path: Path, settings: Settings) -> File:
    """A file, with those of the settings that say how to read it."""
    options = {name: value for name, value in settings.items() if name in FILE_OPTIONS}
    for name, value in options.items():
        if FILE_OPTIONS[name].is_text:  # TOML reads `sheet = 2021` as a number
            options[name] = str(value)
    return File(path, **options)  # type: ignore[arg-type]  # File checks them


def _column_of(condition: str) -> str:
    """The header in a condition such as ``Age=all``, in a form that ignores how it was typed."""
    return fold(readings_of(condition)[0].header)


def _refuse_unknown(given: Iterable[str], known: Sequence[str], what: str) -> None:
    for name in given:
        if name not in known:
            like = nearest(name, known, _LIKENESS)
            hint = f" Did you mean {like}?" if like else ""
            raise ValueError(f"There is no {what} {name!r}.{hint} There are: {', '.join(known)}.")

"""Merge a TOML file and the flags into the arguments of ``fit``."""

import tomllib
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from toolkit.cli.arguments import FILE_OPTIONS
from toolkit.cli.options import RUN_ON, options_of
from toolkit.core.arguments import nearest
from toolkit.core.data.cells import fold
from toolkit.core.data.conditions import readings_of
from toolkit.core.data.file import File
from toolkit.core.data.sheets import MOST_BYTES, decode, read_bytes
from toolkit.core.inference.model import Model
from toolkit.core.inference.priors import TYPESET, parse_prior

_FILES = ("join", "survey", "neighbours")
_FILE_ENDINGS = (".csv", ".tsv", ".gz", ".xlsx", ".json", ".geojson")


def _refuse_unknown(given: Iterable[str], known: Sequence[str], what: str) -> None:
    for name in given:
        if name not in known:
            like = nearest(name, known, 0.6)
            hint = f" Did you mean {like}?" if like else ""
            raise ValueError(f"There is no {what} {name!r}.{hint} There are: {', '.join(known)}.")


def _pairs(entries: Sequence[str], flag: str) -> dict[str, str]:
    for entry in entries:
        if "=" not in entry or "(" in entry.partition("=")[0]:
            raise ValueError(f"{flag} takes NAME=VALUE, not {entry!r}.")
    return {name.strip(): value for name, _, value in (entry.partition("=") for entry in entries)}


def _read_config(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    try:
        text = decode(read_bytes(path, MOST_BYTES), path.name, None)[0]
        try:
            config = tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # as when it was pasted from a web page or a letter
            config = tomllib.loads(text.translate(TYPESET))
    except (OSError, ValueError, RecursionError) as error:
        raise ValueError(f"Cannot read the settings in {path}: {error}") from error
    for table in ("priors", "columns"):
        if not isinstance(config.get(table, {}), dict):
            raise ValueError(f"In {path}, {table} must be a table: put [{table}] above its lines.")
    return {name.replace("-", "_"): _located(name, v, path.parent) for name, v in config.items()}


def _located(name: str, value: Any, folder: Path) -> Any:
    """A file that the settings name lies beside them, wherever the command is run from."""
    if name == "join" and isinstance(value, list):
        return [_located(name, each, folder) for each in value]
    if name in _FILES and isinstance(value, dict) and "path" in value:
        options = {key.replace("-", "_"): each for key, each in value.items()}
        _refuse_unknown(options, ["path", *FILE_OPTIONS], f"setting of {name} called")
        return _file(folder / str(options.pop("path")), options)
    if isinstance(value, str) and name not in FILE_OPTIONS.keys() - _FILES:
        return (
            str(folder / value)
            if name in _FILES or value.lower().endswith(_FILE_ENDINGS)
            else value
        )
    return value


def _file(path: Path, settings: Mapping[str, Any]) -> File:
    given = {name: value for name, value in settings.items() if name in FILE_OPTIONS}
    typed: dict[str, Any] = {
        name: v if FILE_OPTIONS[name][1] else str(v) for name, v in given.items()
    }
    return File(path, **typed)


def gather(model: Model, arguments: Namespace) -> tuple[File, dict[str, Any]]:
    """The file to read, and the keyword arguments of ``fit``."""
    config = _read_config(arguments.config)
    options = {
        name: each for name, each in options_of(model.fit).items() if name not in FILE_OPTIONS
    }
    _refuse_unknown(config, [*options, *FILE_OPTIONS, "priors", "columns"], "setting")
    flags = vars(arguments)
    chosen = {name: options[name].checked(config[name]) for name in options if name in config}
    for name in options.keys() & flags.keys():
        chosen[name] = dict(flags[name]) if options[name].container is dict else flags[name]
    if "draws" not in chosen and "max_draws" in options:
        chosen.setdefault("max_draws", RUN_ON * options["draws"].default)

    written = config.get("priors", {}) | _pairs(arguments.prior, "--prior")
    _refuse_unknown(written, [field.name for field in fields(model.priors)], "prior")
    try:
        priors = model.priors(**{name: parse_prior(name, text) for name, text in written.items()})
    except TypeError as error:
        raise ValueError(str(error).replace("toolkit.", "")) from error
    columns = config.get("columns", {}) | _pairs(arguments.column, "--column")
    headers = {name: str(header) for name, header in columns.items()}
    file = _file(arguments.file, config | flags)
    # A --where adds to the conditions of the settings, and replaces any on its own column.
    asked = {fold(readings_of(text)[0].header) for text in file.where}
    kept = [
        t
        for t in _file(arguments.file, config).where
        if fold(readings_of(t)[0].header) not in asked
    ]
    return replace(file, where=[*kept, *file.where]), chosen | {
        "priors": priors,
        "columns": headers,
    }

"""A model's options, read from the signature and the docstring of its ``fit``."""

import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from os import PathLike
from typing import Any

_SET_ANOTHER_WAY = ("data", "priors", "columns")
RUN_ON = 8  # times the default draws
_RUN_HELP = {
    "draws": "Draws kept from each chain.",
    "warmup": "Draws of tuning before those.",
    "chains": "The number of chains.",
    "max_draws": "Let chains that have nearly converged run on, up to so many draws each. Default: "
    f"{RUN_ON} times the usual draws, unless --draws is given.",
}
_CONTAINERS: dict[type | None, str] = {
    None: "",
    list: "a list of ",
    dict: "a table in which each value is ",
}
_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def share(text: Any) -> float:
    """Read ``0.25`` or ``25%``."""
    if not isinstance(text, str):
        return text
    return float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)


@dataclass(frozen=True)
class Option:
    """One keyword of ``fit``: its type, whether it takes a list or a dict, and its help."""

    name: str
    kind: type
    container: type | None
    default: Any
    help: str

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def checked(self, value: Any) -> Any:
        """A value from a settings file, if it is of the right type."""
        if isinstance(value, PathLike):  # a file with options of its own
            return value
        if isinstance(value, date):  # TOML has dates of its own
            value = value.isoformat()
        if self.container is tuple:  # the ends of a belief, which `fit` checks
            try:
                return [share(end) for end in value] if isinstance(value, list) else value
            except ValueError as error:
                raise ValueError(
                    f"The setting {self.name} must be two shares, not {value!r}."
                ) from error
        if self.container is list and not isinstance(value, list):
            value = [value]
        if self.container is None:
            items = [value]
        else:
            items = list(value.values()) if isinstance(value, dict) else value
        allowed = (int, float) if self.kind is float else (self.kind,)
        contained = self.container is None or isinstance(value, self.container)
        if not contained or not all(type(item) in allowed for item in items):
            wanted = f"{_CONTAINERS[self.container]}{_WORDS[self.kind]}"
            raise ValueError(f"The setting {self.name} must be {wanted}, not {value!r}.")
        return value


def _kind(annotation: Any) -> tuple[type, type | None]:
    """The first thing in an annotation that can be typed at a prompt."""
    is_union = typing.get_origin(annotation) in (types.UnionType, typing.Union)
    for choice in typing.get_args(annotation) if is_union else [annotation]:
        if choice in _WORDS:
            return choice, None
        if choice == Sequence[str]:
            return str, list
        if choice == Sequence[float]:
            return float, tuple
        if choice == Mapping[str, float]:
            return float, dict
    return str, None


def _help(function: Callable[..., Any]) -> dict[str, str]:
    entries = re.findall(r"^(\w[\w, ]*)\n((?: {4}.*\n)+)", f"{inspect.getdoc(function)}\n", re.M)
    return {
        name: re.sub(r"(:\w+:)?`+", "", " ".join(text.split()))
        for names, text in entries
        for name in names.split(", ")
    }


def options_of(fit: Callable[..., Any]) -> dict[str, Option]:
    """The options that can be given as flags or in a settings file."""
    hints, helps = typing.get_type_hints(fit), _help(fit) | _RUN_HELP
    return {
        name: Option(name, *_kind(hints[name]), parameter.default, helps.get(name, ""))
        for name, parameter in inspect.signature(fit).parameters.items()
        if name not in _SET_ANOTHER_WAY
    }

"""The options that can be given as flags or in a settings file.

Those for reading a file are listed here. A model's own are read from the signature and the
docstring of its ``fit``, so a new model needs no change to the command.
"""

import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from os import PathLike
from typing import Any, NamedTuple


class FileOption(NamedTuple):
    """An option of ``toolkit.File``. If it may be repeated, ``each`` says what each value is."""

    help: str
    kind: type = str
    each: str | None = None

    @property
    def is_text(self) -> bool:
        """Whether it takes one piece of text."""
        return self.kind is str and self.each is None


FILE_OPTIONS = {
    "where": FileOption("keep the rows with COLUMN=VALUE; also !=, >= and <=", each="TEST"),
    "join": FileOption("a file with the columns that this one lacks", each="FILE"),
    "join_column": FileOption("the header to match it on, or HERE=THERE", each="HEADER"),
    "cumulative": FileOption("the counts are running totals", bool),
    "totals": FileOption("drop or keep the areas that are sums of others"),
    "suppressed": FileOption("omit the counts that are withheld, or take each one's midpoint"),
    "per": FileOption("the counts are rates per this many: 100 for percentages", float),
    "weeks": FileOption("how weeks are numbered: iso or mmwr"),
    "week_ending": FileOption("each count's date is the last day of its week", bool),
    "date_order": FileOption("dmy, mdy or ymd"),
    "date_origin": FileOption("the day from which numbered days count, such as 1960-01-01"),
    "decimal": FileOption("the decimal mark: . or ,"),
    "encoding": FileOption("the text's encoding, such as cp1251"),
    "sheet": FileOption("the worksheet to read"),
    "hidden_rows": FileOption("drop or keep the rows that a workbook hides"),
}
_SET_ANOTHER_WAY = ("data", "priors", "columns", *FILE_OPTIONS)

RUN_ON = 8  # by default, chains may run on to this many times the usual draws
_RUN_HELP = {
    "draws": "Draws kept from each chain.",
    "warmup": "Draws of tuning before those.",
    "chains": "The number of chains.",
    "max_draws": "Let chains that have nearly converged run on, up to so many draws each. Default: "
    f"{RUN_ON} times the usual draws, unless --draws is given.",
}
_KINDS_IN_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}

# In a docstring: a line of names, and the indented lines that describe them.
_PARAMETER_ENTRY = re.compile(r"^(\w[\w, ]*)\n((?: {4}.*\n)+)", re.MULTILINE)
_SPHINX_MARKUP = re.compile(r"(:\w+:)?`+")


def share(text: str) -> float:
    """Read ``0.25`` or ``25%``."""
    text = text.strip()
    if text.endswith("%"):
        return float(text.removesuffix("%")) / 100
    return float(text)


@dataclass(frozen=True)
class Option:
    """One keyword of a model's ``fit``.

    Attributes
    ----------
    kind
        The type of each value.
    container
        None for a single value, ``list`` for several, ``dict`` for several with names, and
        ``tuple`` for the two ends of a range of shares.
    """

    name: str
    kind: type
    container: type | None
    default: Any  # whatever the signature has
    help: str

    def checked(self, value: object) -> object:
        """A value from a settings file, if it is of the right type."""
        if isinstance(value, PathLike):  # a file with options of its own
            return value
        if isinstance(value, date):  # TOML has dates of its own
            value = value.isoformat()
        if self.container is tuple:
            return self._shares(value)

        wanted = _KINDS_IN_WORDS[self.kind]
        if self.container is list:
            value = value if isinstance(value, list) else [value]
            right = all(map(self._is_of_kind, value))
            wanted = f"a list of {wanted}"
        elif self.container is dict:
            right = isinstance(value, dict) and all(map(self._is_of_kind, value.values()))
            wanted = f"a table in which each value is {wanted}"
        else:
            right = self._is_of_kind(value)
        if not right:
            raise ValueError(f"The setting {self.name} must be {wanted}, not {value!r}.")
        return value

    def _is_of_kind(self, value: object) -> bool:
        # Not isinstance, to which True is a whole number.
        return type(value) is self.kind or (type(value) is int and self.kind is float)

    def _shares(self, ends: object) -> object:
        """Read any percentages among the ends of a belief. ``fit`` checks the rest."""
        if not isinstance(ends, list):
            return ends
        try:
            return [share(end) if isinstance(end, str) else end for end in ends]
        except ValueError as error:
            message = f"The setting {self.name} must be two shares, not {ends!r}."
            raise ValueError(message) from error


def _kind_and_container(annotation: object) -> tuple[type, type | None]:
    """The first thing in an annotation that can be typed at a prompt. Failing any, it is text."""
    is_union = typing.get_origin(annotation) in (types.UnionType, typing.Union)
    choices = typing.get_args(annotation) if is_union else [annotation]
    for choice in choices:
        if choice in _KINDS_IN_WORDS:
            return choice, None
        if choice == Sequence[str]:
            return str, list
        if choice == Sequence[float]:
            return float, tuple
        if choice == Mapping[str, float]:
            return float, dict
    return str, None


def _help(function: Callable[..., object]) -> dict[str, str]:
    """What a function's docstring says of each parameter, as one plain line."""
    helps = {}
    for names, lines in _PARAMETER_ENTRY.findall(f"{inspect.getdoc(function)}\n"):
        one_line = " ".join(lines.split())
        for name in names.split(", "):
            helps[name] = _SPHINX_MARKUP.sub("", one_line)
    return helps


def options_of(fit: Callable[..., object]) -> dict[str, Option]:
    """A model's own options, by name."""
    annotations = typing.get_type_hints(fit)
    helps = _help(fit) | _RUN_HELP
    options = {}
    for name, parameter in inspect.signature(fit).parameters.items():
        if name not in _SET_ANOTHER_WAY:
            kind, container = _kind_and_container(annotations[name])
            options[name] = Option(name, kind, container, parameter.default, helps.get(name, ""))
    return options

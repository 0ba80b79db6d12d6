"""A file, and all that a user can say about how to read it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from toolkit.core.arguments import flag, one_of, positive_number
from toolkit.core.errors import DataError
from toolkit.core.shell import quoted

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "weeks": ("iso", "mmwr"),
    "totals": ("drop", "keep"),
    "suppressed": ("omit", "midpoint"),
    "hidden_rows": ("drop", "keep"),
}


@dataclass(frozen=True)
class File:
    """A table's file, with the answers to whatever the file leaves ambiguous.

    Give one wherever a path is accepted. A plain path is enough until an error asks for more. A
    DataFrame may stand in place of the path.

    Parameters
    ----------
    sheet
        The worksheet's name, where several hold the columns.
    encoding
        Such as ``"cp1251"``, for text that is neither Unicode nor Western European.
    decimal
        ``"."`` or ``","``, where 1,234 could be read either way.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, where 03/04/2021 could be read either way.
    where
        Keep the rows that meet one condition or several, such as ``"age=all"``, ``"tier!=Nation"``
        or ``"date>=2021-01-01"``. Two values for one column keep both.
    join
        Another file, or several, with the columns that this one lacks.
    join_column
        The header on which to match it, or ``"HERE=THERE"`` if the two differ. Give a second for
        the date. Default: the column that holds the same names.
    cumulative
        The counts are running totals.
    totals
        ``"drop"`` or ``"keep"`` the areas that are sums of other areas.
    suppressed
        ``"omit"`` the counts that are withheld, such as ``<5``, ``*`` and blanks, or take each
        one's ``"midpoint"``.
    per
        The cases or positives are rates: 100 for percentages of those tested, or 100000 for cases
        per 100,000 people.
    weeks
        How weeks are numbered: ``"iso"``, from Monday, or ``"mmwr"``, from Sunday.
    week_ending
        Each count's date is the last day of its week. Default: if the header says so.
    date_origin
        The day from which numbered days count: ``"1960-01-01"`` for Stata and SAS. Default: a
        spreadsheet's.
    hidden_rows
        ``"drop"`` or ``"keep"`` the rows that a workbook hides. By default they are kept.
    """

    path: str | PathLike[str] | pd.DataFrame
    _: KW_ONLY
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    where: str | Sequence[str] = ()
    join: Sequence[str | PathLike[str] | pd.DataFrame] = ()
    join_column: str | Sequence[str] = ()
    cumulative: bool = False
    totals: str | None = None
    suppressed: str | None = None
    per: float | None = None
    weeks: str | None = None
    week_ending: bool | None = None
    date_origin: str | None = None
    hidden_rows: str | None = None

    def __post_init__(self) -> None:
        try:
            for name, choices in _CHOICES.items():
                if getattr(self, name) is not None:
                    one_of(name, getattr(self, name), choices)
            flag("cumulative", self.cumulative)
            if self.week_ending is not None:
                flag("week_ending", self.week_ending)
            if self.per is not None:
                positive_number("per", self.per)
        except ValueError as error:
            raise DataError(str(error)) from None
        # Each of these may be given as one value, and is kept as a tuple. The class is frozen.
        for name in ("where", "join", "join_column"):
            object.__setattr__(self, name, _several(name, getattr(self, name)))

    def __fspath__(self) -> str:
        if isinstance(self.path, pd.DataFrame):
            raise TypeError("This File holds a DataFrame, and has no path.")
        return str(Path(self.path).expanduser())


def _several(name: str, value: object) -> tuple[object, ...]:
    """An option that takes several values, as a tuple. ``{"age": "all"}`` means ``"age=all"``."""
    if isinstance(value, Mapping):
        value = [f"{key}={each}" for key, some in value.items() for each in _as_tuple(some)]
    values = _as_tuple(value)
    kinds = (str, PathLike, pd.DataFrame) if name == "join" else (str,)
    if not all(isinstance(each, kinds) for each in values):
        wanted = "a file" if name == "join" else "text"
        raise DataError(f"{name} must be {wanted}, or a list of those, not {value!r}.")
    return values


def _as_tuple(value: object) -> tuple[object, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def as_file(source: object) -> File:
    """A user's table or path, with no options if it has none."""
    if not isinstance(source, pd.DataFrame | str | PathLike):
        hint = " Pass its .data." if hasattr(source, "data") else ""
        raise TypeError(f"Expected a DataFrame or a path, not a {type(source).__name__}.{hint}")
    return source if isinstance(source, File) else File(source)


def flags_for(option: str, value: object) -> list[str]:
    """One of :class:`File`'s options, as the words of a command."""
    name = option.replace("_", "-")
    if isinstance(value, bool):
        return [f"--{name}" if value else f"--no-{name}"]
    return [f"--{name}", str(value)]


def how_to_set(option: str, value: object, beside: bool = False) -> str:
    """Say how to give one of :class:`File`'s options, in Python and at the command line.

    No flag reaches a file that is ``beside`` the main one, so that needs a settings file.
    """
    if beside:
        written = json.dumps(value, ensure_ascii=False)
        other_way = f'{{path = "FILE", {option} = {written}}} in a settings file'
    else:
        other_way = " ".join(map(quoted, flags_for(option, value)))
    return f"toolkit.File(path, {option}={value!r}), or {other_way}"

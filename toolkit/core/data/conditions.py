"""The step that keeps the rows that a user asks for, with conditions such as ``age=all``."""

import operator
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple
from warnings import catch_warnings

import pandas as pd

from toolkit.core.arguments import nearest
from toolkit.core.data.cells import cells_where, distinct_texts, fold, tidy
from toolkit.core.data.headers import find, list_headers
from toolkit.core.data.numerals import rough_numbers
from toolkit.core.data.periods import look_like_dates, mostly_dates
from toolkit.core.data.table import Column, Table, some_of
from toolkit.core.data.times import parse_time
from toolkit.core.errors import DataError, DataWarning

_SIGNS = re.compile("!=|>=|<=|==|[=<>]")
_INEQUALITIES = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


class Condition(NamedTuple):
    """A header, a sign and a value."""

    header: str
    sign: str
    value: str

    def __str__(self) -> str:
        return "".join(self)


def readings_of(text: str) -> list[Condition]:
    """Each way to split a condition. A header or a value may itself hold a sign."""
    readings = []
    for sign in _SIGNS.finditer(text):
        header = text[: sign.start()].strip()
        value = tidy(text[sign.end() :])
        readings.append(Condition(header, sign[0].replace("==", "="), value))
    if not readings:
        raise DataError(f"where takes COLUMN=VALUE, or the same with !=, >= or <=, not {text!r}.")
    return readings


def about(table: Table, texts: Iterable[str], wanted: Mapping[str, str]) -> dict[str, Condition]:
    """The conditions that are about one of this table's columns, each under its text.

    A condition may use the file's header or our name. ``wanted`` gives the header for each name.
    """
    found = {}
    for text in texts:
        for reading in readings_of(text):
            translated = wanted.get(fold(reading.header), reading.header)
            header = find(table, reading.header) or find(table, translated)
            if header:
                found[text] = reading._replace(header=header)
    return found


def names_no_column(text: str, headers: Collection[str], source: str) -> DataError:
    """The refusal of a condition that is about none of these headers."""
    like = nearest(readings_of(text)[0].header, headers, likeness=0.6)
    hint = f" Is {like!r} meant?" if like else ""
    return DataError(
        f"The condition {text!r} names no column of {source}.{hint} Its columns are: "
        f"{list_headers(headers)}."
    )


def keep_where(table: Table, conditions: Collection[Condition]) -> None:
    """Keep the rows that meet every condition. Two values for one column mean either."""
    if not conditions or table.frame.empty:
        return
    # A row must meet at least one condition of every group.
    groups: dict[str | Condition, pd.Series] = {}
    for condition in conditions:
        group = condition.header if condition.sign == "=" else condition
        groups[group] = _meets(table, condition) | groups.get(group, False)
    kept = pd.concat(groups.values(), axis=1).all(axis=1)
    written = " and ".join(table.header(name) + sign + value for name, sign, value in conditions)
    if not kept.any():
        raise DataError(f"No row of {table.source} has {written}.")
    table.note(f"Kept the {kept.sum():,} of {len(kept):,} rows of {table.source} with {written}.")
    table.keep(kept)


def _meets(table: Table, condition: Condition) -> pd.Series:
    """Whether each row meets one condition."""
    if condition.sign == "=":
        return _equals(table, condition)
    if condition.sign == "!=":
        return ~_equals(table, condition)
    sides = _both_sides(table, condition)
    if sides is None:
        raise DataError(
            f"The condition {str(condition)!r} must compare numbers with a number, or dates with "
            "a date such as 2021-04-03."
        )
    return _INEQUALITIES[condition.sign](*sides)


def _equals(table: Table, condition: Condition) -> pd.Series:
    """Whether each row has the condition's value: as text, or else as a date or a number."""
    header, sign, value = condition
    cells = table.frame[header]
    same = cells_where(cells, lambda text: text.casefold() == value.casefold())
    if same.any():
        return same
    sides = _both_sides(table, condition)
    if sides:
        same = sides[0] == sides[1]
    if not same.any():
        lacking = (
            f"row in column {table.header(header)!r} of {table.source} has {value!r}. It has: "
            f"{some_of(distinct_texts(cells), most=20)}."
        )
        if sign == "=":
            raise DataError(f"No {lacking}")
        table.note(f"Nothing was left out for {condition}, since no {lacking}")
    return same


def _both_sides(
    table: Table, condition: Condition
) -> tuple[pd.Series, pd.Timestamp | float] | None:
    """The column and the value as dates, or else as numbers. None if they are neither."""
    header, sign, text = condition
    cells = table.frame[header]
    value = pd.Series([text], dtype=object)
    holds_dates = cells.dtype.kind == "M" or mostly_dates(cells)
    asks_for_dates = sign in _INEQUALITIES and not text.isdigit()
    if look_like_dates([text]) and (holds_dates or asks_for_dates):
        dates = _as_dates(table, cells, header)
        return dates, _as_dates(replace(table, source="where"), value, header)[0]
    number = rough_numbers(Table(value), value)[0]
    if holds_dates or pd.isna(number):
        return None
    return rough_numbers(table, cells), number


def _as_dates(table: Table, cells: pd.Series, header: str) -> pd.Series:
    """Read cells as dates with this table's options, and leave the table as it is."""
    scratch = replace(table, frame=cells.to_frame(header), keys=(), notes=[])
    with catch_warnings(action="ignore", category=DataWarning):
        parse_time(scratch, Column(header, "date"))
    return scratch.frame[header].reindex(cells.index)

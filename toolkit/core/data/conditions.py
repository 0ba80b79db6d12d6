"""The step that keeps the rows that a user asks for."""

import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from warnings import catch_warnings

import pandas as pd

from toolkit.core.arguments import nearest
from toolkit.core.data.cells import each_text, fold, tidy, tidy_column
from toolkit.core.data.headers import find, sample_of
from toolkit.core.data.numerals import rough_numbers
from toolkit.core.data.periods import look_like_dates
from toolkit.core.data.table import Column, Table, some_of
from toolkit.core.data.times import parse_time
from toolkit.core.errors import DataError, DataWarning

_SIGNS = re.compile("!=|>=|<=|==|[=<>]")
_COMPARE = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


class Condition(NamedTuple):
    """A header, a sign and a value."""

    header: str
    sign: str
    value: str

    def __str__(self) -> str:
        return "".join(self)


def readings_of(text: str) -> list[Condition]:
    """Each way to split a condition. A header or a value may itself hold a sign."""
    splits = [
        Condition(
            text[: sign.start()].strip(), sign[0].replace("==", "="), tidy(text[sign.end() :])
        )
        for sign in _SIGNS.finditer(text)
    ]
    if not splits:
        raise DataError(f"where takes COLUMN=VALUE, or the same with !=, >= or <=, not {text!r}.")
    return splits


def about(table: Table, texts: Sequence[str], wanted: Mapping[str, str]) -> dict[str, Condition]:
    """Those conditions that name one of a table's headers, or our name for one."""
    found = {}
    for text in texts:
        for each in readings_of(text):
            if header := find(table, each.header) or find(
                table, wanted.get(fold(each.header), each.header)
            ):
                found[text] = each._replace(header=header)
    return found


def refuse_unused(texts: Sequence[str], headers: Sequence[str], source: str) -> None:
    """Refuse a condition that names no column."""
    for text in texts:
        name = readings_of(text)[0].header
        like = nearest(name, headers, 0.6)
        raise DataError(
            f"The condition {text!r} names no column of {source}."
            + f" Is {like!r} meant?" * bool(like)
            + f" Its columns are: {some_of(filter(None, headers), 60)}."
        )


def _as_dates(table: Table, cells: pd.Series, header: str) -> pd.Series:
    alone = replace(table, frame=cells.to_frame(header), keys=(), notes=[])
    with catch_warnings(action="ignore", category=DataWarning):
        parse_time(alone, Column(header, "date"))
    return alone.frame[header].reindex(cells.index)


def _comparable(table: Table, condition: Condition) -> tuple[pd.Series, Any] | None:
    """The column and the value as dates, or else as numbers; None if the value is neither."""
    cells, value = table.frame[condition.header], pd.Series([condition.value], dtype=object)
    if look_like_dates([condition.value]):
        dated = cells.dtype.kind == "M" or look_like_dates(sample_of(cells))
        if dated or (not condition.value.isdigit() and condition.sign in _COMPARE):
            dates = _as_dates(table, cells, condition.header)
            return dates, _as_dates(replace(table, source="where"), value, condition.header)[0]
    number = rough_numbers(Table(value), value)[0]
    if pd.isna(number) or cells.dtype.kind == "M" or look_like_dates(sample_of(cells)):
        return None
    return rough_numbers(table, cells), number


def _meets(table: Table, condition: Condition) -> pd.Series:
    header, sign, value = condition
    if sign not in _COMPARE:
        same = each_text(table.frame[header], lambda text: text.casefold() == value.casefold())
        if not same.any() and (pair := _comparable(table, condition)):
            same = pair[0] == pair[1]
        values = some_of(filter(None, tidy_column(table.frame[header]).unique()), 20)
        lacking = (
            f"column {table.header(header)!r} of {table.source} has {value!r}. It has: {values}."
        )
        if not same.any():
            if sign == "=":
                raise DataError(f"No row in {lacking}")
            table.note(f"Nothing was left out for {condition}, since no row in {lacking}")
        return same if sign == "=" else ~same
    if (pair := _comparable(table, condition)) is None:
        raise DataError(
            f"The condition {str(condition)!r} must compare numbers with a number, or dates with "
            "a date such as 2021-04-03."
        )
    return _COMPARE[sign](*pair)


def keep_where(table: Table, conditions: Sequence[Condition]) -> None:
    """Keep the rows that meet every condition. Two values for one column mean either."""
    if not conditions or table.frame.empty:
        return
    met: dict[object, pd.Series] = {}
    for each in conditions:
        group = each.header if each.sign == "=" else each
        met[group] = _meets(table, each) | met.get(group, False)
    kept = pd.DataFrame(dict(enumerate(met.values()))).all(axis=1)
    written = " and ".join(str(c._replace(header=table.header(c.header))) for c in conditions)
    if not kept.any():
        raise DataError(f"No row of {table.source} has {written}.")
    table.note(f"Kept the {kept.sum():,} of {len(kept):,} rows of {table.source} with {written}.")
    table.keep(kept)

"""The step that turns a column into dates. Day and month are never told apart by guessing."""

import re
from collections.abc import Callable
from datetime import date
from typing import Any

import pandas as pd

from toolkit.core.data.cells import BLANKS, each_text, fold, tidy_column
from toolkit.core.data.dates import MILLISECONDS, SERIAL, as_date, parse_day
from toolkit.core.data.periods import are_seasons, is_explicit, parse_period, unit_of
from toolkit.core.data.table import Column, Table

_ENDS_WEEK = re.compile(r"(week|wk|period).*end|end.*(week|wk|period)|^w/?e$|^end_?date|date_end")
_AMERICAN = re.compile("mmwr|epi|cdc")
_STATA = "1960-01-01"
_PARTIAL = 0.8  # of the usual length. February is 0.9 of January.


def parse_time(table: Table, column: Column) -> bool:
    """Turn a column's cells into dates, in place, with NaT for blanks.

    Returns False, for a column that may hold numbered periods, if it does.
    """
    name, cells = column.name, table.frame[column.name]
    if cells.dtype.kind == "M":
        dates = cells.dt.tz_localize(None).dt.normalize()
    else:
        text = tidy_column(cells)
        values = [value for value in text.unique() if value.casefold() not in BLANKS]
        if column.kind == "period" and are_seasons(values):
            table.note(f"Read each season in column {table.header(name)!r} as its first year.")
            table.frame[name] = text.str[:4]
            return False
        if unit := unit_of(values, table.file.weeks is not None):
            dates = _periods(table, column, text, values, unit)
        elif column.kind == "date" or _mostly_days(values) or table.file.date_origin:
            dates = _days(table, name, text, values)
        else:
            return False
    table.frame[name] = dates.astype("datetime64[ns]")  # aligned, if some rows have gone
    hinted = table.file.week_ending is None and _ENDS_WEEK.search(fold(table.header(name)))
    table.ends_week = bool(table.file.week_ending or hinted)
    return True


def _mostly_days(values: list[str]) -> bool:
    days = sum(any(parse_day(value, order) for order in ("dmy", "mdy")) for value in values)
    return 2 * days >= len(values)


def _days(table: Table, name: str, text: pd.Series, values: list[str]) -> pd.Series:
    origin = table.file.date_origin
    zero = as_date("date_origin", origin or table.sheet.day_zero).date()

    def parse(value: str, order: str) -> date | None:
        if origin and re.fullmatch(r"\d{1,5}", value):
            return date.fromordinal(zero.toordinal() + int(value))
        return parse_day(value, order, zero)

    dates = _in_some_order(table, name, text, values, parse)
    _refuse_unread(table, name, text, dates)
    if any(SERIAL.fullmatch(value) or MILLISECONDS.fullmatch(value) for value in values):
        if origin is None and dates.min().year < 1970:
            lead = (
                f"For a spreadsheet's days, give the origin {zero}. For Stata's or SAS's, which "
                "would be sixty years later, use"
            )
            problem = f"would be a day in {dates.min().year}"
            table.ask(dates == dates.min(), name, problem, lead, date_origin=_STATA)
        table.note(
            f"Read the numbers in column {table.header(name)!r} as dates, "
            f"from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}."
        )
    return dates


def _refuse_unread(table: Table, name: str, text: pd.Series, dates: pd.Series) -> None:
    remedy = "Write it with its year, as in 2021-04-03, and write the whole column one way."
    unread = text[dates.isna()].str.casefold()
    table.refuse(text.index.isin(unread.index[~unread.isin(BLANKS)]), name, "is not a date", remedy)


def _periods(
    table: Table, column: Column, text: pd.Series, values: list[str], unit: str
) -> pd.Series:
    name, header = column.name, table.header(column.name)
    weeks = table.file.weeks or ("mmwr" if _AMERICAN.search(fold(header + values[0])) else "iso")
    other = "iso" if weeks == "mmwr" else "mmwr"

    def day(end: int, weeks: str) -> Callable[[str, str], date | None]:
        return lambda value, order: (parse_period(value, unit, order, weeks) or (None, None))[end]

    first, last = (_in_some_order(table, name, text, values, day(end, weeks)) for end in (0, 1))
    if unit == "weeks" and first.isna().any():
        theirs = first.isna() & each_text(text, lambda v: bool(day(0, other)(v, "ymd")))
        problem = f"is not a week, since that year has only 52 {weeks.upper()} weeks"
        table.ask(theirs, name, problem, f"If these are {other.upper()} weeks, use", weeks=other)
    _refuse_unread(table, name, text, first)
    said = (
        f"Read column {header!r} as {unit}, each by its {'last' if column.at_end else 'first'} day."
    )
    if unit == "ranges":
        table.note(said.replace("as ranges", "as ranges of dates"))
    elif unit == "weeks" and table.file.weeks is None and (weeks != "iso" or not _is_iso(values)):
        table.note(
            f"{said} They were taken for {weeks.upper()} weeks. If they are {other.upper()} weeks, "
            f"use {table.how_to_set('weeks', other)}."
        )
    elif unit == "months" and not is_explicit(values[0]):
        table.note(f"{said} If they are weeks, use {table.how_to_set('weeks', 'iso')}.")
    if column.at_end:
        return last
    days = (last - first).dt.days + 1
    edge = (first == first.min()) | (last == last.max())
    if (partial := edge & (days < _PARTIAL * days.median())).any():
        table.note(
            f"Left out {table.places(partial)}, since part of a period would look like a low count."
        )
        table.keep(~partial)
    return first[~partial]


def _is_iso(values: list[str]) -> bool:
    return all(re.fullmatch(r"\d{4}-?W\d\d?", value, re.IGNORECASE) for value in values)


def _in_some_order(
    table: Table, name: str, text: pd.Series, values: list[str], parse: Callable[[str, str], Any]
) -> pd.Series:
    """The dates in the one order of day, month and year that suits the most of them."""
    order = table.file.date_order
    readings = {
        way: pd.to_datetime(pd.Series({value: parse(value, way) for value in values}, dtype=object))
        for way in ([order] if order else ["dmy", "mdy", "ymd"])
    }
    most = max(reading.notna().sum() for reading in readings.values())
    possible = {way: dates for way, dates in readings.items() if dates.notna().sum() == most}
    spans = {way: dates.max() - dates.min() for way, dates in possible.items()}
    # 13/04/21 could begin with its year. That is worth asking about only if it is the more compact.
    if len(possible) > 1 and "ymd" in possible and min(spans, key=spans.__getitem__) != "ymd":
        del possible["ymd"]
    (way, dates), *others = possible.items()
    for other_way, other in others:
        if (differs := dates.notna() & other.notna() & (dates != other)).any():
            first, second = (f"{d[differs].iloc[0]:%d %B %Y}".lstrip("0") for d in (dates, other))
            problem = f"could be {first} ({way}) or {second} ({other_way})"
            # Months are dated by their first day. Other dates are likelier to lie close together.
            likelier = min(
                possible, key=lambda each: (possible[each].dt.day.max() > 1, spans[each])
            )
            rows = text.isin(dates.index[differs])
            table.ask(rows, name, problem, "Say which with", date_order=likelier)
    return dates.reindex(text).set_axis(text.index)

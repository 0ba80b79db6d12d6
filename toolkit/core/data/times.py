"""The step that turns a column into dates. Day and month are never told apart by guessing."""

import re
from collections.abc import Callable
from datetime import date, timedelta

import pandas as pd

from toolkit.core.data.cells import cells_where, distinct_texts, fold, is_blank, most, tidy_column
from toolkit.core.data.dates import MILLISECONDS, SERIAL, as_date, is_day, parse_day
from toolkit.core.data.periods import are_seasons, is_explicit, parse_period, unit_of
from toolkit.core.data.table import Column, Table

_ENDS_WEEK = re.compile(r"(week|wk|period).*end|end.*(week|wk|period)|^w/?e$|^end_?date|date_end")
_AMERICAN_WEEKS = re.compile("mmwr|epi|cdc")
_ISO_WEEK = re.compile(r"\d{4}-?W\d\d?", re.IGNORECASE)
_STATA_ORIGIN = "1960-01-01"
_DOUBTFUL_BEFORE = 1970  # Stata's days up to 2030 fall before this year, if read as a spreadsheet's
_PARTIAL = 0.8  # of the usual length of a period. February is 0.9 of January.

Parser = Callable[[str, str], date | None]  # from a text and an order, such as "dmy", to a day


def parse_time(table: Table, column: Column) -> bool:
    """Turn a column's cells into dates, in place, with NaT for blanks.

    Returns whether they are dates. A column of the kind "period" may hold plain numbers instead.
    """
    name = column.name
    cells = table.frame[name]
    if cells.dtype.kind == "M":
        dates = cells.dt.tz_localize(None).dt.normalize()
    else:
        texts = _written(cells)
        if column.kind == "period" and are_seasons(texts):
            table.note(f"Read each season in column {table.header(name)!r} as its first year.")
            table.frame[name] = tidy_column(cells).str[:4]
            return False
        unit = unit_of(texts, weeks_are_meant=table.file.weeks is not None)
        if unit:
            dates = _periods(table, column, texts, unit)
        elif column.kind == "date" or table.file.date_origin or _half_are_days(texts):
            dates = _days(table, name, texts)
        else:
            return False
    table.frame[name] = dates.astype("datetime64[ns]")  # aligned, if some rows have gone
    if table.file.week_ending is None:
        table.ends_week = bool(_ENDS_WEEK.search(fold(table.header(name))))
    else:
        table.ends_week = bool(table.file.week_ending)
    return True


def _written(cells: pd.Series) -> list[str]:
    """A column's distinct texts, without the blanks."""
    return [text for text in distinct_texts(cells) if not is_blank(text)]


def _half_are_days(texts: list[str]) -> bool:
    return not most(not is_day(text) for text in texts)


def _days(table: Table, name: str, texts: list[str]) -> pd.Series:
    """Read a column of single days, which are written out or are counted from an origin."""
    origin = table.file.date_origin
    day_zero = as_date("date_origin", origin or table.sheet.day_zero).date()

    def parse(text: str, order: str) -> date | None:
        if origin and re.fullmatch(r"\d{1,5}", text):
            return day_zero + timedelta(int(text))
        return parse_day(text, order, day_zero)

    dates = _in_best_order(table, name, texts, parse)
    _refuse_unread(table, name, dates)
    if any(SERIAL.fullmatch(text) or MILLISECONDS.fullmatch(text) for text in texts):
        first = dates.min()
        if origin is None and first.year < _DOUBTFUL_BEFORE:
            lead = (
                f"For a spreadsheet's days, give the origin {day_zero}. For Stata's or SAS's, "
                "which would be sixty years later, use"
            )
            problem = f"would be a day in {first.year}"
            table.ask(dates == first, name, problem, lead, date_origin=_STATA_ORIGIN)
        table.note(
            f"Read the numbers in column {table.header(name)!r} as dates, "
            f"from {first:%Y-%m-%d} to {dates.max():%Y-%m-%d}."
        )
    return dates


def _refuse_unread(table: Table, name: str, dates: pd.Series) -> None:
    unread = dates.isna() & ~cells_where(table.frame[name], is_blank)
    remedy = "Write it with its year, as in 2021-04-03, and write the whole column one way."
    table.refuse(unread, name, "is not a date", remedy)


def _periods(table: Table, column: Column, texts: list[str], unit: str) -> pd.Series:
    """Read a column of periods, each as its first day, or as its last if the column asks."""
    name = column.name
    american = _AMERICAN_WEEKS.search(fold(table.header(name) + texts[0]))
    weeks = table.file.weeks or ("mmwr" if american else "iso")
    other = "iso" if weeks == "mmwr" else "mmwr"

    def first_day(text: str, order: str) -> date | None:
        span = parse_period(text, unit, order, weeks)
        return span.first if span else None

    def last_day(text: str, order: str) -> date | None:
        span = parse_period(text, unit, order, weeks)
        return span.last if span else None

    first = _in_best_order(table, name, texts, first_day)
    last = _in_best_order(table, name, texts, last_day)
    if unit == "weeks" and first.isna().any():
        suits_other = cells_where(
            table.frame[name], lambda text: parse_period(text, unit, "ymd", other)
        )
        problem = f"is not a week, since that year has only 52 {weeks.upper()} weeks"
        lead = f"If these are {other.upper()} weeks, use"
        table.ask(first.isna() & suits_other, name, problem, lead, weeks=other)
    _refuse_unread(table, name, first)

    end = "last" if column.at_end else "first"
    units = "ranges of dates" if unit == "ranges" else unit
    said = f"Read column {table.header(name)!r} as {units}, each by its {end} day."
    plainly_iso = weeks == "iso" and all(map(_ISO_WEEK.fullmatch, texts))
    if unit == "ranges":
        table.note(said)
    elif unit == "weeks" and table.file.weeks is None and not plainly_iso:
        table.note(
            f"{said} They were taken for {weeks.upper()} weeks. If they are {other.upper()} weeks, "
            f"use {table.how_to_set('weeks', other)}."
        )
    elif unit == "months" and not is_explicit(texts[0]):
        table.note(f"{said} If they are weeks, use {table.how_to_set('weeks', 'iso')}.")
    return last if column.at_end else _without_partial_periods(table, first, last)


def _without_partial_periods(table: Table, first: pd.Series, last: pd.Series) -> pd.Series:
    """Leave out a first or last period that is cut short. Returns the first days of the rest."""
    days = (last - first).dt.days + 1
    at_an_end = (first == first.min()) | (last == last.max())
    partial = at_an_end & (days < _PARTIAL * days.median())
    if partial.any():
        table.note(
            f"Left out {table.places(partial)}, since part of a period would look like a low count."
        )
        table.keep(~partial)
    return first[~partial]


def _in_best_order(table: Table, name: str, texts: list[str], parse: Parser) -> pd.Series:
    """Each row's date, in the order of day, month and year that suits the most of the texts.

    If two orders suit as many and give different dates, the user is asked.
    """
    orders = [table.file.date_order] if table.file.date_order else ["dmy", "mdy", "ymd"]
    readings = pd.DataFrame(index=texts)  # a column of dates for each order
    for order in orders:
        days = pd.Series([parse(text, order) for text in texts], index=texts, dtype=object)
        readings[order] = pd.to_datetime(days)
    understood = readings.count()
    possible = [order for order in orders if understood[order] == understood.max()]

    def spread(order: str) -> pd.Timedelta:
        return readings[order].max() - readings[order].min()

    def unlikeliness(order: str) -> tuple[bool, pd.Timedelta]:
        # Months are dated by their first day. Other dates are likelier to lie close together.
        return readings[order].dt.day.max() > 1, spread(order)

    # 13/04/21 could begin with its year. That is worth asking about only if it is the more compact.
    if "ymd" in possible and min(possible, key=spread) != "ymd":
        possible.remove("ymd")
    cells = tidy_column(table.frame[name])
    order = possible[0]
    for rival in possible[1:]:
        both = readings[[order, rival]].dropna()
        disputed = both[both[order] != both[rival]]
        if not disputed.empty:
            one, other = (f"{day.day} {day:%B %Y}" for day in disputed.iloc[0])
            problem = f"could be {one} ({order}) or {other} ({rival})"
            likelier = min(possible, key=unlikeliness)
            rows = cells.isin(disputed.index)
            table.ask(rows, name, problem, "Say which with", date_order=likelier)
    return readings[order].reindex(cells).set_axis(cells.index)

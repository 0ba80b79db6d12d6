"""Stretches of time, as agencies write them: numbered weeks, months, quarters and ranges."""

import re
from collections.abc import Collection
from datetime import date, timedelta
from typing import NamedTuple

import pandas as pd
from dateutil.parser import parserinfo
from dateutil.relativedelta import relativedelta
from epiweeks import Week

from toolkit.core.data.cells import most, sample_of
from toolkit.core.data.dates import MONTH_NAME, SERIAL, in_english, is_day, parse_day


class Span(NamedTuple):
    """The first and last days of a period."""

    first: date
    last: date


_YEAR = r"(?P<year>(?:19|20)\d\d)"
_NUMBER = r"(?P<number>\d\d?)"
_GAP = "[-/.,_ ]*"
_WEEK = "(?:(?:mmwr|epi|iso)[ _-]?)?(?:w|wk|week|kw|s|se)"


def _with_year(period: str, gap: str = _GAP) -> list[re.Pattern[str]]:
    """Two patterns: with the year before the period, and with the year after it."""
    return [
        re.compile(_YEAR + gap + period, re.IGNORECASE),
        re.compile(period + gap + _YEAR, re.IGNORECASE),
    ]


# Periods that say what they are: 2021-W14, 2021M04, April 2021 or Q2 2021.
_EXPLICIT = {
    "weeks": _with_year(_WEEK + _GAP + _NUMBER),
    "months": _with_year("m" + _GAP + _NUMBER) + _with_year(r"(?P<number>[^\W\d_]{3,})\.?"),
    "quarters": _with_year("q" + _GAP + _NUMBER),
}
# Periods that could be weeks or months: 2021-04 or 202104.
_BARE = [*_with_year(_NUMBER, "[-/_ ]"), re.compile(_YEAR + r"\.?(?P<number>\d\d)")]
_SEASON = re.compile(_YEAR + r"[-/–](?:19|20)?(?P<next_year>\d\d)")
_RANGE = re.compile(r"(.+?)(?: (?:-|to|through|bis|au) | ?[–—] ?|(?<=\d{4}-\d\d-\d\d)/)(.+)", re.I)
_TIGHT_RANGE = re.compile(r"([^-]+)-([^-]+)")


def _match(patterns: list[re.Pattern[str]], text: str) -> re.Match[str] | None:
    for pattern in patterns:
        found = pattern.fullmatch(text)
        if found:
            return found
    return None


def _is_season(text: str) -> bool:
    found = _SEASON.fullmatch(text)
    return found is not None and (int(found["year"]) + 1) % 100 == int(found["next_year"])


def are_seasons(texts: Collection[str]) -> bool:
    """Whether these are like 2018/19, 2019/20 and so on."""
    return len(texts) > 1 and all(map(_is_season, texts))


def unit_of(texts: Collection[str], weeks_are_meant: bool = False) -> str | None:
    """What most of these texts are: "weeks", "months", "quarters" or "ranges". None if none.

    A bare number beside a year is a month, unless one of them is above 12.
    """
    bare = [_match(_BARE, text) for text in texts]
    if most(bare):
        highest = max(int(found["number"]) for found in bare if found)
        return "weeks" if weeks_are_meant or highest > 12 else "months"
    for unit, patterns in _EXPLICIT.items():
        if most(_match(patterns, text) for text in texts):
            return unit
    if most(_range(text, "dmy") or _range(text, "mdy") for text in texts):
        return "ranges"
    return None


def is_explicit(text: str) -> bool:
    """Whether a period says what it is, as 2021-W14 does and 2021-14 does not."""
    return not _match(_BARE, text)


def look_like_dates(texts: Collection[str]) -> bool:
    """Whether most of these texts are days or periods, and could not as well be plain numbers."""
    are_days = most(not SERIAL.fullmatch(text) and is_day(text) for text in texts)
    return are_days or unit_of(texts) is not None


def mostly_dates(cells: pd.Series) -> bool:
    """Whether a column seems to hold days or periods."""
    return look_like_dates(sample_of(cells))


def parse_period(text: str, unit: str, order: str, weeks: str) -> Span | None:
    """The first and last days of a period. None if the text is not a period of this unit.

    ``order`` is that of the numbers in a date. ``weeks`` is their numbering: "iso" or "mmwr".
    """
    if unit == "ranges":
        return _range(text, order)
    found = _match(_EXPLICIT[unit] + _BARE, text)
    if not found:
        return None
    written = found["number"]
    number = int(written) if written.isdigit() else parserinfo().month(in_english(written))
    if number is None:
        return None
    year = int(found["year"])
    try:
        if unit == "weeks":
            week = Week(year, number, "iso" if weeks == "iso" else "cdc")
            return Span(week.startdate(), week.enddate())
        months = 3 if unit == "quarters" else 1
        first = date(year, months * (number - 1) + 1, 1)
    except ValueError:  # the year has no such period
        return None
    return Span(first, first + relativedelta(months=months) - timedelta(days=1))


def _range(text: str, order: str) -> Span | None:
    """A range of days. Either end may leave out what they share, as in Jan 4 - 17, 2021."""
    ends = _RANGE.fullmatch(text) or _TIGHT_RANGE.fullmatch(text)
    if not ends:
        return None
    left = ends[1].strip(" ,")
    right = ends[2].strip(" ,")
    month = MONTH_NAME.search(left)
    last = parse_day(right, order)
    if month and not last:
        last = parse_day(f"{month[0]} {right}", order)
    if not last:
        return None
    for completed in _completions(left, last):
        first = parse_day(completed, order)
        if first and first <= last:
            return Span(first, last)
    return None


def _completions(start: str, last: date) -> list[str]:
    """The ways to complete the start of a range, with a month or a year from its last day."""
    if start.isdigit() and len(start) <= 2:
        month = parserinfo.MONTHS[last.month - 1][0]
        return [f"{start} {month} {last.year}"]
    if MONTH_NAME.search(start):
        separator = " "
    elif "." in start:
        separator = "."
    else:
        separator = "/"
    stem = start.rstrip(".") + separator
    return [start, f"{stem}{last.year}", f"{stem}{last.year - 1}"]

"""Stretches of time, as agencies write them: numbered weeks, months, quarters and ranges."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta

from dateutil.parser import parserinfo
from dateutil.relativedelta import relativedelta
from epiweeks import Week

from toolkit.core.data.dates import SERIAL, in_english, parse_day

Span = tuple[date, date]  # the first day and the last
_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", "[-/.,_ ]*"
_MARKS = {
    "weeks": "(?:(?:mmwr|epi|iso)[ _-]?)?(?:w|wk|week|kw|s|se)",
    "months": "m",
    "quarters": "q",
}


def _either_order(number: str, gap: str = _GAP) -> list[re.Pattern[str]]:
    return [
        re.compile(gap.join(parts), re.IGNORECASE) for parts in ((_YEAR, number), (number, _YEAR))
    ]


_NUMBERED = {unit: _either_order(rf"{mark}{_GAP}(?P<n>\d\d?)") for unit, mark in _MARKS.items()}
_NUMBERED["months"] += _either_order(r"(?P<n>[^\W\d_]{3,})\.?")
_BARE = [*_either_order(r"(?P<n>\d\d?)", "[-/_ ]"), re.compile(_YEAR + r"\.?(?P<n>\d\d)")]
_SEASON = re.compile(_YEAR + r"[-/–](?:19|20)?(?P<n>\d\d)")
_RANGE = re.compile(r"(.+?)(?: (?:-|to|through|bis|au) | ?[–—] ?|(?<=\d{4}-\d\d-\d\d)/)(.+)", re.I)
_TIGHT_RANGE = re.compile(r"([^-]+)-([^-]+)")


def _match(patterns: list[re.Pattern[str]], text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)


def are_seasons(texts: Collection[str]) -> bool:
    """Whether these are like 2018/19, 2019/20 and so on."""
    found = [_SEASON.fullmatch(text) for text in texts]
    return len(found) > 1 and all(m and (int(m["year"]) + 1) % 100 == int(m["n"]) for m in found)


def unit_of(texts: Collection[str], weeks_are_meant: bool = False) -> str | None:
    """What most of these texts are: weeks, months, quarters or ranges; or None.

    A bare number beside a year is a month, unless one of them is above 12.
    """

    def mostly(found: list[object]) -> bool:
        return 2 * sum(map(bool, found)) > len(texts)

    bare = [_match(_BARE, text) for text in texts]
    if mostly([*bare]):
        return "weeks" if weeks_are_meant or any(m and int(m["n"]) > 12 for m in bare) else "months"
    for unit, patterns in _NUMBERED.items():
        if mostly([_match(patterns, text) for text in texts]):
            return unit
    ranges = [_range(text, "dmy") or _range(text, "mdy") for text in texts]
    return "ranges" if mostly([*ranges]) else None


def is_explicit(text: str) -> bool:
    """Whether a period says what it is, as 2021-W14 does and 2021-14 does not."""
    return not _match(_BARE, text)


def look_like_dates(texts: Collection[str]) -> bool:
    """Whether most of these texts are days or periods, and could not as well be plain numbers."""
    written = [text for text in texts if not SERIAL.fullmatch(text)]
    days = sum(any(parse_day(text, order) for order in ("dmy", "mdy")) for text in written)
    return 2 * days > len(texts) or bool(unit_of(texts))


def parse_period(text: str, unit: str, order: str, weeks: str) -> Span | None:
    """The first and last days of a period. None if the text is not one of these."""
    if unit == "ranges":
        return _range(text, order)
    if found := _match([*_NUMBERED[unit], *_BARE], text):
        year, name = int(found["year"]), found["n"]
        number = int(name) if name.isdigit() else parserinfo().month(in_english(name)) or 0
        with suppress(ValueError):
            if unit == "weeks":
                week = Week(year, number, "iso" if weeks == "iso" else "cdc")
                return week.startdate(), week.enddate()
            months = 3 if unit == "quarters" else 1
            first = date(year, months * (number - 1) + 1, 1)
            return first, first + relativedelta(months=months) - timedelta(1)
    return None


def _range(text: str, order: str) -> Span | None:
    """Either end may leave out what it shares with the other, as in Jan 4 - 17, 2021."""
    if not (parts := _RANGE.fullmatch(text) or _TIGHT_RANGE.fullmatch(text)):
        return None
    left, right = (part.strip(" ,") for part in parts.groups())
    month = "".join(re.findall(r"[^\W\d_]{3,}", left)[:1])
    if not (last := parse_day(right, order) or (month and parse_day(f"{month} {right}", order))):
        return None
    if left.isdigit() and len(left) <= 2:
        tries = [f"{left} {parserinfo.MONTHS[last.month - 1][0]} {last.year}"]
    else:
        mark = " " if month else "." if "." in left else "/"
        tries = [left, *(f"{left.rstrip('.')}{mark}{last.year - back}" for back in (0, 1))]
    firsts = (parse_day(each, order) for each in tries)
    return next(((first, last) for first in firsts if first and first <= last), None)

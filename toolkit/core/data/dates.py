"""One day, as people write it."""

import re
from datetime import date, datetime, timedelta
from functools import cache
from numbers import Number
from typing import Any

import pandas as pd
from dateutil import parser

_TIME = re.compile(
    r",?[T ]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)?$", re.I
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,4})[.日]?", re.ASCII)
SERIAL = re.compile(r"[2-6]\d{4}(\.\d+)?", re.ASCII)  # a spreadsheet's days since 1900
MILLISECONDS = re.compile(r"[1-4]\d{9}000", re.ASCII)  # since 1970, as ArcGIS writes dates
_LANGUAGES = ("fr", "de", "es", "it", "pt", "nl")
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)", re.ASCII)


@cache
def _foreign_months() -> dict[str, str]:
    from babel.dates import get_month_names

    english = get_month_names("abbreviated", locale="en")
    return {
        name.casefold().rstrip("."): english[number]
        for language in _LANGUAGES
        for width in ("wide", "abbreviated")
        for number, name in get_month_names(width, locale=language).items()
    } | {"de": ""}  # as in 1 de marzo de 2021


def in_english(text: str) -> str:
    """A date with its month's name translated, if that is in one of a few European languages."""
    words = parser.parserinfo()

    def translated(word: re.Match[str]) -> str:
        known = words.month(word[1]) or words.weekday(word[1]) is not None
        return word[0] if known else _foreign_months().get(word[1].casefold(), word[0])

    return re.sub(r"(?<!\d)([^\W\d_]{2,})\.?", translated, text)


def parse_day(text: str, order: str, day_zero: date = date(1899, 12, 30)) -> date | None:
    """The day that a text names, if its numbers come in this order. None if it names none."""
    text = _TIME.sub("", text)
    try:
        if numbers := _PACKED.fullmatch(text) or _THREE_NUMBERS.fullmatch(text):
            parts = dict(
                zip("ymd" if len(numbers[1]) == 4 else order, numbers.groups(), strict=True)
            )
            if len(parts["y"]) not in (2, 4):
                return None
            year = datetime.strptime(parts["y"], "%y" if len(parts["y"]) == 2 else "%Y").year
            found = date(year, int(parts["m"]), int(parts["d"]))
        elif MILLISECONDS.fullmatch(text):  # midnight in some time zone, so take the nearest day
            found = date(1970, 1, 1) + timedelta(round(int(text) / 86_400_000 - 1e-6))
        elif SERIAL.fullmatch(text):
            found = day_zero + timedelta(int(float(text)))
        elif re.search(r"[^\W\d_]{3}", text) and len(re.findall(r"\d+", text)) == 2:
            # The parser fills any gap from its default, so two defaults expose a gap.
            found, again = (
                parser.parse(in_english(text), default=default, yearfirst=order == "ymd").date()
                for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
            )
            if found != again:
                return None
        else:
            return None
    except (ValueError, OverflowError):
        return None
    return found if 1900 <= found.year <= 2200 else None


def as_date(name: str, value: Any) -> pd.Timestamp:
    """Return an argument as a day, or say what is wrong with it."""
    try:
        # A bare number would be read as nanoseconds, and 04/05/2021 could be April or May.
        date = pd.NaT if isinstance(value, Number) else pd.to_datetime(value, format="ISO8601")
    except (TypeError, ValueError):
        date = pd.NaT
    if not isinstance(date, pd.Timestamp):
        raise ValueError(f"{name} must be a date such as '2021-04-23', not {value!r}.")
    return date.tz_localize(None).normalize()

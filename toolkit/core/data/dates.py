"""One day, as people write it.

An *order* says which of three numbers is the day, the month and the year: "dmy", "mdy" or "ymd".
"""

import math
import re
from datetime import date, datetime, timedelta
from functools import cache, partial
from numbers import Number

import pandas as pd
from dateutil import parser

_TIME = re.compile(
    r",?[T ]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)?$", re.I
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,4})[.日]?", re.ASCII)
SERIAL = re.compile(r"[2-6]\d{4}(\.\d+)?", re.ASCII)  # a spreadsheet's days since 1900
MILLISECONDS = re.compile(r"[1-4]\d{9}000", re.ASCII)  # since 1970, as ArcGIS writes dates
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)", re.ASCII)  # 20210403
MONTH_NAME = re.compile(r"[^\W\d_]{3,}")  # any three or more letters
_LANGUAGES = ("fr", "de", "es", "it", "pt", "nl")
_MILLISECONDS_A_DAY = 86_400_000
# A date outside these years is more likely a code or a slip.
FIRST_YEAR = 1900
LAST_YEAR = 2200


def parse_day(text: str, order: str, day_zero: date = date(1899, 12, 30)) -> date | None:
    """The day that a text names, if its numbers come in this order. None if it names none.

    A bare number counts days from ``day_zero``, which by default is a spreadsheet's.
    """
    try:
        day = _read_day(_TIME.sub("", text), order, day_zero)
    except (ValueError, OverflowError):
        return None
    return day if day and FIRST_YEAR <= day.year <= LAST_YEAR else None


def is_day(text: str) -> bool:
    """Whether a text names a day, with either the day or the month first."""
    return bool(parse_day(text, "dmy") or parse_day(text, "mdy"))


def _read_day(text: str, order: str, day_zero: date) -> date | None:
    numbers = _PACKED.fullmatch(text) or _THREE_NUMBERS.fullmatch(text)
    if numbers:
        return _from_numbers(numbers.groups(), order)
    if MILLISECONDS.fullmatch(text):
        # This is midnight in some time zone, so take the nearest day. A tie goes to the earlier.
        days = math.ceil(int(text) / _MILLISECONDS_A_DAY - 0.5)
        return date(1970, 1, 1) + timedelta(days)
    if SERIAL.fullmatch(text):
        return day_zero + timedelta(int(float(text)))
    if MONTH_NAME.search(text) and len(re.findall(r"\d+", text)) == 2:
        return _from_words(in_english(text), order)
    return None


def _from_numbers(numbers: tuple[str, ...], order: str) -> date:
    """A date such as 3/4/21. A year of four digits at the front settles the order."""
    if len(numbers[0]) == 4:
        order = "ymd"
    parts = dict(zip(order, numbers, strict=True))
    year_format = "%y" if len(parts["y"]) == 2 else "%Y"
    year = datetime.strptime(parts["y"], year_format).year
    return date(year, int(parts["m"]), int(parts["d"]))


def _from_words(text: str, order: str) -> date | None:
    """A date such as 3 April 2021. None if it lacks a day, a month or a year."""
    parse = partial(parser.parse, text, yearfirst=order == "ymd")
    # The parser fills any gap from its default, so two defaults expose a gap.
    day = parse(default=datetime(2000, 1, 1)).date()
    again = parse(default=datetime(2004, 3, 3)).date()
    return day if day == again else None


def in_english(text: str) -> str:
    """A date with its month's name translated, if that is in one of a few European languages."""
    english = parser.parserinfo()

    def translated(word: re.Match[str]) -> str:
        letters = word[1]
        if english.month(letters) or english.weekday(letters) is not None:
            return word[0]
        return _foreign_months().get(letters.casefold(), word[0])

    return re.sub(r"(?<!\d)([^\W\d_]{2,})\.?", translated, text)


@cache
def _foreign_months() -> dict[str, str]:
    """The English for each month's name and abbreviation, in the other languages."""
    from babel.dates import get_month_names

    english = get_month_names("abbreviated", locale="en")
    months = {"de": ""}  # as in 1 de marzo de 2021
    for language in _LANGUAGES:
        for width in ("wide", "abbreviated"):
            for number, name in get_month_names(width, locale=language).items():
                months[name.casefold().rstrip(".")] = english[number]
    return months


def as_date(name: str, value: object) -> pd.Timestamp:
    """Return an argument as a day, or say what is wrong with it."""
    try:
        # A bare number would be read as nanoseconds, and 04/05/2021 could be April or May.
        day = None if isinstance(value, Number) else pd.to_datetime(value, format="ISO8601")
    except (TypeError, ValueError):
        day = None
    if not isinstance(day, pd.Timestamp):
        raise ValueError(f"{name} must be a date such as '2021-04-23', not {value!r}.")
    return day.tz_localize(None).normalize()

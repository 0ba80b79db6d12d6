"""The step that gives a table one row for each place and time, and one column for each thing."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from toolkit.core.data.cells import each_text, fold, mostly_numbers, tidy, tidy_column
from toolkit.core.data.dates import FIRST_YEAR, LAST_YEAR
from toolkit.core.data.headers import find, single_columns
from toolkit.core.data.numerals import rough_numbers
from toolkit.core.data.periods import look_like_dates, mostly_dates
from toolkit.core.data.sheets import MOST_ROWS, too_many_rows
from toolkit.core.data.table import TIME_KINDS, Column, Request, Table, of_kind, some_of
from toolkit.core.errors import DataError
from toolkit.core.shell import command_line

# In a table with a row for each measure, one column has the value and another names the measure.
_VALUE = re.compile(r"(\w+_)?(value|count|number|amount|n|val|wert|valeur|valor)")
_METRIC = re.compile(r"(\w+_)?(metric|measure|indicator|variable|statistic)(_name)?")
# The headers for each part of a date.
_PARTS = {
    "year": "year|yr|jahr|ann[ée]e|año|ano|anno",
    "quarter": "quarter|qtr|quartal|trimestre",
    "month": "month|monat|mois|mes",
    "week": "week|wk|woche|kw|semaine|semana",
    "day": "day|date|tag|jour|d[ií]a",
}
_RANGES = {
    "year": (FIRST_YEAR, LAST_YEAR),
    "month": (1, 12),
    "day": (1, 31),
    "week": (1, 53),
    "quarter": (1, 4),
}
_IN_RANGE = 0.9  # of a part's cells; the rest may be blank, or say "Total"
# The numbers that may follow a year, and what to write between them.
_AFTER_YEAR = {("month", "day"): "-", ("week",): " week ", ("month",): "M", ("quarter",): "Q"}
_PREFIX = re.compile(r"^[^\W\d_]+_(?=\d)|^X(?=\d)")  # as in cases_2021-03-01, or R's X2021.03.01
_YEAR = re.compile(r"(19|20)\d\d")


def reshape(raw: Table, request: Request) -> None:
    """Make whichever of the wanted columns the table holds in another shape."""
    for header in request.headers.values():
        _combine(raw, header, is_time=header in request.headers_of(*TIME_KINDS))
    for column in of_kind(request.schema, *TIME_KINDS):
        if column.name in request.keys:
            _make_time(raw, column, request)
    lacking = _lacking_measures(raw, request)
    required = [request.headers[column.name] for column in request.schema if column.required]
    if any(header in required for header in lacking):
        _spread_metrics(raw, lacking, request)


def _lacking_measures(raw: Table, request: Request) -> list[str]:
    """The wanted headers of numbers that the table does not have."""
    measures = request.headers_of("count", "concentration", "number", "size")
    return [header for header in measures if not find(raw, header)]


def _key_headers(raw: Table, request: Request, without: str | None = None) -> list[str]:
    """The table's own headers for those of the keys that it has."""
    found = [find(raw, request.headers[key]) for key in request.keys if key != without]
    return [header for header in found if header]


def _make_time(raw: Table, column: Column, request: Request) -> None:
    """Make the column of times, from headers that are dates or from the parts of a date."""
    header = request.headers[column.name]
    lacking = _lacking_measures(raw, request)
    if lacking and not find(raw, header):
        several_measures = _naming(raw, lacking) is not None
        _gather_dates(raw, header, "value" if several_measures else lacking[0])
    places = _key_headers(raw, request, without=column.name)
    own = find(raw, header)
    if own:
        needed = not mostly_dates(raw.frame[own])
    else:
        needed = column.required or raw.frame.duplicated(places or None).any()
    if needed:
        _date_from_parts(raw, column, header)


def _concatenate(raw: Table, new: str, headers: Sequence[str | None], separator: str) -> None:
    """Add the column ``new``, which is the texts of other columns written together."""
    first, *rest = (tidy_column(raw.frame[header]) for header in headers)
    raw.frame = raw.frame.copy()
    raw.frame[new] = first.str.cat(rest, sep=separator).astype(object)


def _combine(raw: Table, header: str, is_time: bool) -> None:
    """Make a column such as ``County+State`` or ``year+week``, from those that it names."""
    parts = [find(raw, part) for part in header.split("+")]
    if len(parts) < 2 or not all(parts) or find(raw, header):
        return
    if not is_time:
        separator = ", "
    elif _is_part(parts[-1], "week"):
        separator = " week "
    else:
        separator = "-"
    _concatenate(raw, tidy(header), parts, separator)


def _is_part(header: str | None, part: str) -> bool:
    return bool(re.search(rf"(^|_|epi|iso|mmwr|melde)({_PARTS[part]})($|_)", fold(header)))


def _find_part(raw: Table, part: str) -> str | None:
    """The header of the column that holds this part of a date, as a number."""
    low, high = _RANGES[part]
    for header, cells in single_columns(raw.frame).items():
        if _is_part(header, part) and cells.dtype.kind != "M" and mostly_numbers(cells):
            numbers = rough_numbers(raw, cells)
            in_range = numbers.between(low, high) & (numbers % 1 == 0)
            if in_range.mean() > _IN_RANGE and numbers.max() <= high:
                return header
    return None


def _date_from_parts(raw: Table, column: Column, header: str) -> None:
    """Join a year to the week, quarter, month or day that another column numbers."""
    own = find(raw, header)
    year = _find_part(raw, "year")
    if year is None or year == own:
        return
    for parts, separator in _AFTER_YEAR.items():
        headers = [year] + [_find_part(raw, part) for part in parts]
        # If the user's own column is one of the parts, it must be the finest.
        if not all(headers) or own not in (None, headers[-1]):
            continue
        numbers_allowed = own and column.kind == "period" and raw.file.weeks is None
        if numbers_allowed and _never_restarts(raw, headers):
            return
        named = " and ".join(map(repr, headers))
        raw.note(f"Made the dates of {raw.source} from its columns {named}.")
        if parts == ("week",) and re.search("mmwr|epi", fold(headers[-1])):
            separator = " MMWR week "
        _concatenate(raw, own or header, headers, separator)
        return


def _never_restarts(raw: Table, headers: Sequence[str | None]) -> bool:
    """Whether the last part of a date only rises, and so alone says which period is which."""
    *coarser, finest = (rough_numbers(raw, raw.frame[header]) for header in headers)
    ranges = finest.groupby(coarser).agg(["min", "max"])
    return (ranges["min"] > ranges["max"].shift()).iloc[1:].all()


def _is_date_header(name: str) -> bool:
    return look_like_dates([name]) or bool(_YEAR.fullmatch(name))


def _gather_dates(raw: Table, time: str, value: str) -> None:
    """Turn a column for each date into a row for each: from wide format to long.

    The dates go under the header ``time``, and the cells under the header ``value``.
    """
    wide = raw.frame
    names = np.array([_PREFIX.sub("", header) for header in wide.columns], dtype=object)
    dated = np.array([_is_date_header(name) for name in names])
    count = int(dated.sum())
    if count < 2:
        return
    if len(wide) * count > MOST_ROWS:
        raise too_many_rows(f"{raw.source}, with a row for each date,")
    raw.note(
        f"The dates of {raw.source} are columns. Made {count:,} rows from each of its "
        f"{len(wide):,}."
    )
    positions = np.arange(len(wide))
    long = wide.loc[:, ~dated].iloc[positions.repeat(count)]
    # A new row's label, divided by the stride, gives the row of the file that it came from.
    row_numbers = wide.index.to_numpy() if wide.index.dtype.kind == "i" else positions
    long.index = (count * row_numbers[:, None] + np.arange(count)).ravel()
    raw.stride = count
    cells = wide.loc[:, dated].to_numpy().ravel()
    raw.frame = long.copy()
    raw.frame[time] = pd.Series(np.tile(names[dated], len(wide)), long.index, dtype=object)
    raw.frame[value] = pd.Series(cells, long.index, dtype=cells.dtype)


def _naming(raw: Table, headers: Sequence[str]) -> str | None:
    """The header of the column whose cells name some of these wanted columns."""
    names = set(map(fold, headers))
    for header, cells in single_columns(raw.frame).items():
        if not mostly_numbers(cells) and names.intersection(map(fold, cells.unique())):
            return header
    return None


def _value_header(frame: pd.DataFrame, request: Request) -> str | None:
    """The column of values: one with a header such as "value", or else the only one of numbers."""
    taken = set(map(fold, request.headers.values()))
    free = [header for header in frame if fold(header) not in taken]
    for header in free:
        if _VALUE.fullmatch(fold(header)):
            return header
    numeric = [header for header in free if mostly_numbers(frame[header])]
    return numeric[0] if len(numeric) == 1 else None


def _spread_metrics(raw: Table, lacking: list[str], request: Request) -> None:
    """Turn a row for each measure into a column for each: a pivot."""
    keys = _key_headers(raw, request)
    frame = single_columns(raw.frame)
    value = _value_header(frame, request)
    if value is None:
        return
    metric = _naming(raw, lacking)
    if metric is None:
        _refuse_other_metrics(raw, lacking[0], request)
        return
    measure = each_text(frame[metric], fold)
    measure = measure[measure.isin(list(map(fold, lacking)))]
    frame = frame.loc[measure.index]
    identity = [tidy_column(frame[key]) for key in keys]
    # Rows that repeat stay apart, to be explained later.
    repeat = frame.groupby([*identity, measure]).cumcount()
    new_row = frame.groupby([*identity, repeat]).ngroup()
    raw.frame = frame[~new_row.duplicated()].drop(columns=[metric, value])
    present = [header for header in lacking if (measure == fold(header)).any()]
    for header in present:
        own = measure == fold(header)
        values = frame[value][own].set_axis(new_row[own])
        raw.frame[header] = new_row[raw.frame.index].map(values)
    raw.note(
        f"{raw.source} has a row for each measure. Took {' and '.join(present)} from its columns "
        f"{metric!r} and {value!r}."
    )


def _refuse_other_metrics(raw: Table, lacking: str, request: Request) -> None:
    """Refuse a table that has a row for each measure, but none with the name that we want."""
    name = next(name for name, header in request.headers.items() if header == lacking)
    for header, cells in single_columns(raw.frame).items():
        if _METRIC.fullmatch(fold(header)):
            measures = tidy_column(cells).unique()
            flags = ["--column", f"{name}={measures[0]}"]
            raise DataError(
                f"{raw.source} has a row for each measure, and column {header!r} names none called "
                f"{lacking!r}. It names: {some_of(measures, most=20)}. Say which is {name}, as in "
                f"columns={ {name: measures[0]} }, or {command_line(flags)}.",
                flags,
            )

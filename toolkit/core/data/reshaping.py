"""The step that gives a table one row for each place and time, and one column for each thing."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from toolkit.core.data.cells import each_text, fold, tidy, tidy_column
from toolkit.core.data.headers import find, mostly_numbers, sample_of, single_columns
from toolkit.core.data.numerals import rough_numbers
from toolkit.core.data.periods import look_like_dates
from toolkit.core.data.sheets import MOST_ROWS, too_many_rows
from toolkit.core.data.table import Column, Table, kind_among, some_of
from toolkit.core.errors import DataError
from toolkit.core.shell import command_line

_VALUE = re.compile(r"(\w+_)?(value|count|number|amount|n|val|wert|valeur|valor)")
_METRIC = re.compile(r"(\w+_)?(metric|measure|indicator|variable|statistic)(_name)?")
_PARTS = {
    "year": "year|yr|jahr|ann[ée]e|año|ano|anno",
    "quarter": "quarter|qtr|quartal|trimestre",
    "month": "month|monat|mois|mes",
    "week": "week|wk|woche|kw|semaine|semana",
    "day": "day|date|tag|jour|d[ií]a",
}
# The numbers that may follow a year, and what to write between them.
_AFTER_YEAR = {("month", "day"): "-", ("week",): " week ", ("month",): "M", ("quarter",): "Q"}
_PREFIX = re.compile(r"^[^\W\d_]+_(?=\d)|^X(?=\d)")  # as in cases_2021-03-01, or R's X2021.03.01


def reshape(
    raw: Table, schema: Sequence[Column], wanted: Mapping[str, str], keys: Sequence[str]
) -> None:
    """Make whichever of the wanted columns the table holds in another shape."""
    for header in wanted.values():
        _combine(raw, header, [wanted[c.name] for c in kind_among(schema, "date", "period")])
    measures = [
        wanted[c.name] for c in kind_among(schema, "count", "concentration", "number", "size")
    ]
    for time in (c for c in kind_among(schema, "date", "period") if c.name in keys):
        lacking = [header for header in measures if not find(raw, header)]
        if lacking and not find(raw, wanted[time.name]):
            several = _naming(raw, lacking) is not None
            _gather_dates(raw, wanted[time.name], "value" if several else lacking[0])
        places = [h for key in keys if key != time.name and (h := find(raw, wanted[key]))]
        needed = time.required or raw.frame.duplicated(places or None).any()
        _date_from_parts(raw, time, wanted[time.name], needed)
    required = {wanted[column.name] for column in schema if column.required}
    if required.intersection(lacking := [header for header in measures if not find(raw, header)]):
        _spread_metrics(raw, lacking, [h for key in keys if (h := find(raw, wanted[key]))], wanted)


def _combine(raw: Table, header: str, times: Sequence[str]) -> None:
    """A header such as ``County+State`` or ``year+week`` stands for those columns together."""
    parts = [find(raw, part) for part in header.split("+")]
    if len(parts) > 1 and all(parts) and not find(raw, header):
        first, *rest = (tidy_column(raw.frame[part]) for part in parts)
        mark = ", " if header not in times else " week " if _is_part(parts[-1], "week") else "-"
        raw.frame = raw.frame.assign(**{tidy(header): first.str.cat(rest, sep=mark).astype(object)})


def _is_part(header: str | None, part: str) -> bool:
    return bool(re.search(rf"(^|_|epi|iso|mmwr|melde)({_PARTS[part]})($|_)", fold(header)))


def _part(raw: Table, part: str, low: int, high: int) -> tuple[str, pd.Series] | None:
    for header, cells in single_columns(raw.frame).items():
        if _is_part(str(header), part) and cells.dtype.kind != "M" and mostly_numbers(cells):
            numbers = rough_numbers(raw, cells)
            if (
                numbers.between(low, high) & (numbers % 1 == 0)
            ).mean() > 0.9 and numbers.max() <= high:
                return str(header), numbers
    return None


def _date_from_parts(raw: Table, column: Column, header: str, needed: bool) -> None:
    """Join a year to the week, quarter, month or day that another column numbers."""
    own = find(raw, header)
    if (own and look_like_dates(sample_of(raw.frame[own]))) or not (own or needed):
        return
    if not (year := _part(raw, "year", 1900, 2200)) or year[0] == own:
        return
    limits = {"month": 12, "day": 31, "week": 53, "quarter": 4}
    found = {part: got for part, high in limits.items() if (got := _part(raw, part, 1, high))}
    usable = [p for p in _AFTER_YEAR if found.keys() >= set(p) and own in (None, found[p[-1]][0])]
    if not usable:
        return
    parts, mark = usable[0], _AFTER_YEAR[usable[0]]
    pieces = [year, *(found[part] for part in parts)]
    coarse = sum(numbers * 100.0**-place for place, (_, numbers) in enumerate(pieces[:-1]))
    ranges = pieces[-1][1].groupby(coarse).agg(["min", "max"])
    in_order = (ranges["min"].to_numpy()[1:] > ranges["max"].to_numpy()[:-1]).all()
    if own and in_order and column.kind == "period" and raw.file.weeks is None:
        return  # the numbers alone say which period is which
    first, *rest = (tidy_column(raw.frame[name]) for name, _ in pieces)
    names = [name for name, _ in pieces]
    raw.note(f"Made the dates of {raw.source} from its columns {' and '.join(map(repr, names))}.")
    if parts == ("week",) and re.search("mmwr|epi", fold(names[-1])):
        mark = " MMWR week "
    raw.frame = raw.frame.assign(**{own or header: first.str.cat(rest, sep=mark).astype(object)})


def _gather_dates(raw: Table, time: str, value: str) -> None:
    """Turn a column for each date into a row for each."""
    names = [_PREFIX.sub("", header) for header in raw.frame.columns]
    dated = np.array(
        [look_like_dates([name]) or bool(re.fullmatch(r"(19|20)\d\d", name)) for name in names]
    )
    if (count := int(dated.sum())) < 2:
        return
    if len(raw.frame) * count > MOST_ROWS:
        raise too_many_rows(f"{raw.source}, with a row for each date,")
    raw.note(
        f"The dates of {raw.source} are columns. Made {count:,} rows from each of its "
        f"{len(raw.frame):,}."
    )
    wide, long = raw.frame, raw.frame.loc[:, ~dated].iloc[np.arange(len(raw.frame)).repeat(count)]
    numbers = wide.index if wide.index.dtype.kind == "i" else np.arange(len(wide))
    raw.stride, dates = count, np.tile(np.array(names, dtype=object)[dated], len(wide))
    long = long.set_axis((count * np.asarray(numbers)[:, None] + np.arange(count)).ravel())
    columns = {time: dates, value: wide.loc[:, dated].to_numpy().ravel()}
    raw.frame = long.assign(**{n: pd.Series(v, long.index, v.dtype) for n, v in columns.items()})


def _naming(raw: Table, headers: Sequence[str]) -> str | None:
    """The column whose cells name some of these wanted columns."""
    names = {fold(header) for header in headers}
    for header, cells in single_columns(raw.frame).items():
        if not mostly_numbers(cells) and names & {*map(fold, cells.unique())}:
            return str(header)
    return None


def _spread_metrics(
    raw: Table, lacking: Sequence[str], keys: Sequence[str], wanted: Mapping[str, str]
) -> None:
    """Turn a row for each measure into a column for each."""
    frame, taken = single_columns(raw.frame), {fold(header) for header in wanted.values()}
    numeric = [name for name in frame if fold(name) not in taken and mostly_numbers(frame[name])]
    named = [name for name in frame if _VALUE.fullmatch(fold(name)) and fold(name) not in taken]
    if not (value := next(iter(named or numeric * (len(numeric) == 1)), None)):
        return
    if (metric := _naming(raw, lacking)) is None:
        for header in filter(lambda name: _METRIC.fullmatch(fold(name)), frame):
            measures = tidy_column(frame[header]).unique()
            name = next(name for name, theirs in wanted.items() if theirs == lacking[0])
            flags = ["--column", f"{name}={measures[0]}"]
            raise DataError(
                f"{raw.source} has a row for each measure, and column {header!r} names none called "
                f"{lacking[0]!r}. It names: {some_of(measures, 20)}. Say which is {name}, as in "
                f"columns={ {name: measures[0]} }, or {command_line(flags)}.",
                flags,
            )
        return
    measure = each_text(frame[metric], fold)
    frame = frame[measure.isin([fold(header) for header in lacking])]
    measure, ids = measure[frame.index], [tidy_column(frame[key]) for key in keys]
    # Rows that repeat stay apart, to be explained later.
    row = frame.groupby([*ids, frame.groupby([*ids, measure]).cumcount()]).ngroup()
    raw.frame = frame[~row.duplicated()].drop(columns=[metric, value])
    present = [header for header in lacking if (measure == fold(header)).any()]
    for header in present:
        own = measure == fold(header)
        raw.frame[header] = row[raw.frame.index].map(frame[value][own].set_axis(row[own]))
    raw.note(
        f"{raw.source} has a row for each measure. Took {' and '.join(present)} from its columns "
        f"{metric!r} and {value!r}."
    )

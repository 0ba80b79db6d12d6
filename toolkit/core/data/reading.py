"""The one way in for a user's table. Each step has a file of its own, and runs once, in this order:

layout; conditions and reshaping; headers; rows; labels, times and numerals; counts; joining; and
last totals.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, TypeAlias
from warnings import catch_warnings

import pandas as pd

from toolkit.core.data import conditions, counts, joining, rows
from toolkit.core.data.cells import fold, tidy
from toolkit.core.data.conditions import Condition
from toolkit.core.data.file import File, as_file
from toolkit.core.data.headers import find, holding, select
from toolkit.core.data.labels import parse_labels
from toolkit.core.data.layout import open_table
from toolkit.core.data.numerals import parse_numbers
from toolkit.core.data.reshaping import reshape
from toolkit.core.data.table import Column, Kind, Table, kind_among
from toolkit.core.data.times import parse_time
from toolkit.core.data.totals import settle_totals
from toolkit.core.errors import DataError, DataWarning

Source: TypeAlias = pd.DataFrame | File | str | PathLike[str]
UNDERSTOOD = "uncounted.understood"  # marks a fit's own table, whose doubts have been settled
_LIKE_A_NUMBER = re.compile(r"[-+−]?(?!0\d)[\d.,' ]*\d(e[-+]?\d+)?", re.IGNORECASE)
_LIKE_A_DATE = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,9})\1\d{2,4}([ T][\d:]+)?")


def read_table(
    source: Source,
    schema: Sequence[Column],
    *,
    keys: Sequence[str],
    columns: Mapping[str, str] | None = None,
    unique: bool = True,
    beside: bool = False,
    known_places: Collection[str] = (),
) -> Table:
    """Read the columns of ``schema``, check every cell, and sort the rows by ``keys``.

    Parameters
    ----------
    keys
        The columns that identify a row: a place, a time or both. One that is absent is passed over.
    columns
        The user's header for any of our names, as in ``{"cases": "Positives"}``.
    unique
        Refuse two rows with the same keys.
    beside
        The table goes with another, as a survey or a map does, and the flags are not for it.
    known_places
        Names by which to find the column of places, if no header says which it is.
    """
    file, columns = as_file(source), dict(columns or {})
    wanted = {column.name: columns.get(column.name, column.name) for column in schema}
    _refuse_backwards(columns, wanted)
    table = open_table(file, wanted.values(), beside)
    settled = bool(table.frame.attrs.get(UNDERSTOOD)) and file is not source
    if unused := [name for name in columns if name not in wanted]:
        table.note(f"Ignored the header given for {unused[0]!r}: this fit has no such column.")
    if len(known_places) and not find(table, wanted[keys[0]]):
        wanted[keys[0]] = holding(table, known_places) or keys[0]
    others = [open_table(_inheriting(each, file), wanted.values(), True) for each in file.join]
    on_time = _choose_rows(table, others, schema, wanted, keys)

    lent = [_lent(other, table, schema, wanted, keys) for other in others]
    own = [column for column in schema if not any(column in some for some in lent)]
    select(table, own, wanted, others)
    table.keys = tuple(key for key in keys if key in table.frame)
    _understand(table, own, on_time, unique, settled)
    for other, some in zip(others, lent, strict=True):
        _join(table, other, schema, some, wanted, unique)
    place, time, counted = _roles(table, schema)
    if place and counted and not settled:
        size = _first(table, schema, "size") or (
            "population" if "population" in table.frame else None
        )
        settle_totals(table, place, time, counted, size)
    if time and counted and not settled and not file.cumulative:
        counts.note_running_totals(table, time, counted)
    # Sorting on every column makes the result the same for any order of rows, repeats included.
    frame = table.frame[[column.name for column in schema if column.name in table.frame]]
    table.frame = frame.sort_values(list(dict.fromkeys([*table.keys, *frame])))
    table.frame.attrs = {}
    return table


def _first(table: Table, schema: Sequence[Column], *kinds: Kind) -> str | None:
    return next((c.name for c in kind_among(schema, *kinds) if c.name in table.frame), None)


def _roles(table: Table, schema: Sequence[Column]) -> tuple[str | None, str | None, list[str]]:
    """The names of a table's place, its time and its counts."""
    keys = [column for column in schema if column.name in table.keys]
    counted = [column.name for column in kind_among(schema, "count") if column.name in table.frame]
    return _first(table, keys, "label", "postcode"), _first(table, keys, "date", "period"), counted


def _choose_rows(
    table: Table, others: list[Table], schema: Sequence[Column], wanted: Mapping[str, str],
    keys: Sequence[str],
) -> list[Condition]:  # fmt: skip
    """Keep the rows that were asked for, and reshape them. Returns any conditions on time."""
    texts, headers = table.file.where, [name for each in (table, *others) for name in each.frame]
    times = {fold(wanted[c.name]): c.name for c in kind_among(schema, "date", "period")}
    before = {
        t: c
        for t, c in conditions.about(table, texts, wanted).items()
        if fold(c.header) not in times
    }
    conditions.keep_where(table, list(before.values()))
    reshape(table, schema, wanted, keys)
    after = conditions.about(table, [text for text in texts if text not in before], wanted)
    conditions.keep_where(table, [c for c in after.values() if fold(c.header) not in times])
    left = [text for text in texts if text not in before | after]
    for other in others:
        found = conditions.about(
            other, [*(t for t in texts if t not in after), *other.file.where], wanted
        )
        left = [text for text in [*left, *other.file.where] if text not in found]
        conditions.keep_where(other, list(found.values()))
    conditions.refuse_unused(left, headers, table.source)
    return [
        c._replace(header=times[fold(c.header)]) for c in after.values() if fold(c.header) in times
    ]


def _understand(
    table: Table, schema: Sequence[Column], on_time: list[Condition], unique: bool, settled: bool
) -> None:
    """Turn the cells into names, dates and numbers, with one row for each place and time."""
    file, present = table.file, [column for column in schema if column.name in table.frame]
    place, time, counted = _roles(table, schema)
    _refuse_idle_options(file, time, counted, present)
    if not table.frame.empty and not settled:
        rows.drop_named_totals(table)
        if place and counted:
            rows.drop_unknown_places(table, place, counted[-1])
    _require_rows(table)
    for column in kind_among(present, "label", "postcode"):
        parse_labels(table, column)
    dated = [c for c in kind_among(present, "date", "period") if parse_time(table, c)]
    # The total before the first wanted period is needed to work out that period's count.
    conditions.keep_where(table, [c for c in on_time if "<" in c.sign or not file.cumulative])

    numeric = [c for c in present if c not in dated and c.kind not in ("label", "postcode")]
    pers = {column: counts.rate_per(table, column) for column in kind_among(present, "count")}
    for column, per in pers.items():
        lenient = replace(column, blank_ok=column.blank_ok or file.cumulative)
        counts.settle_suppressed(table, lenient, per)
        numeric[numeric.index(column)] = (
            replace(lenient, kind="number", least=0) if per else lenient
        )
    _require_rows(table)
    for column in dated:
        blank = table.frame[column.name].isna() & (not column.blank_ok)
        table.refuse(blank, column.name, "gives no date", "Fill it in, or remove the row.")
    parse_numbers(table, numeric)
    for column, per in pers.items():
        if per:
            counts.counts_from_rates(table, column, per)

    if unique and table.keys:
        rows.refuse_repeats(table, schema)
        if time and file.week_ending and table.frame[time].dtype.kind == "M":
            table.frame[time] -= pd.Timedelta(days=6)
            table.note("Moved each date back six days, to the first day of its week.")
        if time and table.keys == (time,) and counted:
            rows.note_mixed_series(table, time)
    elif measure := _first(table, present, "concentration"):
        rows.refuse_unlike_repeats(table, measure)
    if time and file.cumulative:
        counts.new_counts(table, time, list(pers))
        conditions.keep_where(table, [c for c in on_time if "<" not in c.sign])
        _require_rows(table)


def _require_rows(table: Table) -> None:
    if table.frame.empty:
        raise DataError(f"There are no rows of data in {table.source}.")


def _refuse_idle_options(
    file: File, time: str | None, counted: list[str], present: Sequence[Column]
) -> None:
    """An option that would be ignored is a sign of a misunderstanding."""
    if file.cumulative and not (time and counted):
        raise DataError(
            "cumulative needs counts with dates. For the total on one date, choose that date's "
            "rows with where=, or --where."
        )
    if file.per is not None and not any(column.out_of for column in present):
        raise DataError(
            "per needs a count and the number that it is out of, which this table lacks."
        )
    if file.join_column and not file.join:
        raise DataError("join_column needs a file to join: join=, or --join.")


def _inheriting(source: Any, file: File) -> File:
    """A file to join. Unless it has options of its own, it writes time as the first does."""
    if isinstance(source, File):
        return source
    return File(source, date_order=file.date_order, weeks=file.weeks)


def _lent(
    other: Table, table: Table, schema: Sequence[Column], wanted: Mapping[str, str],
    keys: Sequence[str],
) -> list[Column]:  # fmt: skip
    """The columns that a table lacks, and another has."""
    lacking = [c for c in schema if c.name not in keys and not find(table, wanted[c.name])]
    return [column for column in lacking if find(other, wanted[column.name])]


def _join(
    table: Table, other: Table, schema: Sequence[Column], lent: list[Column],
    wanted: Mapping[str, str], unique: bool,
) -> None:  # fmt: skip
    place, time, _ = _roles(table, schema)
    if not lent:
        raise DataError(
            f"{other.source} has no column that is needed and that {table.source} lacks."
        )
    names, headers = joining.matching_columns(table, other, place, time)
    if not headers:
        raise DataError(f"{other.source} has no column of dates by which to join it.")
    if place and names is not None:
        joining.in_our_spelling(table, other, names, headers[place], place)
    # The places now have our spelling, which must not be mended a second time.
    keys = [replace(c, kind="label") if c.name == place else c for c in schema if c.name in headers]
    select(other, [*keys, *lent], {**wanted, **headers})
    other.keys, other.sheet = tuple(headers), replace(other.sheet, guessed_encoding=False)
    other.frame = other.frame.drop_duplicates() if unique or time not in headers else other.frame
    _understand(other, [*keys, *lent], [], unique or time not in headers, True)
    table.notes += other.notes
    joining.merge(table, other, time, not unique)


def read_every_column(source: Any, observed: str, labels: Collection[str]) -> Table:
    """Read a whole file in its own order, for a model that has not said which columns it needs.

    A column is of dates or of numbers if most of its cells look so, and is otherwise text.
    """
    file = as_file(source)
    with catch_warnings(action="ignore", category=DataWarning):  # the second reading will say it
        first_rows = open_table(file, [observed]).frame.head(200)
    asked, schema = {fold(name): name for name in (observed, *labels)}, []
    for written, values in first_rows.items():
        name, kind = asked.get(fold(written), str(written)), "label"
        cells = [text for text in map(tidy, values) if text]
        for looks, pattern in (("number", _LIKE_A_NUMBER), ("date", _LIKE_A_DATE)):
            if name not in labels and 2 * sum(bool(pattern.fullmatch(c)) for c in cells) > len(
                cells
            ):
                kind = looks
        if name:
            schema.append(Column(name, "number" if name == observed else kind, blank_ok=True))  # type: ignore[arg-type]
    table = read_table(file, schema, keys=list(labels), unique=False)
    table.frame = frame = table.frame.sort_index()
    whole = [c.name for c in schema if c.kind == "number" and (frame[c.name] % 1 == 0).all()]
    table.frame = frame.astype(dict.fromkeys(whole, "int64"))
    return table


def _refuse_backwards(columns: Mapping[str, str], wanted: Mapping[str, str]) -> None:
    for name, header in columns.items():
        if name not in wanted and header in wanted:
            raise DataError(
                f"columns goes from our name to your header: write { {header: name} }, "
                f"not { {name: header} }."
            )

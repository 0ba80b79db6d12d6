"""The one way in for a user's table.

Each step has a file of its own. They run in this order:

1. ``layout`` finds the table among the file's rows.
2. ``conditions`` keeps the rows that were asked for, and ``reshaping`` makes the table long.
3. ``headers`` finds the model's columns.
4. ``rows`` leaves out the rows that are not one place at one time.
5. ``labels``, ``times``, ``counts`` and ``numerals`` read the cells.
6. ``running_totals`` makes new counts, if the user has said that they are cumulative.
7. ``joining`` adds columns from other files.
8. ``totals`` finds the areas that are sums of other areas.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import NamedTuple, TypeAlias
from warnings import catch_warnings

import pandas as pd

from toolkit.core.data import conditions, counts, joining, rows, running_totals
from toolkit.core.data.cells import fold, most, tidy
from toolkit.core.data.conditions import Condition
from toolkit.core.data.file import File, as_file
from toolkit.core.data.headers import find, holding, select
from toolkit.core.data.labels import parse_labels
from toolkit.core.data.layout import open_table
from toolkit.core.data.numerals import parse_numbers
from toolkit.core.data.reshaping import reshape
from toolkit.core.data.table import PLACE_KINDS, TIME_KINDS, Column, Kind, Request, Table, of_kind
from toolkit.core.data.times import parse_time
from toolkit.core.data.totals import settle_totals
from toolkit.core.errors import DataError, DataWarning

Source: TypeAlias = pd.DataFrame | File | str | PathLike[str]
UNDERSTOOD = "uncounted.understood"  # marks a fit's own table, whose doubts have been settled
_LIKE_A_NUMBER = re.compile(r"[-+−]?(?!0\d)[\d.,' ]*\d(e[-+]?\d+)?", re.IGNORECASE)
_LIKE_A_DATE = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,9})\1\d{2,4}([ T][\d:]+)?")
_ROWS_JUDGED = 200  # enough to tell what a column holds


class _Roles(NamedTuple):
    """Our names for a table's place, its time and its counts. It may lack any of them."""

    place: str | None
    time: str | None
    counts: list[str]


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
    file = as_file(source)
    columns = columns or {}
    headers = {column.name: columns.get(column.name, column.name) for column in schema}
    _refuse_backwards(columns, headers)
    table = open_table(file, headers.values(), beside)
    # A user who wraps a fit's own table in a File wants it looked at afresh.
    settled = bool(table.frame.attrs.get(UNDERSTOOD)) and not isinstance(source, File)
    unused = [name for name in columns if name not in headers]
    if unused:
        table.note(f"Ignored the header given for {unused[0]!r}: this fit has no such column.")
    if len(known_places) and not find(table, headers[keys[0]]):
        headers[keys[0]] = holding(table, known_places) or keys[0]
    request = Request(schema, keys, headers)
    others = [_open_joined(path, file, request) for path in file.join]
    on_time = _choose_rows(table, others, request)

    loans = [_lent_by(other, table, request) for other in others]
    own = [column for column in schema if not any(column in lent for lent in loans)]
    select(table, request._replace(schema=own), others)
    table.keys = tuple(key for key in keys if key in table.frame)
    _understand(table, own, on_time, unique=unique, settled=settled)
    for other, lent in zip(others, loans, strict=True):
        _join(table, other, lent, request, unique)
    if not settled:
        _look_for_double_counting(table, schema)
    _sort(table, schema)
    return table


def _refuse_backwards(columns: Mapping[str, str], our_names: Collection[str]) -> None:
    for name, header in columns.items():
        if name not in our_names and header in our_names:
            raise DataError(
                f"columns goes from our name to your header: write { {header: name} }, "
                f"not { {name: header} }."
            )


def _first(names: list[str]) -> str | None:
    return names[0] if names else None


def _roles(table: Table, schema: Sequence[Column]) -> _Roles:
    keys = [column for column in schema if column.name in table.keys]
    return _Roles(
        place=_first(table.names_of(keys, *PLACE_KINDS)),
        time=_first(table.names_of(keys, *TIME_KINDS)),
        counts=table.names_of(schema, "count"),
    )


def _choose_rows(table: Table, others: list[Table], request: Request) -> list[Condition]:
    """Keep the rows that were asked for, and reshape the table.

    Returns the conditions on time, under our names. They must wait until the dates have been read.
    """
    texts = table.file.where
    all_headers = [header for each in (table, *others) for header in each.frame]
    times = {
        fold(request.headers[column.name]): column.name
        for column in of_kind(request.schema, *TIME_KINDS)
    }

    # A condition may be about a column that reshaping removes, or about one that it makes.
    found = conditions.about(table, texts, request.headers)
    before = {text: each for text, each in found.items() if fold(each.header) not in times}
    conditions.keep_where(table, before.values())
    reshape(table, request)
    waiting = [text for text in texts if text not in before]
    after = conditions.about(table, waiting, request.headers)
    on_time = []
    on_others = []
    for condition in after.values():
        if fold(condition.header) in times:
            on_time.append(condition._replace(header=times[fold(condition.header)]))
        else:
            on_others.append(condition)
    conditions.keep_where(table, on_others)

    unused = [text for text in waiting if text not in after]
    shared = [text for text in texts if text not in after]
    for other in others:
        own = list(other.file.where)
        found = conditions.about(other, shared + own, request.headers)
        conditions.keep_where(other, found.values())
        unused = [text for text in unused + own if text not in found]
    if unused:
        raise conditions.names_no_column(unused[0], all_headers, table.source)
    return on_time


def _understand(
    table: Table, schema: Sequence[Column], on_time: list[Condition], *, unique: bool, settled: bool
) -> None:
    """Turn the cells into names, dates and numbers, with one row for each place and time."""
    present = [column for column in schema if column.name in table.frame]
    roles = _roles(table, schema)
    _refuse_idle_options(table.file, roles, present)
    if not table.frame.empty and not settled:
        rows.drop_named_totals(table)
        if roles.place and roles.counts:
            rows.drop_unknown_places(table, roles.place, roles.counts[-1])
    _require_rows(table)

    for column in of_kind(present, *PLACE_KINDS):
        parse_labels(table, column)
    dated = []
    for column in of_kind(present, *TIME_KINDS):
        if parse_time(table, column):
            dated.append(column)
    # The running total before the first wanted period is needed to work out that period's count.
    postponed = [each for each in on_time if table.file.cumulative and "<" not in each.sign]
    conditions.keep_where(table, [each for each in on_time if each not in postponed])
    _read_amounts(table, present, dated)

    if unique and table.keys:
        rows.refuse_repeats(table, schema)
        if roles.time:
            _settle_series(table, roles.time, bool(roles.counts))
    else:
        measure = _first(table.names_of(present, "concentration"))
        if measure:
            rows.refuse_unlike_repeats(table, measure)
    if roles.time and table.file.cumulative:
        running_totals.new_counts(table, roles.time, of_kind(present, "count"))
        conditions.keep_where(table, postponed)
        _require_rows(table)


def _read_amounts(table: Table, present: list[Column], dated: list[Column]) -> None:
    """Read every column that is not names or dates as numbers, and make counts of any rates."""
    denominators = {column: counts.rate_per(table, column) for column in of_kind(present, "count")}
    numeric = []
    for column in present:
        if column.kind == "count":
            numeric.append(_prepare_counts(table, column, denominators[column]))
        elif column not in dated and column.kind not in PLACE_KINDS:
            numeric.append(column)
    _require_rows(table)
    # A row with no date may just have gone as suppressed, so this check comes after that step.
    for column in dated:
        if not column.blank_ok:
            blank = table.frame[column.name].isna()
            table.refuse(blank, column.name, "gives no date", "Fill it in, or remove the row.")
    parse_numbers(table, numeric)
    for column, per in denominators.items():
        if per:
            counts.counts_from_rates(table, column, per)


def _prepare_counts(table: Table, column: Column, per: float | None) -> Column:
    """Settle any suppressed counts. Returns the column as its cells should now be read."""
    if table.file.cumulative:  # a later total makes up for a blank one
        column = replace(column, blank_ok=True)
    counts.settle_suppressed(table, column, per)
    return replace(column, kind="number", least=0) if per else column


def _settle_series(table: Table, time: str, has_counts: bool) -> None:
    """Date each week by its first day, and note a lone series that seems to be several."""
    if table.file.week_ending and table.frame[time].dtype.kind == "M":
        table.frame[time] -= pd.Timedelta(days=6)
        table.note("Moved each date back six days, to the first day of its week.")
    if has_counts and table.keys == (time,):
        rows.note_mixed_series(table, time)


def _require_rows(table: Table) -> None:
    if table.frame.empty:
        raise DataError(f"There are no rows of data in {table.source}.")


def _refuse_idle_options(file: File, roles: _Roles, present: Sequence[Column]) -> None:
    """Refuse an option that would be ignored, since it is a sign of a misunderstanding."""
    if file.cumulative and not (roles.time and roles.counts):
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


def _open_joined(source: Source, main: File, request: Request) -> Table:
    """Open a file to join. Unless it has its own options, it writes time as the main one does."""
    if not isinstance(source, File):
        source = File(source, date_order=main.date_order, weeks=main.weeks)
    return open_table(source, request.headers.values(), beside=True)


def _lent_by(other: Table, table: Table, request: Request) -> list[Column]:
    """The columns that the main table lacks, and the other has."""
    lent = []
    for column in request.schema:
        header = request.headers[column.name]
        if column.name not in request.keys and not find(table, header) and find(other, header):
            lent.append(column)
    return lent


def _join(table: Table, other: Table, lent: list[Column], request: Request, unique: bool) -> None:
    """Read the ``lent`` columns of another table, and add them to the main one."""
    if not lent:
        raise DataError(
            f"{other.source} has no column that is needed and that {table.source} lacks."
        )
    place, time, _ = _roles(table, request.schema)
    names, key_headers = joining.matching_columns(table, other, place, time)
    if not key_headers:
        raise DataError(f"{other.source} has no column of dates by which to join it.")
    if place:
        joining.in_our_spelling(table, other, names, key_headers[place], place)

    # The places now have our spelling, so their zeros and encoding must not be mended again.
    other.sheet = replace(other.sheet, guessed_encoding=False)
    keys = [column for column in request.schema if column.name in key_headers]
    keys = [replace(key, kind="label") if key.name == place else key for key in keys]
    schema = keys + lent
    other.keys = tuple(key_headers)
    select(other, Request(schema, other.keys, request.headers | key_headers))
    may_repeat = not unique and time in key_headers
    if not may_repeat:
        other.frame = other.frame.drop_duplicates()
    _understand(other, schema, on_time=[], unique=not may_repeat, settled=True)
    table.notes += other.notes
    joining.merge(table, other, time, may_repeat)


def _look_for_double_counting(table: Table, schema: Sequence[Column]) -> None:
    """Look for areas that are sums of other areas, and for counts that are running totals."""
    place, time, counted = _roles(table, schema)
    if place and counted:
        size = _first(table.names_of(schema, "size"))
        if size is None and "population" in table.frame:
            size = "population"
        settle_totals(table, place, time, counted, size)
    if time and counted and not table.file.cumulative:
        running_totals.note_running_totals(table, time, counted)


def _sort(table: Table, schema: Sequence[Column]) -> None:
    """Sort on the keys and then on every other column, so that the file's order cannot matter."""
    names = [column.name for column in schema if column.name in table.frame]
    others = [name for name in names if name not in table.keys]
    table.frame = table.frame[names].sort_values(list(table.keys) + others)
    table.frame.attrs = {}


def read_every_column(source: Source, observed: str, labels: Collection[str]) -> Table:
    """Read a whole file in its own order, for a model that has not said which columns it needs.

    The column ``observed`` is read as numbers and the ``labels`` as text. Any other is of dates or
    of numbers if most of its cells look so, and is otherwise text.
    """
    file = as_file(source)
    with catch_warnings(action="ignore", category=DataWarning):  # the second reading will say it
        first_rows = open_table(file, [observed]).frame.head(_ROWS_JUDGED)
    spellings = {fold(name): name for name in (observed, *labels)}
    schema = []
    for header, cells in first_rows.items():
        name = spellings.get(fold(header), header)
        kind = "label" if name in labels else _kind_of(cells)
        if name:
            schema.append(Column(name, "number" if name == observed else kind, blank_ok=True))
    table = read_table(file, schema, keys=list(labels), unique=False)
    table.frame = table.frame.sort_index()
    for name in table.names_of(schema, "number"):
        if (table.frame[name] % 1 == 0).all():
            table.frame[name] = table.frame[name].astype("int64")
    return table


def _kind_of(cells: pd.Series) -> Kind:
    texts = [text for text in map(tidy, cells) if text]
    if most(map(_LIKE_A_DATE.fullmatch, texts)):
        return "date"
    if most(map(_LIKE_A_NUMBER.fullmatch, texts)):
        return "number"
    return "label"

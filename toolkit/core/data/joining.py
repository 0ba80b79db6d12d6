"""The step that takes the columns which a table lacks from another file.

Throughout, ``table`` is the main table and ``other`` is the one being joined to it. ``place`` and
``time`` are our names for the main table's keys, or None if it has no such key.
"""

import pandas as pd

from toolkit.core.data.cells import each_text, fold, loosely, tidy_column
from toolkit.core.data.headers import find, holding, list_headers, single_columns
from toolkit.core.data.periods import mostly_dates
from toolkit.core.data.rows import holding_cases
from toolkit.core.data.table import Table, some_of
from toolkit.core.errors import DataError

_REST_OF_WEEK = pd.Timedelta(days=6)  # a sample may fall on any day of the first or last week


def matching_columns(
    table: Table, other: Table, place: str | None, time: str | None
) -> tuple[pd.Series | None, dict[str, str]]:
    """Choose the columns on which to join.

    Returns this table's names to match on, and the other's header for our place and our time.
    """
    names = table.frame[place] if place else None
    headers = {}
    for text in table.file.join_column:
        here, there = _sides(other, text)
        header = find(other, there or here)
        if not header:
            continue  # it may be for another file
        own = _own_cells(table, here)
        if own is None and here != there:
            raise DataError(f"The column to join on, {here!r}, is not in {table.source}.")
        is_our_time = own is not None and own.name == time
        if time and (is_our_time or mostly_dates(other.frame[header])):
            headers[time] = header
        elif place:
            headers[place] = header
            if own is not None:
                names = own
    if place and place not in headers:
        headers[place] = _place_header(table, other, place)
    # A file with one row for each place holds for all times.
    varies_in_time = not place or other.frame[headers[place]].duplicated().any()
    if time and time not in headers and varies_in_time:
        header = _time_header(table, other, time)
        if header:
            headers[time] = header
    return names, headers


def _sides(other: Table, text: str) -> tuple[str, str]:
    """The two headers in ``HERE=THERE``. A header may itself hold an equals sign."""
    if find(other, text):
        return text, text
    here, _, there = text.partition("=")
    return here, there


def _own_cells(table: Table, header: str) -> pd.Series | None:
    """The main table's column with this header, whether or not the model uses it."""
    for name in table.frame:
        if fold(header) in (fold(name), fold(table.header(name))):
            return table.frame[name]
    for name in table.spare:
        if fold(header) == fold(name):
            return table.spare[name].reindex(table.frame.index)
    return None


def _place_header(table: Table, other: Table, place: str) -> str:
    """The other file's column of places, found by its header or else by the names in it."""
    names = table.frame[place]
    header = find(other, table.header(place)) or find(other, place)
    header = header or holding(other, names.unique())
    if header is None:
        raise DataError(
            f"No column of {other.source} holds the names in {table.header(place)!r}, such as "
            f"{names.iloc[0]!r}. Its columns are: {list_headers(other.frame)}. Say which to match "
            "with join_column='HERE=THERE', or --join-column HERE=THERE."
        )
    return header


def _time_header(table: Table, other: Table, time: str) -> str | None:
    """The other file's column of times, found by its header or else as the first with dates."""
    columns = single_columns(other.frame).items()
    dated = (header for header, cells in columns if mostly_dates(cells))
    return find(other, table.header(time)) or find(other, time) or next(dated, None)


def in_our_spelling(table: Table, other: Table, names: pd.Series, header: str, place: str) -> None:
    """Give the other table our name for each place, and leave out the places that either lacks.

    ``names`` are matched with the other table's column ``header``: exactly, or else loosely.
    """
    written = tidy_column(other.frame[header])
    exact = set(tidy_column(names)) & set(written)

    def key(text: str) -> str:
        return text if text in exact else loosely(text)

    ours = each_text(names, key)
    theirs = each_text(written, key)
    found = ours.isin(theirs.unique())
    used = theirs.isin(ours.unique())
    _report_unmatched(table, other, place, ~found, list(written[~used].unique()))

    links = pd.DataFrame({"key": ours, "name": table.frame[place]})[found].drop_duplicates()
    table.keep(found)
    other.keep(used)
    if links["key"].is_unique:
        our_name = links.set_index("key")["name"]
        other.frame[header] = theirs[used].map(our_name).astype(object)
    else:  # several of our places share a row there, such as their county's
        rows = pd.DataFrame({"key": theirs[used], "position": range(len(other.frame))})
        rows = rows.merge(links)
        other.frame = other.frame.iloc[rows["position"]].reset_index(drop=True)
        other.frame[header] = rows["name"].astype(object)


def _report_unmatched(
    table: Table, other: Table, place: str, lost: pd.Series, unused: list[str]
) -> None:
    """Say which of our rows are ``lost``, and which of their names are ``unused``.

    The join is refused if it would lose most of our places.
    """
    if lost.any():
        missing = table.frame[place][lost].unique()
        places = table.frame[place].nunique()
        said = f"{other.source} has no row for {len(missing):,} of {places:,}: {some_of(missing)}."
        if unused:
            said += f" It has {some_of(unused)} besides."
        if len(missing) > places / 2:
            raise DataError(
                f"{said} Spell them alike, or match on another column with join_column=, or "
                "--join-column."
            )
        _note_lost(table, lost, said)
    elif unused:
        table.note(
            f"{table.source} has no row for {len(unused):,} in {other.source}: {some_of(unused)}."
        )


def _note_lost(table: Table, lost: pd.Series, reason: str) -> None:
    count = "cases" if "cases" in table.frame else table.frame.columns[-1]
    table.note(f"{reason} Those were left out, with their {holding_cases(table, lost, count)}.")


def merge(table: Table, other: Table, time: str | None, may_repeat: bool) -> None:
    """Add the other table's columns: beside our rows, or below them if rows may repeat."""
    added = [name for name in other.frame if name not in other.keys]
    table.headers |= {name: other.header(name) for name in added}
    if time in other.keys:
        if other.frame[time].dtype.kind != table.frame[time].dtype.kind:
            raise DataError(
                f"{table.source} and {other.source} must both have dates, or both have numbered "
                "periods."
            )
        if may_repeat:
            _add_below(table, other, time)
            return
    _add_beside(table, other)


def _add_below(table: Table, other: Table, time: str) -> None:
    """Add those of the other table's rows that lie within our dates."""
    ours = table.frame[time]
    margin = _REST_OF_WEEK if ours.dtype.kind == "M" else 0
    inside = other.frame[time].between(ours.min() - margin, ours.max() + margin)
    if not inside.all():
        table.note(
            f"Left out {other.places(~inside)} of {other.source}, as outside the dates of "
            f"{table.source}."
        )
    rows = other.frame[inside].rename(index=lambda row: f"{other.row(row)} of {other.source}")
    table.frame = pd.concat([table.frame, rows])


def _add_beside(table: Table, other: Table) -> None:
    """Give each of our rows the other table's values for the same keys: an inner join."""
    keys = list(other.keys)
    theirs = other.frame.set_index(keys)
    ours = table.frame.set_index(keys).index
    found = ours.isin(theirs.index)
    if not found.any():
        raise DataError(
            f"{table.source} and {other.source} have no {' and '.join(keys)} in common."
        )
    if not found.all():
        _note_lost(table, ~found, f"{other.source} has nothing for {table.places(~found)}.")
        table.keep(found)
    table.frame[theirs.columns] = theirs.loc[ours[found]].set_axis(table.frame.index)

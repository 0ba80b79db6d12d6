"""The step that takes the columns which a table lacks from another file."""

import pandas as pd

from toolkit.core.data.cells import each_text, fold, loosely, tidy_column
from toolkit.core.data.headers import find, holding, sample_of, single_columns
from toolkit.core.data.periods import look_like_dates
from toolkit.core.data.rows import holding_cases
from toolkit.core.data.table import Table, some_of
from toolkit.core.errors import DataError

_A_WEEK = pd.Timedelta(days=6)


def _own_cells(table: Table, header: str) -> pd.Series | None:
    for name in table.frame:
        if fold(header) in (fold(name), fold(table.header(name))):
            return table.frame[name]
    alike = [name for name in table.spare if fold(name) == fold(header)]
    return table.spare[alike[0]].reindex(table.frame.index) if alike else None


def matching_columns(
    table: Table, other: Table, place: str | None, time: str | None
) -> tuple[pd.Series | None, dict[str, str]]:
    """This table's names to match on, and the other's headers for our place and time."""
    names, headers = table.frame[place] if place else None, {}
    for text in table.file.join_column:
        here, _, there = (text, "", text) if find(other, text) else text.partition("=")
        if not (header := find(other, there or here)):
            continue  # it may be for another file
        own = _own_cells(table, here)
        if own is None and here != there:
            raise DataError(f"The column to join on, {here!r}, is not in {table.source}.")
        if time and (
            look_like_dates(sample_of(other.frame[header]))
            or (own is not None and own.name == time)
        ):
            headers[time] = header
        elif place:
            names, headers[place] = names if own is None else own, header
    if place and names is not None and place not in headers:
        header = (
            find(other, table.header(place)) or find(other, place) or holding(other, names.unique())
        )
        if header is None:
            raise DataError(
                f"No column of {other.source} holds the names in {table.header(place)!r}, such as "
                f"{names.iloc[0]!r}. Its columns are: {some_of(filter(None, other.frame), 60)}. "
                "Say "
                "which to match with join_column='HERE=THERE', or --join-column HERE=THERE."
            )
        headers[place] = header
    repeats = not place or other.frame[headers[place]].duplicated().any()
    if time and time not in headers and repeats:
        dated = (
            h
            for h, cells in single_columns(other.frame).items()
            if look_like_dates(sample_of(cells))
        )
        if header := find(other, table.header(time)) or find(other, time) or next(dated, None):
            headers[time] = str(header)
    return names, headers


def in_our_spelling(table: Table, other: Table, names: pd.Series, header: str, place: str) -> None:
    """Give the other table our name for each place, and leave out the places that either lacks."""
    ours, theirs = tidy_column(names), tidy_column(other.frame[header])
    known = set(ours) & set(theirs)
    ours, theirs = (each_text(x, lambda t: t if t in known else loosely(t)) for x in (ours, theirs))
    lost, extra = ~ours.isin(theirs.unique()), ~theirs.isin(ours.unique())
    if lost.any():
        missing = table.frame[place][lost].unique()
        like = (
            f" It has {some_of(tidy_column(other.frame[header][extra]).unique())} besides."
            * bool(extra.any())
        )
        lacks = (
            f"{other.source} has no row for {len(missing):,} of {table.frame[place].nunique():,}: "
            f"{some_of(missing)}.{like}"
        )
        if 2 * len(missing) > table.frame[place].nunique():
            raise DataError(
                f"{lacks} Spell them alike, or match on another column with join_column=, or "
                "--join-column."
            )
        count = "cases" if "cases" in table.frame else table.frame.columns[-1]
        table.note(f"{lacks} Those were left out, with their {holding_cases(table, lost, count)}.")
    elif extra.any():
        unused = tidy_column(other.frame[header][extra]).unique()
        table.note(
            f"{table.source} has no row for {len(unused):,} in {other.source}: {some_of(unused)}."
        )
    links = pd.DataFrame({"key": ours, "name": table.frame[place]})[~lost].drop_duplicates()
    table.keep(~lost)
    other.keep(~extra)
    if links["key"].is_unique:
        other.frame[header] = theirs[~extra].map(links.set_index("key")["name"]).astype(object)
    else:  # several of our places share a row there, such as their county's
        rows = pd.DataFrame({"key": theirs[~extra], "at": range(len(other.frame))}).merge(links)
        other.frame = other.frame.iloc[rows["at"]].reset_index(drop=True)
        other.frame[header] = rows["name"].astype(object)


def merge(table: Table, other: Table, time: str | None, may_repeat: bool) -> None:
    """Add the other table's columns: beside our rows, or below them if rows may repeat."""
    added, on = [name for name in other.frame if name not in other.keys], list(other.keys)
    table.headers |= {name: other.header(name) for name in added}
    if time in on and other.frame[time].dtype.kind != table.frame[time].dtype.kind:
        raise DataError(
            f"{table.source} and {other.source} must both have dates, or both have numbered "
            "periods."
        )
    if time in on and may_repeat:
        ours, margin = table.frame[time], _A_WEEK if table.frame[time].dtype.kind == "M" else 0
        inside = other.frame[time].between(ours.min() - margin, ours.max() + margin)
        if not inside.all():
            table.note(
                f"Left out {other.places(~inside)} of {other.source}, as outside the dates of "
                f"{table.source}."
            )
        rows = other.frame[inside].rename(index=lambda row: f"{other.row(row)} of {other.source}")
        table.frame = pd.concat([table.frame, rows])
        return
    theirs = other.frame.set_index(on)[added]
    keys = table.frame.set_index(on).index
    if (lost := pd.Series(~keys.isin(theirs.index), table.frame.index)).all():
        raise DataError(f"{table.source} and {other.source} have no {' and '.join(on)} in common.")
    if lost.any():
        count = "cases" if "cases" in table.frame else table.frame.columns[-1]
        table.note(
            f"{other.source} has nothing for {table.places(lost)}. Those were left out, with "
            f"their {holding_cases(table, lost, count)}."
        )
        table.keep(~lost)
    table.frame[added] = theirs.loc[keys[~lost.to_numpy()]].set_axis(table.frame.index)

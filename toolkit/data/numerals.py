"""Numbers as people write them: 1,234.5 or 1.234,5 or 1 234, and non-detects."""

import re

import numpy as np
import pandas as pd

from toolkit.data.layout import tidy_column
from toolkit.data.sheets import how_to_set
from toolkit.data.table import Column, Table

BLANKS = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "nat",
    "null",
    "none",
    "missing",
    "-",
    "–",
    "—",
    ".",
}
_NON_DETECT = re.compile(
    r"n\.?d\.?|bdl|bld|blo[dq]|(not|non|un)[ -]?detect(ed|able)?|below .*(lo[dq]|detection).*"
    r"|(<=?|≤) ?(l?lo[dq]|m?dl|[\d.,]+(e[-+]?\d+)?)",
    re.IGNORECASE,
)
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '’]\d{{2,3}})*[{other} '’]\d{{3}})"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


def _value(text: str, mark: str) -> float:
    text = text.replace("−", "-")
    if not _NUMBER[mark].fullmatch(text):
        return np.nan
    return float(re.sub(f"[{_OTHER[mark]} '’]", "", text).replace(mark, "."))


def _readings(cells: pd.Series) -> pd.DataFrame:
    """Each cell's value if the decimal mark is a point, and if it is a comma."""
    if cells.dtype.kind in "biuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return pd.DataFrame({".": values, ",": values}, index=cells.index)
    text = tidy_column(cells)
    stored = cells.map(lambda cell: isinstance(cell, int | float | np.number)).astype(bool)
    readings = pd.DataFrame(
        {mark: text.map({t: _value(t, mark) for t in text.unique()}) for mark in _OTHER},
        dtype=float,
    )
    for mark in _OTHER:
        readings.loc[stored, mark] = cells[stored].astype(float)
    return readings


def _proven_marks(readings: pd.DataFrame) -> list[str]:
    """The decimal marks that some cell cannot be read without."""
    return [
        m for m, other in _OTHER.items() if (readings[m].notna() & readings[other].isna()).any()
    ]


def parse_numbers(
    table: Table, columns: list[Column], decimal: str | None, delimiter: str | None
) -> None:
    """Turn the columns' cells into numbers, in place."""
    readings = {column.name: _readings(table.frame[column.name]) for column in columns}
    in_file = {mark for reading in readings.values() for mark in _proven_marks(reading)}
    written = (table.frame[name] for name in readings if delimiter is not None)
    ungrouped = any(tidy_column(cells).str.fullmatch(r"\d{5,}").any() for cells in written)
    for column in columns:
        reading = readings[column.name]
        proven = _proven_marks(reading) or list(in_file if len(in_file) == 1 else [])
        if decimal is None and len(proven) == 2:
            rarer = min(_OTHER, key=lambda mark: reading[mark].notna().sum())
            odd = reading[rarer].notna() & reading[_OTHER[rarer]].isna()
            problem = "has a different decimal mark from other rows"
            table.refuse(odd, column.name, problem, "Write the whole column one way.")
        mark = decimal or (
            proven[0] if proven else _settle(table, column, reading, delimiter, ungrouped)
        )
        table.frame[column.name] = _checked(table, column, reading[mark])


def _settle(
    table: Table, column: Column, reading: pd.DataFrame, delimiter: str | None, ungrouped: bool
) -> str:
    """The decimal mark of a column whose only separators are like that of 1,234 or 1.234.

    ``ungrouped`` says that the table writes some large number with no separator.
    """
    differs = reading["."].notna() & (reading["."] != reading[","])
    if not differs.any():
        return "."
    has_point = bool((reading["."].abs() < reading[","].abs()).any())
    # Points are decimal points, except in the semicolon files of countries that use commas.
    whole = [mark for mark in _OTHER if (reading[mark][differs] % 1 == 0).all()]
    counted = column.kind in ("count", "period")
    if has_point and delimiter != ";" and (not counted or len(whole) == 1):
        return "."
    if counted:
        if len(whole) == 1:
            if delimiter == ";":
                table.note(
                    f"In column {table.headers[column.name]!r}, {_OTHER[whole[0]]!r} was read as a "
                    "thousands separator, because counts are whole."
                )
            return whole[0]
        if delimiter == ",":
            return "."
    elif ungrouped and (reading.loc[differs, "." if has_point else ","] % 1 > 0).any():
        mark = "." if has_point else ","
        table.note(
            f"In column {table.headers[column.name]!r}, {mark!r} was read as the decimal mark, "
            "because large numbers in the table have no thousands separator."
        )
        return mark
    point, comma = reading[differs].iloc[0]
    problem = f"could be {point:.12g} or {comma:.12g}"
    remedy = f"Say which mark is the decimal one, as in {how_to_set('decimal', ',')}."
    table.refuse(differs, column.name, problem, remedy)
    raise AssertionError("refuse raises whenever a row is marked")


def _checked(table: Table, column: Column, values: pd.Series) -> pd.Series:
    name = column.name
    unread = ~np.isfinite(values)
    if unread.any():
        text = tidy_column(table.frame[name])
        blank = unread & text.str.casefold().isin(BLANKS)
        if column.kind == "concentration":
            below = text.isin([t for t in text[unread].unique() if _NON_DETECT.fullmatch(t)])
            if below.any():
                table.note(
                    f"Read the non-detects in column {table.headers[name]!r} as 0: "
                    f"{table.places(below)}."
                )
            values, unread = values.mask(below, 0.0), unread & ~below
        remedy = "Write it as a plain number, with no unit, range or remark."
        table.refuse(unread & ~blank, name, "is not a number", remedy)
        if not column.blank_ok:
            table.refuse(blank, name, "gives no value", "Fill it in, or remove the row.")
    whole = column.kind in ("count", "period")
    least = 0 if column.least is None and column.kind == "count" else column.least
    if least is not None:
        problem = "is negative" if least == 0 else f"is less than {least:g}"
        table.refuse(values < least, name, problem, "Correct it, or remove the row.")
    if whole:
        remedy = (
            "Give whole numbers, not rates or averages. If points separate thousands here, say so "
            f"with {how_to_set('decimal', ',')}."
        )
        table.refuse(values % 1 > 0, name, "is not a whole number", remedy)
        table.refuse(values.abs() > 1e12, name, "is too large to be true", "Correct it.")
    return values.astype("int64") if whole and not column.blank_ok else values

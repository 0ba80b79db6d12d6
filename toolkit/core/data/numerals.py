"""Numbers as people write them: 1,234.5 or 1.234,5 or 1 234, and non-detects."""

import re

import numpy as np
import pandas as pd

from toolkit.core.data.cells import BLANKS, each_text, fold, tidy, tidy_column
from toolkit.core.data.table import Column, Table
from toolkit.core.errors import DataError

_NON_DETECT = re.compile(
    r"n\.?d\.?|bdl|bld|blo[dq]|bql|dnq|neg(ative)?|absent|(not|non|un)[ -]?detect(ed|able)?"
    r"|below .*(lo[dq]|detection|quantif).*|(<=?|≤) ?(l?lo[dq]|m?dl|[\d.,]+(e[-+]?\d+)?)",
    re.IGNORECASE,
)
_LOGARITHM = re.compile(r"(^|[\W_])(log|log10|log2|ln)($|[\W_])")
_WHOLE = ("count", "size", "period")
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
    text = text.replace("−", "-").removesuffix("%").rstrip()
    if not _NUMBER[mark].fullmatch(text):
        return np.nan
    return float(re.sub(f"[{_OTHER[mark]} '’]", "", text).replace(mark, "."))


def _readings(cells: pd.Series) -> pd.DataFrame:
    """Each cell's value if the decimal mark is a point, and if it is a comma."""
    if cells.dtype.kind in "biuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return pd.DataFrame({".": values, ",": values}, index=cells.index)
    codes, values = pd.factorize(cells)
    pairs = [
        [
            float(cell) if isinstance(cell, int | float | np.number) else _value(tidy(cell), m)
            for m in _OTHER
        ]
        for cell in (*values.tolist(), "")
    ]
    return pd.DataFrame(np.array(pairs)[codes], cells.index, list(_OTHER))


def rough_numbers(table: Table, cells: pd.Series) -> pd.Series:
    """The numbers in a column that the model may not use, with NaN for any other cell."""
    readings = _readings(cells)
    usual = "," if table.sheet.delimiter == ";" else "."
    return readings[table.file.decimal or [*_proven_marks(readings), usual][0]]


def _proven_marks(readings: pd.DataFrame) -> list[str]:
    """The decimal marks that some cell cannot be read without."""
    return [
        m for m, other in _OTHER.items() if (readings[m].notna() & readings[other].isna()).any()
    ]


def parse_numbers(table: Table, columns: list[Column]) -> None:
    """Turn the columns' cells into numbers, in place."""
    decimal, delimiter = table.file.decimal, table.sheet.delimiter
    readings = {column.name: _readings(table.frame[column.name]) for column in columns}
    in_file = {mark for reading in readings.values() for mark in _proven_marks(reading)}
    written = (table.frame[name] for name in readings if delimiter is not None)
    ungrouped = any(
        any(re.fullmatch(r"\d{5,}", tidy(cell)) for cell in cells.unique()) for cells in written
    )
    for column in columns:
        reading = readings[column.name]
        proven = _proven_marks(reading) or list(in_file if len(in_file) == 1 else [])
        try:
            if decimal is None and len(proven) == 2:
                rarer = min(_OTHER, key=lambda mark: reading[mark].notna().sum())
                odd = reading[rarer].notna() & reading[_OTHER[rarer]].isna()
                problem = "has a different decimal mark from other rows"
                table.refuse(odd, column.name, problem, "Write the whole column one way.")
            mark = decimal or (
                proven[0] if proven else _settle(table, column, reading, delimiter, ungrouped)
            )
            table.frame[column.name] = _checked(table, column, reading[mark])
        except DataError:
            if not column.dispensable:
                raise
            table.note(
                f"Did without column {table.header(column.name)!r}: it is not needed, and not "
                "all of it is usable."
            )
            del table.frame[column.name]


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
    counted = column.kind in _WHOLE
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
    likelier = "," if delimiter == ";" or (counted and has_point) else "."
    table.ask(
        differs, column.name, problem, "Say which mark is the decimal one, as in", decimal=likelier
    )
    raise AssertionError("refuse raises whenever a row is marked")


def _note_non_detects(
    table: Table, name: str, texts: pd.Series, rows: pd.Series, highest: float
) -> None:
    limit = pd.Series([_value(text.lstrip("<=≤ "), ".") for text in texts.unique()]).max()
    table.note(
        f"Read the non-detects in column {table.header(name)!r} as 0: {table.places(rows)}."
        + f" One has a limit of {limit:g}, which is above every level that was detected, "
        "so it may not be low at all." * bool(limit > highest)
    )


def _in_whole_people(table: Table, name: str, values: pd.Series) -> pd.Series:
    """Estimates are rounded. But 9.125 is more likely 9,125 people, and is left to be refused."""
    fractional = values % 1 > 0
    if not fractional.any() or values[fractional].max() < 1000:
        return values
    table.note(
        f"Rounded column {table.header(name)!r} to whole people in {table.places(fractional)}."
    )
    return values.round()


def _checked(table: Table, column: Column, values: pd.Series) -> pd.Series:
    name = column.name
    unread = ~np.isfinite(values)
    if unread.any():
        text = tidy_column(table.frame[name])
        blank = unread & text.str.casefold().isin(BLANKS)
        if column.kind == "concentration":
            below = text.isin([t for t in text[unread].unique() if _NON_DETECT.fullmatch(t)])
            if below.any():
                _note_non_detects(table, name, text[below], below, values.max())
            values, unread = values.mask(below, 0.0), unread & ~below
        remedy = "Write it as a plain number, with no unit, range or remark."
        remedy += " A non-detect is ND, <LOD or the like." * (column.kind == "concentration")
        table.refuse(unread & ~blank, name, "is not a number", remedy)
        if not column.blank_ok:
            if column.kind == "size":
                lead = "Fill it in, or leave out such rows with"
                table.ask(blank, name, "gives no value", lead, where=f"{table.header(name)}>0")
            table.refuse(blank, name, "gives no value", "Fill it in, or remove the row.")
    if column.kind == "concentration" and _LOGARITHM.search(fold(table.header(name))):
        table.note(
            f"Column {table.header(name)!r} seems to hold logarithms, but was read as plain "
            "concentrations. If it does, give a column of the concentrations themselves."
        )
    whole = column.kind in _WHOLE
    if column.kind in _WHOLE and table.frame[name].dtype.kind == "O":
        percent = each_text(table.frame[name], lambda text: text.endswith("%"))
        table.refuse(percent, name, "is a percentage", "Give whole numbers.")
    if column.kind == "size":
        values = _in_whole_people(table, name, values)
    least = 0 if column.least is None and column.kind == "count" else column.least
    if column.kind == "size":
        lead = "Correct it, or leave out such rows with"
        table.ask(~(values >= 1), name, "is less than 1", lead, where=f"{table.header(name)}>0")
    elif least is not None:
        problem = "is negative" if least == 0 else f"is less than {least:g}"
        table.refuse(values < least, name, problem, "Correct it, or remove the row.")
    if whole:
        remedy = (
            "Give whole numbers, not rates or averages. If points separate thousands here, say so "
            f"with {table.how_to_set('decimal', ',')}."
        )
        table.refuse(values % 1 > 0, name, "is not a whole number", remedy)
        table.refuse(values.abs() > 1e12, name, "is too large to be true", "Correct it.")
    return values.astype("int64") if whole and not column.blank_ok else values

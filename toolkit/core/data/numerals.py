"""The step that reads numbers as people write them: 1,234.5 or 1.234,5 or 1 234.

A *mark* is the decimal mark, which is a point or a comma. Each cell is read both ways, and then the
whole column decides between the two *readings*.
"""

import re

import numpy as np
import pandas as pd

from toolkit.core.data.cells import cells_where, distinct_texts, fold, is_blank, tidy
from toolkit.core.data.table import Column, Table
from toolkit.core.errors import DataError

# What a laboratory writes for a level below its limit of detection.
_NON_DETECT = re.compile(
    r"n\.?d\.?|bdl|bld|blo[dq]|bql|dnq|neg(ative)?|absent|(not|non|un)[ -]?detect(ed|able)?"
    r"|below .*(lo[dq]|detection|quantif).*|(<=?|≤) ?(l?lo[dq]|m?dl|[\d.,]+(e[-+]?\d+)?)",
    re.IGNORECASE,
)
_LOGARITHM = re.compile(r"(^|[\W_])(log|log10|log2|ln)($|[\W_])")
_WHOLE_KINDS = ("count", "size", "period")
_OTHER_MARK = {".": ",", ",": "."}
_LARGEST_COUNT = 1e12  # far more than the world's population


def _number_pattern(mark: str) -> re.Pattern[str]:
    separator = f"[{_OTHER_MARK[mark]} '’]"
    # Groups of two digits are Indian, as in 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}({separator}\d{{2,3}})*{separator}\d{{3}}"
    has_a_digit = rf"(?=[{mark}]?\d)"
    return re.compile(rf"[-+]?{has_a_digit}(\d*|{grouped})([{mark}]\d*)?([eE][-+]?\d+)?", re.ASCII)


_NUMBER = {mark: _number_pattern(mark) for mark in _OTHER_MARK}


def _value(cell: object, mark: str) -> float:
    """A cell's number, if this is the decimal mark. NaN if it is then no number."""
    if isinstance(cell, int | float | np.number):
        return float(cell)
    text = tidy(cell).replace("−", "-").removesuffix("%").rstrip()
    if not _NUMBER[mark].fullmatch(text):
        return np.nan
    ungrouped = re.sub(f"[{_OTHER_MARK[mark]} '’]", "", text)
    return float(ungrouped.replace(mark, "."))


def _readings(cells: pd.Series) -> pd.DataFrame:
    """Each cell's value under each mark, in the columns ``"."`` and ``","``."""
    if cells.dtype.kind in "biuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return pd.DataFrame({".": values, ",": values}, index=cells.index)
    codes, distinct = pd.factorize(cells)
    pairs = [(_value(cell, "."), _value(cell, ",")) for cell in distinct.tolist()]
    pairs.append((np.nan, np.nan))  # a missing cell has the code -1, which picks the last pair
    return pd.DataFrame(np.array(pairs)[codes], cells.index, columns=[".", ","])


def _needing(readings: pd.DataFrame, mark: str) -> pd.Series:
    """Whether each cell is a number only under this mark, as 0,5 is under the comma."""
    return readings[mark].notna() & readings[_OTHER_MARK[mark]].isna()


def _proven_marks(readings: pd.DataFrame) -> list[str]:
    """The marks that some cell cannot be read without."""
    return [mark for mark in _OTHER_MARK if _needing(readings, mark).any()]


def have_percent_signs(cells: pd.Series) -> pd.Series:
    """Whether each cell is a text that ends in a percent sign."""
    if cells.dtype.kind != "O":
        return pd.Series(False, cells.index)
    return cells_where(cells, lambda text: text.endswith("%"))


def rough_numbers(table: Table, cells: pd.Series) -> pd.Series:
    """A column's likeliest numbers, with NaN for any other cell. Nothing is refused or noted."""
    readings = _readings(cells)
    usual = "," if table.sheet.delimiter == ";" else "."
    proven = _proven_marks(readings) or [usual]
    return readings[table.file.decimal or proven[0]]


def parse_numbers(table: Table, columns: list[Column]) -> None:
    """Turn the columns' cells into numbers, in place."""
    readings = {column.name: _readings(table.frame[column.name]) for column in columns}
    in_table = {mark for each in readings.values() for mark in _proven_marks(each)}
    ungrouped = any(_has_ungrouped_number(table, name) for name in readings)
    for column in columns:
        own = readings[column.name]
        try:
            mark = (
                table.file.decimal
                or _proven_mark(table, column.name, own, in_table)
                or _likely_mark(table, column, own, ungrouped)
            )
            table.frame[column.name] = _checked(table, column, own[mark])
        except DataError:
            if not column.dispensable:
                raise
            table.note(
                f"Did without column {table.header(column.name)!r}: it is not needed, and not "
                "all of it is usable."
            )
            del table.frame[column.name]


def _has_ungrouped_number(table: Table, name: str) -> bool:
    """Whether a text file writes some number of five or more digits with no separator."""
    if table.sheet.delimiter is None:
        return False
    return any(re.fullmatch(r"\d{5,}", text) for text in distinct_texts(table.frame[name]))


def _proven_mark(table: Table, name: str, readings: pd.DataFrame, in_table: set[str]) -> str | None:
    """The one mark that this column proves, or else the one that the whole table does."""
    proven = _proven_marks(readings)
    if len(proven) > 1:
        odd = _needing(readings, readings.count().idxmin())
        problem = "has a different decimal mark from other rows"
        table.refuse(odd, name, problem, "Write the whole column one way.")
    proven = proven or list(in_table)
    return proven[0] if len(proven) == 1 else None


def _likely_mark(table: Table, column: Column, readings: pd.DataFrame, ungrouped: bool) -> str:
    """The mark of a column whose only separators are like that of 1,234 or 1.234.

    ``ungrouped`` says that the table writes some large number with no separator. If nothing
    settles the mark, the user is asked.
    """
    differs = readings["."].notna() & (readings["."] != readings[","])
    if not differs.any():
        return "."
    doubtful = readings[differs]
    header = table.header(column.name)
    has_point = (readings["."].abs() < readings[","].abs()).any()
    written = "." if has_point else ","
    counted = column.kind in _WHOLE_KINDS
    making_whole = [mark for mark in _OTHER_MARK if (doubtful[mark] % 1 == 0).all()]
    only_one_is_whole = len(making_whole) == 1
    # Countries that use the decimal comma put semicolons between their cells.
    semicolons = table.sheet.delimiter == ";"

    if has_point and not semicolons and (not counted or only_one_is_whole):
        return "."
    if counted and only_one_is_whole:
        if semicolons:
            table.note(
                f"In column {header!r}, {_OTHER_MARK[making_whole[0]]!r} was read as a thousands "
                "separator, because counts are whole."
            )
        return making_whole[0]
    if counted and table.sheet.delimiter == ",":
        return "."
    if not counted and ungrouped and (doubtful[written] % 1 > 0).any():
        table.note(
            f"In column {header!r}, {written!r} was read as the decimal mark, because large "
            "numbers in the table have no thousands separator."
        )
        return written
    with_point, with_comma = doubtful.iloc[0]
    problem = f"could be {with_point:.12g} or {with_comma:.12g}"
    lead = "Say which mark is the decimal one, as in"
    likelier = "," if semicolons or (counted and has_point) else "."
    table.ask(differs, column.name, problem, lead, decimal=likelier)
    raise AssertionError("ask raises whenever a row is marked")


def _checked(table: Table, column: Column, values: pd.Series) -> pd.Series:
    """A column's values, once they are known to suit its kind."""
    name = column.name
    if column.kind == "concentration":
        values = _zero_non_detects(table, name, values)
    _refuse_unread(table, column, values)
    if column.kind == "concentration" and _LOGARITHM.search(fold(table.header(name))):
        table.note(
            f"Column {table.header(name)!r} seems to hold logarithms, but was read as plain "
            "concentrations. If it does, give a column of the concentrations themselves."
        )
    if column.kind not in _WHOLE_KINDS:
        _refuse_low(table, column, values)
        return values
    percent = have_percent_signs(table.frame[name])
    table.refuse(percent, name, "is a percentage", "Give whole numbers.")
    if column.kind == "size":
        values = _in_whole_people(table, name, values)
    _refuse_low(table, column, values)
    remedy = (
        "Give whole numbers, not rates or averages. If points separate thousands here, say so "
        f"with {table.how_to_set('decimal', ',')}."
    )
    table.refuse(values % 1 > 0, name, "is not a whole number", remedy)
    table.refuse(values.abs() > _LARGEST_COUNT, name, "is too large to be true", "Correct it.")
    return values if column.blank_ok else values.astype("int64")


def _zero_non_detects(table: Table, name: str, values: pd.Series) -> pd.Series:
    """Read each non-detect as 0, and say so."""
    cells = table.frame[name].where(values.isna())
    non_detect = cells_where(cells, _NON_DETECT.fullmatch)
    if not non_detect.any():
        return values
    limits = [_value(text.lstrip("<=≤ "), ".") for text in distinct_texts(cells[non_detect])]
    limit = pd.Series(limits).max()
    said = (
        f"Read the non-detects in column {table.header(name)!r} as 0: {table.places(non_detect)}."
    )
    if limit > values.max():
        said += (
            f" One has a limit of {limit:g}, which is above every level that was detected, so it "
            "may not be low at all."
        )
    table.note(said)
    return values.mask(non_detect, 0.0)


def _refuse_unread(table: Table, column: Column, values: pd.Series) -> None:
    """Refuse the cells that gave no number, except for blanks where those are allowed."""
    name = column.name
    unread = ~np.isfinite(values)
    if not unread.any():
        return
    blank = unread & cells_where(table.frame[name], is_blank)
    remedy = "Write it as a plain number, with no unit, range or remark."
    if column.kind == "concentration":
        remedy += " A non-detect is ND, <LOD or the like."
    table.refuse(unread & ~blank, name, "is not a number", remedy)
    if column.blank_ok:
        return
    if column.kind == "size":
        lead = "Fill it in, or leave out such rows with"
        table.ask(blank, name, "gives no value", lead, where=f"{table.header(name)}>0")
    table.refuse(blank, name, "gives no value", "Fill it in, or remove the row.")


def _refuse_low(table: Table, column: Column, values: pd.Series) -> None:
    """Refuse the values below the least that the column allows."""
    name = column.name
    least = column.least
    if least is None and column.kind == "count":
        least = 0
    if column.kind == "size":
        lead = "Correct it, or leave out such rows with"
        table.ask(~(values >= 1), name, "is less than 1", lead, where=f"{table.header(name)}>0")
    elif least is not None:
        problem = "is negative" if least == 0 else f"is less than {least:g}"
        table.refuse(values < least, name, problem, "Correct it, or remove the row.")


def _in_whole_people(table: Table, name: str, values: pd.Series) -> pd.Series:
    """Round estimates of a population.

    Fractions that are all below 1,000 are left to be refused: 9.125 is more likely 9,125 people.
    """
    fractional = values % 1 > 0
    if not (values[fractional] >= 1000).any():
        return values
    table.note(
        f"Rounded column {table.header(name)!r} to whole people in {table.places(fractional)}."
    )
    return values.round()

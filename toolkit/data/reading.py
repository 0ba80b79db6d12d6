"""The one way in for a user's table."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from toolkit.data.table import Column, Table
from toolkit.errors import DataError

Source: TypeAlias = pd.DataFrame | str | PathLike[str]


def read_table(
    source: Source,
    schema: Sequence[Column],
    *,
    keys: Sequence[str],
    columns: Mapping[str, str] | None = None,
    unique: bool = True,
) -> Table:
    """Read the columns of ``schema``, check every cell, and sort the rows by ``keys``.

    Parameters
    ----------
    keys
        The columns that identify a row. An optional column that is absent is passed over.
    columns
        The user's header for any of our names, as in ``{"cases": "Positives"}``.
    unique
        Refuse two rows with the same keys.
    """
    if isinstance(source, pd.DataFrame):
        raw, name = source, "the table"
    else:
        raw, name = pd.read_csv(source, dtype=str), Path(source).name
        raw.index += 2
    headers = {c.name: (columns or {}).get(c.name, c.name) for c in schema}
    for column in schema:
        if column.required and headers[column.name] not in raw:
            raise DataError(f"{name} has no column {headers[column.name]!r}.")
    present = [c for c in schema if headers[c.name] in raw]
    frame = pd.DataFrame({c.name: raw[headers[c.name]] for c in present})
    if frame.empty:
        raise DataError(f"{name} has no rows.")
    table = Table(frame, tuple(key for key in keys if key in frame), name, headers)
    for column in present:
        cells = frame[column.name]
        if not column.blank_ok:
            table.refuse(cells.isna(), column.name, "is empty", "Fill it in, or remove the row.")
        numbers = pd.to_numeric(cells, errors="coerce").astype(float)
        is_date = cells.dtype.kind == "M" or numbers.isna().all()
        if column.kind in ("label", "postcode"):
            frame[column.name] = cells.astype(str)
        elif column.kind == "date" or (column.kind == "period" and is_date):
            frame[column.name] = pd.to_datetime(cells).astype("datetime64[ns]")
        else:
            bad = cells.notna() & ~np.isfinite(numbers)
            table.refuse(bad, column.name, "is not a number", "Correct it.")
            least = 0 if column.least is None and column.kind == "count" else column.least
            if least is not None:
                table.refuse(numbers < least, column.name, f"is below {least:g}", "Correct it.")
            whole = column.kind in ("count", "period")
            if whole:
                table.refuse(numbers % 1 > 0, column.name, "is not a whole number", "Correct it.")
            frame[column.name] = numbers.astype(int) if whole and not column.blank_ok else numbers
    if unique:
        repeated = frame.duplicated(list(table.keys))
        table.refuse(repeated, table.keys[-1], "is repeated", "Keep one row for each.")
    table.frame = frame.sort_values(list(dict.fromkeys([*table.keys, *frame])), kind="stable")
    return table

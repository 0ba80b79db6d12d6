"""A fit's tables as CSV files that open safely in a spreadsheet."""

import csv

import pandas as pd

from toolkit.core.inference.diagnostics import estimates, flatten
from toolkit.core.inference.fit import Fit

_MOST_CELLS_DIAGNOSED = 500  # each takes some milliseconds, and a series can have thousands
_FORMULA_STARTS = tuple("=+-@\t\r")


def as_csv(table: pd.DataFrame, exact: bool = False) -> bytes:
    """A table without its index, and with the byte-order mark by which Excel knows UTF-8.

    Text is quoted, so that a spreadsheet which splits at semicolons keeps it whole. Text that it
    would run as a formula gets an apostrophe in front. Fractions have six digits, unless ``exact``.
    """

    def cell(value: object) -> object:
        if isinstance(value, str):
            return "'" * value.lstrip(" ").startswith(_FORMULA_STARTS) + value
        return float(f"{value:.6g}") if isinstance(value, float) and value % 1 else value

    kinds = "O" if exact else "Of"
    safe = table.apply(lambda cells: cells.map(cell) if cells.dtype.kind in kinds else cells)
    safe = safe.rename(columns=cell)
    return safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC).encode("utf-8-sig")


def summary_csv(fit: Fit) -> bytes:
    """The whole summary."""
    watched = fit.model.headline + fit.model.monitored
    parts = [
        fit.summary(str(name))
        if name in watched or draws[0, 0].size <= _MOST_CELLS_DIAGNOSED
        else estimates(*flatten(fit.posterior, str(name)))
        for name, draws in fit.posterior.items()
    ]
    return as_csv(pd.concat(parts).reset_index())

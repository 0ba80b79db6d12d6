"""A fit's tables as CSV files that open safely in a spreadsheet."""

import csv

import pandas as pd

from toolkit.core.inference.diagnostics import estimates, flatten
from toolkit.core.inference.fit import Fit

_MOST_CELLS_DIAGNOSED = 500  # each takes some milliseconds, and a series can have thousands
_FORMULA_STARTS = tuple("=+-@\t\r")


def _safe_cell(value: object) -> object:
    """Text that cannot run as a formula, or a fraction with six digits."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    if isinstance(value, float) and not value.is_integer():
        return float(f"{value:.6g}")
    return value


def as_csv(table: pd.DataFrame, exact: bool = False) -> bytes:
    """A table without its index, and with the byte-order mark by which Excel knows UTF-8.

    Text is quoted, so that a spreadsheet which splits at semicolons keeps it whole. Text that it
    would run as a formula gets an apostrophe in front. Fractions have six digits, unless ``exact``.
    """

    def safe_column(cells: pd.Series) -> pd.Series:
        is_text = cells.dtype.kind == "O"
        to_round = cells.dtype.kind == "f" and not exact
        return cells.map(_safe_cell) if is_text or to_round else cells

    safe = table.apply(safe_column).rename(columns=_safe_cell)
    return safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC).encode("utf-8-sig")


def summary_csv(fit: Fit) -> bytes:
    """The summary of every quantity. A long series that is not watched has no diagnostics."""
    watched = fit.model.checked_in(fit.posterior)
    parts = []
    for name in map(str, fit.posterior):
        cells = fit.posterior[name][0, 0].size
        if name in watched or cells <= _MOST_CELLS_DIAGNOSED:
            parts.append(fit.summary(name))
        else:
            parts.append(estimates(*flatten(fit.posterior, name)))
    return as_csv(pd.concat(parts).reset_index())

"""The step that makes counts of what stands in for them: rates, and marks of suppression."""

import re

import numpy as np
import pandas as pd

from toolkit.core.data.cells import WITHHELD, cells_where, each_text, fold, is_blank
from toolkit.core.data.numerals import have_percent_signs, rough_numbers
from toolkit.core.data.table import Column, Table

_PERCENT = re.compile(r"%|percent|(^|_)pct|prozent|pourcent")
_RATE = re.compile(r"(^|[\W_])(rate|per|incidence|inzidenz|taux)($|[\W_\d])|per100")
_PER_PERIOD = re.compile(r"per_(day|week|month)")  # cases per day are still counts
_USUAL_MOST_HIDDEN = 4  # agencies commonly suppress the counts below 5


def rate_per(table: Table, column: Column) -> float | None:
    """The denominator of a column of rates, such as 100 for percentages. None for counts."""
    if column.out_of not in table.frame:
        return None
    if table.file.per is not None:
        return table.file.per
    name = column.name
    cells = table.frame[name]
    header = fold(table.header(name))
    if have_percent_signs(cells).any():
        return 100.0
    if _PERCENT.search(header):
        values = rough_numbers(table, cells)
        if values.max() <= 1:
            lead = "If it is a percentage, give 100. If it is a proportion, use"
            table.ask(values == values.max(), name, "may be a proportion", lead, per=1)
        return 100.0
    if _RATE.search(header) and not _PER_PERIOD.search(header):
        fractional = rough_numbers(table, cells) % 1 > 0
        lead = "If it is a rate per 100,000, use"
        table.ask(fractional, name, "is not a whole number", lead, per=100_000)
        table.note(
            f"Column {table.header(name)!r} was read as counts. {lead} "
            f"{table.how_to_set('per', 100_000)}."
        )
    return None


def counts_from_rates(table: Table, column: Column, per: float) -> None:
    """Multiply a column of rates by the people that they are out of."""
    counts = (table.frame[column.name] * table.frame[column.out_of] / per).round()
    table.frame[column.name] = counts if counts.isna().any() else counts.astype("int64")
    table.note(
        f"Made counts of column {table.header(column.name)!r}, as so many in every {per:,g} of "
        f"{table.header(str(column.out_of))!r}. If it was weighted or adjusted, they are only "
        "approximate."
    )


def settle_suppressed(table: Table, column: Column, per: float | None) -> None:
    """Refuse the counts that are suppressed, or do with them as the user has said.

    ``per`` is the denominator if the column holds rates, and otherwise None.
    """
    name = column.name
    cells = table.frame[name]
    hidden = _find_suppressed(table, column, per)
    if not hidden.any():
        return
    shown = rough_numbers(table, cells[~hidden])
    low = each_text(cells[hidden], _least_behind)
    high = each_text(cells[hidden], _most_behind)
    assumed = high.max() if high.notna().any() else _USUAL_MOST_HIDDEN
    subject = "They"
    if high.isna().any():
        subject = f"If each with no stated limit is at most {assumed:g}, they"
    high = high.fillna(assumed)
    # An agency that prints its zeros suppresses only counts of 1 or more.
    low = low.fillna(1 if (shown == 0).any() else 0)

    said = f"Column {table.header(name)!r} is suppressed in {table.places(hidden)}."
    if per is None and not table.file.cumulative:
        said += (
            f" {subject} hold from {low.sum():,.0f} to {high.sum():,.0f} in all, beside the "
            f"{shown.sum():,.0f} that are shown."
        )
    if table.file.suppressed == "midpoint":
        table.frame[name] = cells.astype(object).mask(hidden, (low + high) // 2)
        table.note(f"{said} Each was given the middle of its range.")
        return
    table.note(
        f"{said} They were left out. Where it is low counts that are suppressed, that biases "
        "rates upwards."
    )
    if column.blank_ok:
        table.frame[name] = cells.astype(object).mask(hidden, "")
    else:
        table.keep(~hidden)


def _find_suppressed(table: Table, column: Column, per: float | None) -> pd.Series:
    """Whether each cell is suppressed. Any is refused, unless the user has said what to do."""
    name = column.name
    cells = table.frame[name]
    marked = cells_where(cells, WITHHELD.fullmatch)
    if per is not None and per <= 100:  # a code such as 777, in a column of percentages
        marked |= rough_numbers(table, cells) > per
    blank = cells_where(cells, is_blank) & (not column.blank_ok)
    if per is None:
        remedies = ["omit", "midpoint"]
        lead = "Take the middle of each such count's range with 'midpoint', or leave it out with"
    else:
        remedies = ["omit"]
        lead = "Leave it out with"
    if table.file.suppressed not in remedies:
        table.ask(marked, name, "seems to be a suppressed count", lead, suppressed="omit")
        lead = f"Fill it in, unless it is suppressed. {lead}"
        table.ask(blank, name, "gives no value", lead, suppressed="omit")
    return marked | blank


def _least_behind(text: str) -> float:
    """The least count that a mark allows, such as 1 for ``1-4``. NaN if it does not say."""
    mark = WITHHELD.fullmatch(text)
    return float(mark["low"]) if mark and mark["low"] else np.nan


def _most_behind(text: str) -> float:
    """The greatest count that a mark allows, such as 4 for ``<5``. NaN if it does not say."""
    mark = WITHHELD.fullmatch(text)
    if not mark:
        return np.nan
    if mark["under"]:
        return float(mark["limit"]) - 1
    return float(mark["limit"] or mark["high"] or np.nan)

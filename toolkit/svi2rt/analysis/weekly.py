"""Wastewater samples and hospital admissions, read and averaged week by week.

As in the paper, week k holds the days nearest to day 7k. Week 0 therefore has only four.
"""

import numpy as np
import pandas as pd

from toolkit.core.arrays import Indices
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table, show
from toolkit.core.inference.forms import Columns

WEEK = 7  # days
RESIDENTS = 100_000  # a table gives the admissions among this many


def week_of(days: Indices) -> Indices:
    """Days since day 0, divided by seven and rounded."""
    return (days + WEEK // 2) // WEEK


def _without_blanks(table: Table, names: list[str]) -> pd.DataFrame:
    blank = table.frame[names].isna().any(axis=1)
    if blank.any():
        table.note(f"In {table.source}, left out for an empty cell: {table.places(blank)}.")
    return table.frame[~blank]


def _by_week(values: pd.Series, dates: pd.Series, start: pd.Timestamp) -> pd.Series:
    """Average by date and then by week, so that a date with more samples counts no more."""
    days = (dates - start).dt.days
    daily = values.groupby(days).mean()
    daily = daily[daily.index >= 0]
    return daily.groupby(week_of(daily.index)).mean().rename_axis("week")


def weekly_wastewater(
    source: Source,
    start: pd.Timestamp,
    end: pd.Timestamp,
    normalise: bool,
    columns: Columns,
) -> tuple[pd.Series, list[str]]:
    """The mean concentration in each week that has a sample, and notes on what was left out."""
    schema = [Column("date", "date"), Column("n1", "concentration", blank_ok=True, least=0)]
    if normalise:
        advice = "Without it, use normalise=False."
        schema.append(Column("pmmov", "concentration", blank_ok=True, least=0, advice=advice))
    table = read_table(source, schema, keys=["date"], columns=columns, unique=False)
    inside = table.frame["date"].between(start, end)
    if not inside.all():
        table.notes.append(
            f"{(~inside).sum():,} samples lie outside {show(start)} to {show(end)}, and play no "
            "part."
        )
    table.frame = table.frame[inside]
    if normalise:
        remedy = "Empty the cell to leave the sample out, or use normalise=False."
        table.refuse(table.frame["pmmov"] == 0, "pmmov", "cannot be divided by", remedy)
    samples = _without_blanks(table, [column.name for column in schema])
    signal = samples["n1"] / samples["pmmov"] if normalise else samples["n1"]
    return _by_week(signal, samples["date"], start), table.notes


def weekly_admissions(
    source: Source, start: pd.Timestamp, weeks: pd.Index, columns: Columns
) -> tuple[pd.Series, list[str]]:
    """The mean rate, as a share of residents, in those of ``weeks`` that have one; and notes."""
    schema = [Column("date", "date"), Column("admission_rate", "number", blank_ok=True, least=0)]
    table = read_table(source, schema, keys=["date"], columns=columns)
    days = (table.frame["date"] - start).dt.days
    table.frame = table.frame[np.isin(week_of(days), weeks)]
    rows = _without_blanks(table, ["admission_rate"])
    return _by_week(rows["admission_rate"] / RESIDENTS, rows["date"], start), table.notes

"""The table that the prison model reads: one row for each facility and week, with no gaps."""

import numpy as np
import pandas as pd

from toolkit.core.arrays import Mask
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table, listing, show
from toolkit.core.errors import DataError
from toolkit.core.inference.forms import TO_GENERAL, Columns

from .options import Options
from .weeks import (
    KEYS,
    add_up_days,
    align_dates,
    first_weekday,
    is_dated,
    merge_repeats,
    refuse_months,
    share_out_rises,
    step_of,
)

_LONGEST_GAP = 260  # weeks; a longer one is surely a slip of the pen
_HIGHEST_LEVEL = 100.0  # in log-odds; a higher one surely comes from other units
_MOST_CASES = 1e9  # beyond this, rounding error would creep into the likelihood
_WEEKS_NAMED = 3  # in a note


def read(data: Source, columns: Columns, options: Options) -> Table:
    """Read and check a table of facilities and weeks. A week that is absent gets a blank row."""
    table = read_rows(data, columns, options)
    _refuse_empty_facilities(table, options)
    if is_dated(table.frame["week"]):
        refuse_months(table)
        weekday = first_weekday(table, options.week_starts)
        summed = options.daily_cases or table.file.cumulative
        if summed:
            add_up_days(table, weekday)
        align_dates(table, weekday)
        merge_repeats(table, summed)
    elif options.daily_cases or options.week_starts is not None:
        raise DataError("daily_cases and week_starts need dates in the column 'week', not numbers.")
    else:
        merge_repeats(table)
    fill_gaps(table, options, table.frame.groupby("facility")["week"].min())
    if table.file.cumulative:
        share_out_rises(table)
    _note_blanks(table, ["cases"], "no count", "Their true cases are predicted from the rest.")
    return table


def read_later_weeks(
    data: Source, columns: Columns, options: Options, fitted: pd.DataFrame, counted: bool
) -> Table:
    """Read a table that carries on from the ``fitted`` one, for some or all of its facilities."""
    table = read_rows(data, columns, options, counted)
    last = fitted.groupby("facility")["week"].max()
    names = table.frame["facility"]
    table.refuse(~names.isin(last.index), "facility", "was not fitted", "Fit it first.")
    if is_dated(table.frame["week"]) != is_dated(last):
        kind = "dates" if is_dated(last) else "numbers"
        raise DataError(f"The fitted weeks are {kind}, so those in {table.source} must be too.")
    if is_dated(last):
        align_dates(table, last.iloc[0].day_of_week)
    early = table.frame["week"] <= names.map(last)
    table.refuse(early, "week", "is not after the fitted weeks", "Give later weeks only.")
    merge_repeats(table)
    fill_gaps(table, options, last + step_of(last))
    return table


def read_samples(data: Source, columns: Columns = None) -> Table:
    """Read counts and samples in any units, for uses that need no model and fill nothing in."""
    table = read_rows(data, columns, Options(link="log"))
    merge_repeats(table)
    return table


def read_rows(data: Source, columns: Columns, options: Options, counted: bool = True) -> Table:
    """Read and check the rows as they stand. Without ``counted``, ``cases`` may be absent."""
    table = read_table(data, _schema(options, counted), keys=KEYS, columns=columns, unique=False)
    if "cases" in table.frame:
        too_many = table.frame["cases"] > _MOST_CASES
        table.refuse(too_many, "cases", "is too many for one week", "Check the column.")
    if options.link == "linear":
        table.refuse(
            options.signal_scale * table.frame["wastewater"] > _HIGHEST_LEVEL,
            "wastewater",
            f"times signal_scale={options.signal_scale:g} is a log-odds above {_HIGHEST_LEVEL:g}",
            "Use form='general' (--form general) or link='log', which take any units and any "
            "spike, or lower signal_scale.",
            TO_GENERAL,
        )
    return table


def _schema(options: Options, counted: bool) -> list[Column]:
    schema = [
        Column("facility", "label"),
        Column("week", "period"),
        Column("cases", "count", required=counted, blank_ok=True),
        Column("wastewater", "concentration", blank_ok=True, least=0),
    ]
    needed = options.covariate_columns
    # Population is read even where the model does not use it, to check the answer against.
    for name in ["population", *needed]:
        if any(column.name == name for column in schema):
            continue
        covariate = Column(
            name,
            "number",
            required=name in needed,
            blank_ok=True,
            least=1 if name in ("population", "capacity") else None,
            advice="It is a reporting covariate; choose others with reporting=[...], or use the "
            "general form.",
            dispensable=name not in needed,
            otherwise=TO_GENERAL if options.link == "linear" else (),
        )
        schema.append(covariate)
    return schema


def _refuse_empty_facilities(table: Table, options: Options) -> None:
    facilities = table.frame.groupby("facility")
    for name in ["cases", "wastewater", *options.covariate_columns]:
        table.refuse(
            facilities[name].transform("count") == 0,
            name,
            "is empty, as in every week of this facility",
            "Fill in some weeks, or leave the facility out.",
        )
    if options.link == "log":
        table.refuse(
            facilities["wastewater"].transform("max") == 0,
            "wastewater",
            "belongs to a facility where the virus was never detected",
            "The log link needs a level above 0. Leave the facility out.",
        )


def fill_gaps(table: Table, options: Options, first: pd.Series) -> None:
    """Give each facility a row for every week from its ``first``, and announce the blanks."""
    frame = table.frame
    step = step_of(frame["week"])
    weeks = frame.groupby("facility", sort=False)["week"]
    previous = weeks.shift().fillna(frame["facility"].map(first))
    table.refuse(
        (frame["week"] - previous) / step > _LONGEST_GAP,
        "week",
        f"comes more than {_LONGEST_GAP} weeks after the one before",
        "Number the weeks 1, 2, 3 and so on, or give dates.",
    )
    every_week = []
    for facility, last in weeks.max().items():
        length = round((last - first[facility]) / step) + 1
        for ahead in range(length):
            every_week.append((facility, first[facility] + step * ahead))
    grid = pd.DataFrame(every_week, columns=KEYS).astype(frame.dtypes[KEYS])
    frame = grid.merge(frame, how="left", on=KEYS)
    if "cases" in frame and frame["cases"].notna().all():
        frame["cases"] = frame["cases"].astype("int64")
    table.frame = frame

    stand_in = "The latest value (or else the first) stands in."
    _note_blanks(table, ["wastewater"], "no sample", stand_in)
    _note_blanks(table, options.covariate_columns, "a blank reporting covariate", stand_in)
    undetected = frame["wastewater"] == 0
    if options.link == "log" and undetected.any():
        table.note(
            f"The virus was not detected in {name_weeks(table, undetected)}. The log link takes "
            "half the facility's lowest detected level for those."
        )


def name_weeks(table: Table, rows: pd.Series | Mask) -> str:
    """Count the weeks where ``rows`` is true, and name the first few."""
    first = table.frame.loc[rows, KEYS].head(_WEEKS_NAMED)
    names = [f"{facility} {show(week)}" for facility, week in first.itertuples(index=False)]
    return f"{np.count_nonzero(rows):,} of {len(rows):,} weeks ({listing(names, rows)})"


def _note_blanks(table: Table, names: list[str], lack: str, action: str) -> None:
    blank = table.frame[names].isna().any(axis=1)
    if blank.any():
        table.note(f"There is {lack} for {name_weeks(table, blank)}. {action}")

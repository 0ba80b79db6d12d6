"""The table that the prison model reads: one row for each facility and week, with no gaps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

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
    merge_repeats,
    refuse_months,
    share_out_rises,
)

_WEEK = pd.Timedelta(days=7)
_LONGEST_GAP = 260  # weeks; a longer one is surely a slip of the pen
_HIGHEST_LEVEL = 100.0
_MOST_CASES = 1e9  # beyond this, rounding error would creep into the likelihood
_NEEDS = {"population": ["population"], "occupancy": ["population", "capacity"]}


def read(data: Source, columns: Columns, options: Options) -> Table:
    """Read and check a table of facilities and weeks. A week that is absent gets a blank row."""
    link = options.link
    covariates = options.covariates
    table = read_rows(data, columns, covariates, link, options.signal_scale)
    frame = table.frame
    for name in ("cases", "wastewater", *_sources(covariates)):
        empty = frame.groupby("facility")[name].transform("count") == 0
        problem = "is empty, as in every week of this facility"
        table.refuse(empty, name, problem, "Fill in some weeks, or leave the facility out.")
    if link == "log":
        detected = frame["wastewater"].where(frame["wastewater"] > 0)
        undetected = detected.groupby(frame["facility"]).transform("count") == 0
        table.refuse(
            undetected,
            "wastewater",
            "belongs to a facility where the virus was never detected",
            "The log link needs a level above 0. Leave the facility out.",
        )
    if frame["week"].dtype.kind == "M":
        refuse_months(table)
        weekday = first_weekday(table, options.week_starts)
        if summed := options.daily_cases or table.file.cumulative:
            add_up_days(table, weekday)
        align_dates(table, weekday)
        merge_repeats(table, summed)
    elif options.daily_cases or options.week_starts is not None:
        raise DataError("daily_cases and week_starts need dates in the column 'week', not numbers.")
    complete(table, link, covariates)
    if table.file.cumulative:
        share_out_rises(table)
    _note_blanks(table, ["cases"], "no count", "Their true cases are predicted from the rest.")
    return table


def read_rows(
    data: Source,
    columns: Mapping[str, str] | None,
    covariates: Sequence[str],
    link: str,
    signal_scale: float,
    *,
    counted: bool = True,
) -> Table:
    """Read and check the rows as they stand. Without ``counted``, ``cases`` may be absent."""
    needed = _sources(covariates)
    advice = (
        "It is a reporting covariate; choose others with reporting=[...], or use the general form."
    )
    schema = {
        "facility": Column("facility", "label"),
        "week": Column("week", "period"),
        "cases": Column("cases", "count", required=counted, blank_ok=True),
        "wastewater": Column("wastewater", "concentration", blank_ok=True, least=0),
    }
    # Population is read even where the model does not use it, to check the answer against.
    for name in dict.fromkeys(["population", *needed]):
        least = 1 if name in ("population", "capacity") else None
        column = Column(
            name,
            "number",
            name in needed,
            blank_ok=True,
            least=least,
            advice=advice,
            dispensable=name not in needed,
            otherwise=TO_GENERAL * (link == "linear"),
        )
        schema.setdefault(name, column)
    table = read_table(data, list(schema.values()), keys=KEYS, columns=columns, unique=False)
    if "cases" in table.frame:
        too_many = table.frame["cases"] > _MOST_CASES
        table.refuse(too_many, "cases", "is too many for one week", "Check the column.")
    if link == "linear":
        table.refuse(
            signal_scale * table.frame["wastewater"] > _HIGHEST_LEVEL,
            "wastewater",
            f"times signal_scale={signal_scale:g} is a log-odds above {_HIGHEST_LEVEL:g}",
            "Use form='general' (--form general) or link='log', which take any units and any "
            "spike, or lower signal_scale.",
            TO_GENERAL,
        )
    return table


def read_samples(data: Source, columns: Mapping[str, str] | None) -> Table:
    """Read counts and samples in any units, for uses that need no model and fill nothing in."""
    table = read_rows(data, columns, [], "log", 1.0)
    merge_repeats(table)
    return table


def _sources(covariates: Sequence[str]) -> list[str]:
    return [column for name in covariates for column in _NEEDS.get(name, [name])]


def step_of(weeks: pd.Series) -> Any:
    """One week, in the units of this column."""
    return _WEEK if weeks.dtype.kind == "M" else 1


def complete(
    table: Table, link: str, covariates: Sequence[str], after: pd.Series | None = None
) -> None:
    """Give each facility one row for every week, and announce what that took.

    ``after`` holds each facility's last fitted week, if the table is to carry on from there.
    """
    step = step_of(table.frame["week"])
    if after is not None:
        if after.dtype.kind == "M":
            align_dates(table, after.iloc[0].day_of_week)
        early = table.frame["week"] <= table.frame["facility"].map(after)
        table.refuse(early, "week", "is not after the fitted weeks", "Give later weeks only.")
    merge_repeats(table)
    frame = table.frame
    first = frame.groupby("facility")["week"].min() if after is None else after + step
    before = frame.groupby("facility")["week"].shift()
    gap = (frame["week"] - before.fillna(frame["facility"].map(first))) / step
    table.refuse(
        gap > _LONGEST_GAP,
        "week",
        f"comes more than {_LONGEST_GAP} weeks after the one before",
        "Number the weeks 1, 2, 3 and so on, or give dates.",
    )
    every = [
        (facility, first[facility] + step * ahead)
        for facility, last in frame.groupby("facility", sort=False)["week"].max().items()
        for ahead in range(round((last - first[facility]) / step) + 1)
    ]
    grid = pd.DataFrame(every, columns=KEYS).astype(frame.dtypes[KEYS])
    table.frame = frame = grid.merge(frame, how="left", on=KEYS)
    if "cases" in frame and frame["cases"].notna().all():
        frame["cases"] = frame["cases"].astype("int64")
    stand_in = "The latest value (or else the first) stands in."
    _note_blanks(table, ["wastewater"], "no sample", stand_in)
    _note_blanks(table, _sources(covariates), "a blank reporting covariate", stand_in)
    if link == "log" and (zero := frame["wastewater"] == 0).any():
        table.note(
            f"The virus was not detected in {name_weeks(table, zero)}. The log link takes half the "
            "facility's lowest detected level for those."
        )


def name_weeks(table: Table, rows: Any) -> str:
    """Count the weeks where ``rows`` is true, and name the first few."""
    first = table.frame.loc[rows, KEYS].head(3).itertuples(index=False)
    named = listing([f"{facility} {show(week)}" for facility, week in first], rows)
    return f"{np.count_nonzero(rows):,} of {len(rows):,} weeks ({named})"


def _note_blanks(table: Table, names: list[str], lack: str, action: str) -> None:
    if (blank := table.frame[names].isna().any(axis=1)).any():
        table.note(f"There is {lack} for {name_weeks(table, blank)}. {action}")

"""From dated counts and samples to one row for each week."""

import numpy as np
import pandas as pd

from toolkit.core.data.file import how_to_set
from toolkit.core.data.table import Table
from toolkit.core.errors import DataError

KEYS = ["facility", "week"]
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_DAILY = "daily_cases=True, or --daily-cases"


def refuse_months(table: Table) -> None:
    """Refuse counts that are for months, since most of their weeks would have to be made up."""
    counted = table.frame.dropna(subset="cases").drop_duplicates(KEYS)
    gaps = counted.groupby("facility")["week"].diff().dt.days.dropna()
    if len(gaps) > 1 and gaps.min() >= 28 and (gaps % 7 > 0).any():
        raise DataError(
            f"In {table.source} the counts are monthly, or further apart still, and this model "
            "needs them by week."
        )


def first_weekday(table: Table, week_starts: str | None) -> int:
    """The day that was named, or else the counts' commonest, with ties going to the earliest.

    If the counts' dates end their weeks, it is the day after.
    """
    if week_starts is not None:
        if str(week_starts).title() not in _WEEKDAYS:
            raise ValueError(f"week_starts must be a day such as 'Monday', not {week_starts!r}.")
        return _WEEKDAYS.index(week_starts.title())
    days = table.frame.dropna(subset="cases")["week"].sort_values().dt.day_of_week
    usual = int(days[days.isin(days.mode())].iloc[0])
    midweek = (table.frame["week"].dt.day_of_week != usual).any()
    if table.file.week_ending or (table.ends_week and midweek):
        return (usual + 1) % 7
    if midweek and days.nunique() == 1 and table.file.week_ending is None:
        table.note(
            f"The counts are dated on {_WEEKDAYS[usual]}s, and each was paired with the samples of "
            f"the week from that day. If it ends its week, use {how_to_set('week_ending', True)}."
        )
    return usual


def _week_of(dates: pd.Series, weekday: int) -> pd.Series:
    back = pd.to_timedelta((dates.dt.day_of_week - weekday) % 7, unit="D")
    return (dates - back).astype(dates.dtype)


def add_up_days(table: Table, weekday: int) -> None:
    """Put each week's total on all of its rows. A week cut short by the record has no count."""
    frame = table.frame
    counted = frame["cases"].notna()
    twice = counted & frame.assign(counted=counted).duplicated([*KEYS, "counted"])
    table.refuse(twice, "cases", "is a second count for one day", "Give each day's count once.")
    start = _week_of(frame["week"], weekday)
    weeks = frame.groupby(["facility", start])["cases"]
    days, totals = weeks.transform("count"), weeks.transform("sum")
    if days.max() <= 1:
        return
    table.note("Daily counts were added up to weeks.")
    seen = start.where(days > 0).groupby(frame["facility"])
    at_edge = (start == seen.transform("min")) | (start == seen.transform("max"))
    usual = days.where(days > 0).groupby(frame["facility"]).transform("median")
    partial = at_edge & (days < usual)
    frame["cases"] = totals.where((days > 0) & ~partial)
    if partial.any():
        lost = totals[partial].groupby([frame["facility"][partial], start[partial]]).first().sum()
        table.note(
            "The record starts or ends partway through a week, in "
            f"{table.places(partial & counted)}. Those weeks' {lost:,.0f} cases would look like "
            "low counts, and were left out."
        )
    if (short := days.between(1, 6) & ~partial & counted).any() and not table.file.cumulative:
        table.note(
            f"Some weeks have counts for fewer than seven days: {table.places(short)}. The other "
            "days were taken to have no cases."
        )


def align_dates(table: Table, weekday: int) -> None:
    """Move each date back to the first day of its week."""
    aligned = _week_of(table.frame["week"], weekday)
    if (moved := aligned != table.frame["week"]).any():
        day = _WEEKDAYS[weekday]
        table.note(f"Weeks begin on {day}, so dates were moved back in {table.places(moved)}.")
    table.frame["week"] = aligned


def merge_repeats(table: Table, summed: bool = False) -> None:
    """Average the samples of a week that has several rows. ``summed`` says its days were added."""
    frame = table.frame
    repeated = frame.duplicated(KEYS)
    if not repeated.any():
        return
    weeks, said = frame.groupby(KEYS, sort=False), "Their samples were averaged."
    if "cases" in frame and not summed:
        table.refuse(
            frame["cases"].notna() & (frame["cases"] != weeks["cases"].transform("first")),
            "cases",
            "differs from another count for the same week",
            "Give the week's total, on one of its rows or on all of them. If each row has its own "
            f"day's count, use {_DAILY}.",
            ["--daily-cases"] * (frame["week"].dtype.kind == "M"),
        )
        if weeks["cases"].count().max() > 1:
            said = "Their samples were averaged, and the week's count was taken once."
            said += f" If each is a day's own, use {_DAILY}." * (frame["week"].dtype.kind == "M")
    table.note(f"Some weeks have more than one row: {table.places(repeated)}. {said}")
    table.frame = weeks.mean().reset_index()[frame.columns].set_axis(frame.index[~repeated])


def share_out_rises(table: Table) -> None:
    """Spread a running total's rise over the weeks that it covers, or they would count twice."""
    frame = table.frame
    total = frame.groupby("facility")["cases"].cumsum()
    filled = total.groupby(frame["facility"]).transform(
        lambda x: x.interpolate(limit_area="inside")
    )
    if (between := filled.notna() & total.isna()).any():
        rounded = pd.Series(np.round(filled), frame.index)
        frame["cases"] = rounded.groupby(frame["facility"]).diff().fillna(frame["cases"])
        table.note(
            f"Shared each rise evenly with the {between.sum():,} weeks before that have no total."
        )

"""From dated counts and samples to one row for each week."""

import pandas as pd

from toolkit.core.data.file import how_to_set
from toolkit.core.data.table import Table
from toolkit.core.errors import DataError

KEYS = ["facility", "week"]
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_DAILY = "daily_cases=True, or --daily-cases"
_SHORTEST_MONTH = 28  # days


def is_dated(weeks: pd.Series) -> bool:
    """Whether these weeks are dates, and not numbers."""
    return weeks.dtype.kind == "M"


def step_of(weeks: pd.Series) -> pd.Timedelta | int:
    """One week, in the units of this column."""
    return pd.Timedelta(days=7) if is_dated(weeks) else 1


def refuse_months(table: Table) -> None:
    """Refuse counts that are for months, since most of their weeks would have to be made up."""
    counted = table.frame.dropna(subset="cases").drop_duplicates(KEYS)
    gaps = counted.groupby("facility")["week"].diff().dt.days.dropna()
    if len(gaps) > 1 and gaps.min() >= _SHORTEST_MONTH and (gaps % 7 > 0).any():
        raise DataError(
            f"In {table.source} the counts are monthly, or further apart still, and this model "
            "needs them by week."
        )


def first_weekday(table: Table, week_starts: str | None) -> int:
    """The day on which weeks begin, with 0 for Monday.

    Unless it is named, it is the commonest day of the counts, and a tie goes to the earliest count.
    If the counts' dates end their weeks, it is the day after.
    """
    if week_starts is not None:
        if str(week_starts).title() not in _WEEKDAYS:
            raise ValueError(f"week_starts must be a day such as 'Monday', not {week_starts!r}.")
        return _WEEKDAYS.index(week_starts.title())
    dates = table.frame.dropna(subset="cases")["week"].sort_values()
    days = dates.dt.day_of_week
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


def _start_of_week(dates: pd.Series, weekday: int) -> pd.Series:
    back = pd.to_timedelta((dates.dt.day_of_week - weekday) % 7, unit="D")
    return (dates - back).astype(dates.dtype)


def add_up_days(table: Table, weekday: int) -> None:
    """Put each week's total on all of its rows. A week cut short by the record has no count."""
    frame = table.frame
    counted = frame["cases"].notna()
    twice = counted & frame.assign(counted=counted).duplicated([*KEYS, "counted"])
    table.refuse(twice, "cases", "is a second count for one day", "Give each day's count once.")
    start = _start_of_week(frame["week"], weekday)
    weeks = frame.groupby(["facility", start])["cases"]
    days = weeks.transform("count")
    if days.max() <= 1:
        return
    table.note("Daily counts were added up to weeks.")

    cut_short = _cut_short(frame["facility"], start, days)
    if cut_short.any():
        table.note(
            "The record starts or ends partway through a week, in "
            f"{table.places(cut_short & counted)}. Those weeks' "
            f"{frame['cases'][cut_short].sum():,.0f} cases would look like low counts, and were "
            "left out."
        )
    frame["cases"] = weeks.transform("sum").where((days > 0) & ~cut_short)

    incomplete = counted & (days < 7) & ~cut_short
    if incomplete.any() and not table.file.cumulative:
        table.note(
            f"Some weeks have counts for fewer than seven days: {table.places(incomplete)}. The "
            "other days were taken to have no cases."
        )


def _cut_short(facility: pd.Series, start: pd.Series, days: pd.Series) -> pd.Series:
    """Whether each row's week is a facility's first or last, and counts fewer days than usual."""
    counted_starts = start.where(days > 0).groupby(facility)
    is_first = start == counted_starts.transform("min")
    is_last = start == counted_starts.transform("max")
    usual = days.where(days > 0).groupby(facility).transform("median")
    return (is_first | is_last) & (days < usual)


def align_dates(table: Table, weekday: int) -> None:
    """Move each date back to the first day of its week."""
    aligned = _start_of_week(table.frame["week"], weekday)
    moved = aligned != table.frame["week"]
    if moved.any():
        day = _WEEKDAYS[weekday]
        table.note(f"Weeks begin on {day}, so dates were moved back in {table.places(moved)}.")
    table.frame["week"] = aligned


def merge_repeats(table: Table, summed: bool = False) -> None:
    """Average the samples of a week that has several rows. ``summed`` says its days were added."""
    frame = table.frame
    repeated = frame.duplicated(KEYS)
    if not repeated.any():
        return
    weeks = frame.groupby(KEYS, sort=False)
    said = "Their samples were averaged."
    if "cases" in frame and not summed:
        table.refuse(
            frame["cases"].notna() & (frame["cases"] != weeks["cases"].transform("first")),
            "cases",
            "differs from another count for the same week",
            "Give the week's total, on one of its rows or on all of them. If each row has its own "
            f"day's count, use {_DAILY}.",
            ["--daily-cases"] if is_dated(frame["week"]) else [],
        )
        if weeks["cases"].count().max() > 1:
            said = "Their samples were averaged, and the week's count was taken once."
            if is_dated(frame["week"]):
                said += f" If each is a day's own, use {_DAILY}."
    table.note(f"Some weeks have more than one row: {table.places(repeated)}. {said}")
    merged = weeks.mean().reset_index()[frame.columns]
    table.frame = merged.set_axis(frame.index[~repeated])  # so that errors name the user's rows


def share_out_rises(table: Table) -> None:
    """Spread a running total's rise over the weeks that it covers, or they would count twice."""
    frame = table.frame
    facility = frame["facility"]
    total = frame.groupby(facility)["cases"].cumsum()
    filled = total.groupby(facility).transform(pd.Series.interpolate, limit_area="inside")
    between = filled.notna() & total.isna()
    if between.any():
        rises = filled.round().groupby(facility).diff()
        frame["cases"] = rises.fillna(frame["cases"])
        table.note(
            f"Shared each rise evenly with the {between.sum():,} weeks before that have no total."
        )

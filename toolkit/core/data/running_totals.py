"""The step that turns running totals, or cumulative counts, into the new counts of each period."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from toolkit.core.data.cells import fold
from toolkit.core.data.rows import holding_cases
from toolkit.core.data.table import Column, Table
from toolkit.core.errors import DataError

_CUMULATIVE = re.compile("cumul|kumul|running|to_date")
_FEWEST_RISES = 12  # a shorter run of rises may be a growing epidemic
_FEWEST_RISES_IF_NAMED = 2  # where the header itself says that they are totals
_FALLS_PER_RISE = 0.1  # a running total falls now and then, when it is revised
_LONGEST_GLITCH = 7  # rows; a longer fall is taken for a revision
# A first total is a backlog of earlier cases if it is this many times any of the next few rises.
_BACKLOG_RATIO = 10
_NEXT_FEW = 7
_GAP = 1.5  # times the usual step, which allows for months of unequal length


def note_running_totals(table: Table, time: str, counts: Sequence[str]) -> None:
    """Tell the user if the counts almost never fall, since they may be running totals."""
    frame = table.frame.sort_values(time, kind="stable")
    place = _place_numbers(frame, table.keys, time)
    for name in counts:
        changes = frame[name].dropna().groupby(place).diff()
        rises = (changes > 0).sum()
        falls = (changes < 0).sum()
        named = _CUMULATIVE.search(fold(table.header(name)))
        fewest = _FEWEST_RISES_IF_NAMED if named else _FEWEST_RISES
        if rises < fewest or falls > _FALLS_PER_RISE * rises:
            return
    never = "almost never" if falls else "never"
    table.note(
        f"The {' and '.join(counts)} {never} fall from one {time} to the next, and were read as "
        f"new counts. If they are running totals, use {table.how_to_set('cumulative', True)}."
    )


def new_counts(table: Table, time: str, columns: Sequence[Column]) -> None:
    """Turn running totals into the counts of each period, which add up to the last total."""
    names = [column.name for column in columns]
    blank_ok = columns[0].blank_ok
    table.frame = table.frame.sort_values(time, kind="stable")
    frame = table.frame
    place = _place_numbers(frame, table.keys, time)

    unusable = frame[names].isna().any(axis=1)
    for name in names:
        unusable |= _glitches(frame[name], place)
    if blank_ok:  # several rows may then give the same total for one time
        unusable |= frame.assign(blank=unusable).duplicated([*table.keys, *names, "blank"])
    if unusable.all():
        raise DataError(f"No row of {table.source} has a total for {' and '.join(names)}.")

    usable = frame[~unusable]
    rises = _rises(usable[names], place)
    falls = usable[names].groupby(place).diff() < 0
    steps = usable[time].groupby(place).diff()
    fell = _among_all(falls.any(axis=1), frame)
    late = _among_all(steps > _GAP * steps.median(), frame)
    backlog = _among_all(_backlogs(rises, place), frame)
    frame[names] = rises.reindex(frame.index)

    said = f"Turned the running totals of {' and '.join(names)} into new counts."
    if fell.any():
        said += (
            f" Where a total fell, in {table.places(fell)}, the counts before it were lowered, so "
            "that they add up to the last total."
        )
    if late.any():
        said += f" The rise in {table.places(late)} follows a gap, and so covers several periods."
    if unusable.any() and not blank_ok:
        said += (
            f" Left out {table.places(unusable)}, where the total is blank or briefly collapses. "
            "Any rise there counts in the next row."
        )
    if backlog.any():
        said += (
            f" Left out the first total in {table.places(backlog)}, whose "
            f"{holding_cases(table, backlog, names[-1])} must be mostly from earlier periods."
        )
    table.note(said)

    if blank_ok:
        frame.loc[backlog, names] = np.nan
    else:
        table.keep(~unusable & ~backlog)
        table.frame = table.frame.astype(dict.fromkeys(names, "int64"))


def _place_numbers(frame: pd.DataFrame, keys: Sequence[str], time: str) -> pd.Series:
    """A number for each row's place. It is 0 throughout if the table has no places."""
    for key in keys:
        if key != time:
            codes, _ = pd.factorize(frame[key])
            return pd.Series(codes, frame.index)
    return pd.Series(0, frame.index)


def _among_all(chosen: pd.Series, frame: pd.DataFrame) -> pd.Series:
    """Extend a choice among some rows to all the rows of the frame."""
    return chosen.reindex(frame.index, fill_value=False)


def _rises(totals: pd.DataFrame, place: pd.Series) -> pd.DataFrame:
    """The rise in each total since the row before, which is never negative.

    A total that falls is a correction. So each total is first lowered to the least that follows it.
    """
    latest_first = totals[::-1]
    revised = latest_first.groupby(place).cummin()[::-1]
    return revised - revised.groupby(place).shift(fill_value=0)


def _glitches(totals: pd.Series, place: pd.Series) -> pd.Series:
    """The totals that collapse for a few rows and then come back, as when a day is entered as 0."""
    highest = totals.groupby(place).cummax()
    collapsed = totals < highest / 2
    next_sound_total = totals.mask(collapsed).groupby(place).bfill()
    spell = (~collapsed).groupby(place).cumsum()
    length = collapsed.groupby([place, spell]).transform("sum")
    return collapsed & (next_sound_total >= highest) & (length <= _LONGEST_GLITCH)


def _backlogs(rises: pd.DataFrame, place: pd.Series) -> pd.Series:
    """Whether each row is its place's first, and is far too large to be one period's count."""
    position = rises.groupby(place).cumcount()
    next_few = rises.where(position.between(1, _NEXT_FEW), axis=0)
    largest = next_few.groupby(place).transform("max").clip(lower=1)
    return (position == 0) & (rises > _BACKLOG_RATIO * largest).any(axis=1)

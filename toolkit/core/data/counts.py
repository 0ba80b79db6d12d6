"""The step that makes counts of what stands in for them: marks, rates and running totals."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from toolkit.core.data.cells import BLANKS, WITHHELD, each_text, fold
from toolkit.core.data.numerals import rough_numbers
from toolkit.core.data.rows import holding_cases
from toolkit.core.data.table import Column, Table
from toolkit.core.errors import DataError

_PERCENT = re.compile(r"%|percent|(^|_)pct|prozent|pourcent")
_RATE = re.compile(r"(^|[\W_])(rate|per|incidence|inzidenz|taux)($|[\W_\d])|per100")
_USUALLY_UNDER = 5
_BACKLOG, _LONGEST_GLITCH = 10, 7  # times the next week's largest rise; and rows
_FEWEST_RISES, _FEW_FALLS = 12, 0.1


def rate_per(table: Table, column: Column) -> float | None:
    """What a column of counts is a rate per, if it is one: 100 for a percentage."""
    if column.out_of not in table.frame:
        return None
    if table.file.per is not None:
        return table.file.per
    name, cells = column.name, table.frame[column.name]
    signed = cells.dtype.kind == "O" and each_text(cells, lambda text: text.endswith("%")).any()
    if signed or _PERCENT.search(fold(table.header(name))):
        values = rough_numbers(table, cells)
        if not signed and values.max() <= 1:
            lead = "If it is a percentage, give 100. If it is a proportion, use"
            table.ask(values == values.max(), name, "may be a proportion", lead, per=1)
        return 100.0
    if _RATE.search(fold(table.header(name))) and not re.search(
        r"per_(day|week|month)", fold(table.header(name))
    ):
        values, lead = rough_numbers(table, cells), "If it is a rate per 100,000, use"
        table.ask(values % 1 > 0, name, "is not a whole number", lead, per=100_000)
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


def _bound(text: str, end: int) -> float:
    """The least (0) or the most (1) that a mark allows its count to be; NaN if it does not say."""
    if not (found := WITHHELD.fullmatch(text)):
        return np.nan
    most = int(found["limit"]) - bool(found["under"]) if found["limit"] else found["high"]
    return float(np.nan if (bound := (found["low"], most)[end]) is None else bound)


def settle_suppressed(table: Table, column: Column, per: float | None) -> None:
    """Refuse the counts that are withheld, or do with them as the user has said."""
    name, cells, how = column.name, table.frame[column.name], table.file.suppressed
    marked = each_text(cells, lambda text: bool(WITHHELD.fullmatch(text)))
    if per is not None:  # a code such as 777, in a column of percentages
        marked |= (rough_numbers(table, cells) > per) & (per <= 100)
    blank = each_text(cells, lambda text: text.casefold() in BLANKS) & (not column.blank_ok)
    if not (hidden := marked | blank).any():
        return
    if how is None or (how == "midpoint" and per is not None):
        lead = (
            "Take the middle of each such count's range with 'midpoint', or leave"
            if per is None
            else "Leave"
        )
        lead += " it out with"
        table.ask(marked, name, "seems to be a suppressed count", lead, suppressed="omit")
        table.ask(
            blank,
            name,
            "gives no value",
            f"Fill it in, unless it is suppressed. {lead}",
            suppressed="omit",
        )
    shown = rough_numbers(table, cells[~hidden])
    low, high = (each_text(cells[hidden], partial(_bound, end=end)) for end in (0, 1))
    assumed = high.max() if high.notna().any() else _USUALLY_UNDER - 1
    guess = (
        f"If each with no stated limit is at most {assumed:g}, they"
        if high.isna().any()
        else "They"
    )
    low, high = low.fillna(float((shown == 0).any())), high.fillna(assumed)
    said = [f"Column {table.header(name)!r} is suppressed in {table.places(hidden)}."]
    if per is None and not table.file.cumulative:
        said.append(
            f"{guess} hold from {low.sum():,.0f} to {high.sum():,.0f} in all, beside the "
            f"{shown.sum():,.0f} that are shown."
        )
    if how == "midpoint":
        table.frame[name] = cells.astype(object).mask(hidden, (low + high) // 2)
        table.note(" ".join([*said, "Each was given the middle of its range."]))
        return
    said.append(
        "They were left out. Where it is low counts that are suppressed, that biases rates upwards."
    )
    table.note(" ".join(said))
    if column.blank_ok:
        table.frame[name] = cells.astype(object).mask(hidden, "")
    else:
        table.keep(~hidden)


def _by_place(table: Table, time: str) -> tuple[pd.DataFrame, pd.Series]:
    """The rows in order of time, and a number for each one's place."""
    frame = table.frame.sort_values(time, kind="stable")
    places = [frame[key] for key in table.keys if key != time]
    place = pd.factorize(places[0])[0] if places else np.zeros(len(frame), int)
    return frame, pd.Series(place, frame.index)


def note_running_totals(table: Table, time: str, counts: Sequence[str]) -> None:
    """Note counts that almost never fall."""
    frame, place = _by_place(table, time)
    for name in counts:
        changes = frame[name].dropna().groupby(place).diff()
        rises, falls = (changes > 0).sum(), (changes < 0).sum()
        said = re.search("cumul|kumul|running|to_date", fold(table.header(name)))
        if rises < (2 if said else _FEWEST_RISES) or falls > _FEW_FALLS * rises:
            return
    table.note(
        f"The {' and '.join(counts)} {'almost ' * bool(falls)}never fall from one {time} to the "
        "next, and were read as new counts. If they are running totals, use "
        f"{table.how_to_set('cumulative', True)}."
    )


def _glitches(totals: pd.Series, place: pd.Series) -> pd.Series:
    """Totals that collapse for a few rows and then come back, as when a day is entered as 0."""
    highest = totals.groupby(place).cummax()
    low = totals < highest / 2
    run = (~low).groupby(place).cumsum()
    back = totals.mask(low).groupby(place).bfill() >= highest
    return low & back & (low.groupby([place, run]).transform("sum") <= _LONGEST_GLITCH)


def new_counts(table: Table, time: str, columns: Sequence[Column]) -> None:
    """Turn running totals into the counts of each period, so that they add up to the last total."""
    (table.frame, place), names = _by_place(table, time), [column.name for column in columns]
    frame = table.frame
    unusable = frame[names].isna().any(axis=1)
    for name in names:
        unusable |= _glitches(frame[name], place)
    if columns[0].blank_ok:  # several rows may then give the same total for one time
        unusable |= frame.assign(blank=unusable).duplicated([*table.keys, *names, "blank"])
    totals, by = frame[names][~unusable], place[~unusable]
    if totals.empty:
        raise DataError(f"No row of {table.source} has a total for {' and '.join(names)}.")
    revised = totals[::-1].groupby(by[::-1]).cummin()[::-1]
    rises = revised - revised.groupby(by).shift(fill_value=0)
    order = by.groupby(by).cumcount()
    early = rises.where(order.between(1, 7), axis=0).groupby(by).transform("max")
    backlog = (order == 0) & (rises > _BACKLOG * early.clip(lower=1)).any(axis=1)
    frame[names] = rises.reindex(frame.index)
    backlog = backlog.reindex(frame.index, fill_value=False)

    said = [f"Turned the running totals of {' and '.join(names)} into new counts."]
    if (
        fell := (totals.groupby(by).diff() < 0).any(axis=1).reindex(frame.index, fill_value=False)
    ).any():
        said.append(
            f"Where a total fell, in {table.places(fell)}, the counts before it were lowered, so "
            "that they add up to the last total."
        )
    gap = frame[time][~unusable].groupby(by).diff()
    if (late := (gap > 1.5 * gap.median()).reindex(frame.index, fill_value=False)).any():
        said.append(
            f"The rise in {table.places(late)} follows a gap, and so covers several periods."
        )
    if (skipped := unusable & (not columns[0].blank_ok)).any():
        said.append(
            f"Left out {table.places(skipped)}, where the total is blank or briefly collapses. "
            "Any rise there counts in the next row."
        )
    if backlog.any():
        said.append(
            f"Left out the first total in {table.places(backlog)}, whose "
            f"{holding_cases(table, backlog, names[-1])} must be mostly from earlier periods."
        )
    table.note(" ".join(said))
    if columns[0].blank_ok:
        frame.loc[backlog, names] = np.nan
    else:
        table.keep(~unusable & ~backlog)
        table.frame = table.frame.astype(dict.fromkeys(names, "int64"))

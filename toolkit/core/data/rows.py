"""The step that finds the rows that are not one place at one time, and says what they are."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from toolkit.core.data.cells import each_text, fold, tidy_column
from toolkit.core.data.dates import parse_day
from toolkit.core.data.headers import mostly_numbers, sample_of
from toolkit.core.data.numerals import rough_numbers
from toolkit.core.data.periods import look_like_dates
from toolkit.core.data.table import Column, Table, kind_among, some_of
from toolkit.core.shell import command_line

_TOTAL = re.compile(
    r"(grand |sub-? ?)?totals?( ?\(.*\))?:?|sum|overall|gesamt|summe|totaal|totale"
    r"|all( (areas|zips?|zip codes|regions|states|facilities|sites|dates|weeks))?",
    re.IGNORECASE,
)
_MAYBE_TOTAL = re.compile(r"^totals?\b|\b(sub-?)?totals?:?$", re.IGNORECASE)
_NOWHERE = re.compile(
    r"(.*[,/] ?)?(unknown|unassigned|unallocated|unspecified|undetermined|unbekannt|inconnue?"
    r"|not (yet )?(known|stated|specified|assigned|reported|available)|missing|pending"
    r"|under investigation|out[ -]of[ -]\w+)\b(?! (hill|creek|river|lake)).*",
    re.IGNORECASE,
)
_EVERYONE = re.compile(r"all\b|total|both|overall|everyone|persons", re.IGNORECASE)
_DIVIDING = re.compile(
    r"(^|_)(target|gene|assay|pathogen|virus|marker|units?|measure|metric|age|sex|gender)($|_)"
)
_PLACE = re.compile("site|region|state|area|count[yi]|city|town|zone|location|district")
_MOST_STRATA, _UNLIKE = 60, 5.0


def drop_named_totals(table: Table) -> None:
    """Leave out the rows that call themselves totals, and say so."""
    frame = table.frame
    keys = [key for key in table.keys if frame[key].dtype.kind == "O"]
    if not keys or table.file.totals == "keep":
        return
    plain, maybe, blank = (
        pd.DataFrame({key: each_text(frame[key], test).astype(bool) for key in keys})
        for test in (_TOTAL.fullmatch, _MAYBE_TOTAL.search, lambda text: not text)
    )
    # A name that every row has, such as one region called "All", is not a total.
    totals = (plain & ~plain.all()).any(axis=1) | (maybe.any(axis=1) & blank.any(axis=1))
    if totals.any():
        table.note(f"Left out {table.places(totals)} of {table.source}, as totals of other rows.")
        table.keep(~totals)


def holding_cases(table: Table, rows: pd.Series, count: str, place: str | None = None) -> str:
    """How much of a count some rows hold, as a clause. With ``place``, it is a running total."""
    values = rough_numbers(table, table.frame[count][rows])
    total = (values.groupby(table.frame[place][rows]).max() if place else values).sum()
    return f"{total:,.0f} {'cases' if count == 'cases' else 'counted as ' + count}"


def drop_unknown_places(table: Table, place: str, count: str) -> None:
    """Leave out the rows for people whose place is not known, and count them."""
    unknown = each_text(table.frame[place], lambda text: bool(_NOWHERE.fullmatch(text)))
    if unknown.any() and not unknown.all():
        held = holding_cases(table, unknown, count, place if table.file.cumulative else None)
        names = some_of(tidy_column(table.frame[place][unknown]).unique(), 3)
        table.note(f"Left out {held} that belong to no {place}: {names}.")
        table.keep(~unknown)


def _explaining(table: Table, repeated: pd.Series) -> list[str]:
    """The other columns that tell repeated rows apart, with the likeliest first."""
    group = table.frame[repeated].groupby(list(table.keys), dropna=False).ngroup()
    group = group[group < 200]  # enough to judge by
    spare, ranked = table.spare.reindex(group.index), []
    for header, cells in spare.items():
        texts = tidy_column(cells)
        told_apart = 1 - pd.DataFrame({"group": group, "text": texts}).duplicated().sum() / (
            len(group) - group.nunique()
        )
        dated = look_like_dates(sample_of(cells))
        # A measurement differs from row to row too, but its values do not recur.
        recurring = 2 * texts.nunique() <= len(texts) or (
            group.nunique() == 1 and not mostly_numbers(cells)
        )
        if told_apart > 0.3 and (recurring or dated or not mostly_numbers(cells)):
            ranked.append(
                (-round(told_apart, 1), not dated, not recurring, texts.nunique(), str(header))
            )
    return [header for *_, header in sorted(ranked)]


def _choice(table: Table, header: str, count: str | None = None) -> tuple[str, str]:
    """A column's values in words, and a condition that chooses the likeliest of them.

    That is one for everybody, or the last date, or the finest of those that hold the most cases.
    """
    cells = tidy_column(table.spare[header].reindex(table.frame.index))
    values = [value for value in cells.unique() if value] or [""]
    likely = [value for value in values if _EVERYONE.match(value)]
    if not likely and look_like_dates(values[:50]):
        readings = ({v: parse_day(v, order) for v in values} for order in ("dmy", "mdy"))
        days = max(({v: d for v, d in each.items() if d} for each in readings), key=len)
        likely = [max(days, key=days.__getitem__) if days else max(values)]
    if not likely and count:
        held = table.frame[count].groupby(cells).agg(["sum", "size"])
        likely = [str(held["size"][held["sum"] >= 0.9 * held["sum"].max()].idxmax())]
    return some_of(values, 12), f"{header}={(likely or values)[0]}"


def refuse_repeats(table: Table, schema: Sequence[Column]) -> None:
    """Refuse two rows with the same keys, and name any column that explains them."""
    keys = table.frame[list(table.keys)]
    if not (repeated := keys.duplicated()).any():
        return
    original = table.row((keys == keys[repeated].iloc[0]).all(axis=1).idxmax())
    problem, last = f"is already in row {original}", table.keys[-1]
    unread = [c.name for c in kind_among(schema, "date", "period") if c.name not in table.frame]
    counts = [column.name for column in kind_among(schema, "count") if column.name in table.frame]
    for header in _explaining(table, keys.duplicated(keep=False)):
        values, condition = _choice(table, header, counts[-1] if counts else None)
        lead = f"Column {header!r} tells them apart. It has: {values}."
        timed = look_like_dates(sample_of(table.spare[header])) or re.search(
            "week|date|day|year|month|period", fold(header)
        )
        if unread and timed:
            flags = ["--column", f"{unread[0]}={header}"]
            remedy = (
                f"If that is the time, use columns={ {unread[0]: header} }, or "
                f"{command_line(flags)}."
            )
            table.refuse(repeated, last, problem, f"{lead} {remedy}", flags)
        table.ask(repeated, last, problem, f"{lead} Choose one with", where=condition)
    table.refuse(repeated, last, problem, f"Keep one row for each {' and '.join(table.keys)}.")


def refuse_unlike_repeats(table: Table, measure: str) -> None:
    """Where rows may repeat, refuse those that measure different things, such as two genes."""
    repeated = table.frame.duplicated(list(table.keys), keep=False)
    for header in _explaining(table, repeated) if repeated.any() else ():
        kinds = tidy_column(table.spare[header].reindex(table.frame.index))
        if not 1 < kinds[repeated].nunique() <= min(_MOST_STRATA, max(2, repeated.sum() // 2)):
            continue
        values = table.frame[measure][repeated]
        typical = np.log(values.where(values > 0)).groupby(kinds[repeated]).mean()
        listed, condition = _choice(table, header)
        said = f"Column {header!r} tells the repeated rows apart. It has: {listed}."
        unlike = typical.max() - typical.min() > np.log(_UNLIKE)
        if unlike and _DIVIDING.search(fold(header)):
            problem = f"is one of several unlike values for one {' and '.join(table.keys)}"
            table.ask(repeated, measure, problem, f"{said} Choose one with", where=condition)
        if unlike or _DIVIDING.search(fold(header)):
            table.note(
                f"{said} They are pooled. To choose one, use "
                f"{table.how_to_set('where', condition)}."
            )
            return


def note_mixed_series(table: Table, time: str) -> None:
    """For a model of one place: note a column which shows that the rows are of several."""
    for header, cells in table.spare.reindex(table.frame.index).items():
        texts = tidy_column(cells)
        words = texts[~texts.str.casefold().isin(["", "true", "false", "yes", "no"])]
        if not 1 < words.nunique() <= len(texts) / 2 or look_like_dates(sample_of(cells)):
            continue
        spans = table.frame[time][words.index].groupby(words).agg(["min", "max"]).sort_values("min")
        interleaved = (spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any()
        named = _PLACE.search(fold(header)) or _DIVIDING.search(fold(header))
        if named or (interleaved and not mostly_numbers(cells)):
            values, condition = _choice(table, str(header))
            table.note(
                f"Column {header!r} has {words.nunique():,} values ({values}), and all were read "
                f"as one series. To choose one, use {table.how_to_set('where', condition)}."
            )
            return

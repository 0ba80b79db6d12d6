"""The step that finds the rows that are not one place at one time, and says what they are."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from toolkit.core.data.cells import cells_where, distinct_texts, fold, mostly_numbers, tidy_column
from toolkit.core.data.dates import parse_day
from toolkit.core.data.numerals import rough_numbers
from toolkit.core.data.periods import look_like_dates, mostly_dates
from toolkit.core.data.table import TIME_KINDS, Column, Table, of_kind, some_of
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
# Headers of columns that divide a table into strata.
_DIVIDING = re.compile(
    r"(^|_)(target|gene|assay|pathogen|virus|marker|units?|measure|metric|age|sex|gender)($|_)"
)
_PLACE = re.compile("site|region|state|area|count[yi]|city|town|zone|location|district")
_TIME = re.compile("week|date|day|year|month|period")
_NOT_NAMES = ["", "true", "false", "yes", "no"]
_GROUPS_JUDGED = 200  # of repeated rows, which is enough to judge a column by
_DATES_JUDGED = 50
_LEAST_TOLD_APART = 0.3  # of the repeats, for a column to explain them
_NEARLY_ALL = 0.9  # of the cases, since a finer tier may lose some of no known area
_MOST_STRATA = 60  # a column with more values is more likely an identifier
_UNLIKE_RATIO = 5.0  # between the geometric means of two strata that should not be pooled


def drop_named_totals(table: Table) -> None:
    """Leave out the rows that call themselves totals, and say so."""
    keys = [key for key in table.keys if table.frame[key].dtype.kind == "O"]
    if not keys or table.file.totals == "keep":
        return
    names = table.frame[keys]
    plainly = names.apply(cells_where, test=_TOTAL.fullmatch)
    maybe = names.apply(cells_where, test=_MAYBE_TOTAL.search)
    filled = names.apply(cells_where, test=bool)
    # A name that every row has, such as one region called "All", is not a total.
    totals = (plainly & ~plainly.all()).any(axis=1)
    # "Total Care" may be a real place, unless the row's other key is blank.
    totals |= maybe.any(axis=1) & ~filled.all(axis=1)
    if totals.any():
        table.note(f"Left out {table.places(totals)} of {table.source}, as totals of other rows.")
        table.keep(~totals)


def holding_cases(table: Table, rows: pd.Series, count: str, place: str | None = None) -> str:
    """How much of a count some rows hold, in words such as "12 cases".

    With ``place``, the counts are running totals, and only each place's highest is added.
    """
    values = rough_numbers(table, table.frame[count][rows])
    if place:
        values = values.groupby(table.frame[place][rows]).max()
    noun = "cases" if count == "cases" else f"counted as {count}"
    return f"{values.sum():,.0f} {noun}"


def drop_unknown_places(table: Table, place: str, count: str) -> None:
    """Leave out the rows for people whose place is not known, and count them."""
    unknown = cells_where(table.frame[place], _NOWHERE.fullmatch)
    if unknown.any() and not unknown.all():
        held = holding_cases(table, unknown, count, place if table.file.cumulative else None)
        names = some_of(distinct_texts(table.frame[place][unknown]), most=3)
        table.note(f"Left out {held} that belong to no {place}: {names}.")
        table.keep(~unknown)


def refuse_repeats(table: Table, schema: Sequence[Column]) -> None:
    """Refuse two rows with the same keys, and name any column that explains them."""
    keys = table.frame[list(table.keys)]
    repeated = keys.duplicated()
    if not repeated.any():
        return
    same_keys = (keys == keys[repeated].iloc[0]).all(axis=1)
    problem = f"is already in row {table.row(same_keys.idxmax())}"
    key = table.keys[-1]
    times = of_kind(schema, *TIME_KINDS)
    unread = [column.name for column in times if column.name not in table.frame]
    counts = table.names_of(schema, "count")
    for header in _explaining(table, keys.duplicated(keep=False)):
        lead = f"Column {header!r} tells them apart. It has: {_list_values(table, header)}."
        if unread and (mostly_dates(table.spare[header]) or _TIME.search(fold(header))):
            flags = ["--column", f"{unread[0]}={header}"]
            remedy = (
                f"{lead} If that is the time, use columns={ {unread[0]: header} }, or "
                f"{command_line(flags)}."
            )
            table.refuse(repeated, key, problem, remedy, flags)
        condition = _likeliest_condition(table, header, counts[-1] if counts else None)
        table.ask(repeated, key, problem, f"{lead} Choose one with", where=condition)
    table.refuse(repeated, key, problem, f"Keep one row for each {' and '.join(table.keys)}.")


def refuse_unlike_repeats(table: Table, measure: str) -> None:
    """Where rows may repeat, refuse those that measure different things, such as two genes."""
    repeated = table.frame.duplicated(list(table.keys), keep=False)
    if not repeated.any():
        return
    values = table.frame[measure][repeated]
    log_values = np.log(values.where(values > 0))
    most_strata = np.clip(repeated.sum() // 2, 2, _MOST_STRATA)
    for header in _explaining(table, repeated):
        strata = table.spare_text(header)[repeated]
        if not 1 < strata.nunique() <= most_strata:
            continue
        levels = log_values.groupby(strata).mean()
        unlike = levels.max() - levels.min() > np.log(_UNLIKE_RATIO)
        dividing = _DIVIDING.search(fold(header))
        condition = _likeliest_condition(table, header)
        listed = _list_values(table, header)
        said = f"Column {header!r} tells the repeated rows apart. It has: {listed}."
        if unlike and dividing:
            problem = f"is one of several unlike values for one {' and '.join(table.keys)}"
            table.ask(repeated, measure, problem, f"{said} Choose one with", where=condition)
        if unlike or dividing:
            table.note(
                f"{said} They are pooled. To choose one, use "
                f"{table.how_to_set('where', condition)}."
            )
            return


def note_mixed_series(table: Table, time: str) -> None:
    """For a model of one place, note a column which shows that the rows are of several."""
    for header, cells in table.spare.reindex(table.frame.index).items():
        texts = tidy_column(cells)
        names = texts[~texts.str.casefold().isin(_NOT_NAMES)]
        if not 1 < names.nunique() <= len(texts) / 2 or mostly_dates(cells):
            continue
        spans = table.frame[time][names.index].groupby(names).agg(["min", "max"])
        spans = spans.sort_values("min")
        interleaved = (spans["min"] < spans["max"].shift()).any()
        telling_header = _PLACE.search(fold(header)) or _DIVIDING.search(fold(header))
        if telling_header or (interleaved and not mostly_numbers(cells)):
            condition = _likeliest_condition(table, header)
            table.note(
                f"Column {header!r} has {names.nunique():,} values "
                f"({_list_values(table, header)}), and all were read as one series. To choose "
                f"one, use {table.how_to_set('where', condition)}."
            )
            return


def _explaining(table: Table, repeated: pd.Series) -> list[str]:
    """The headers of the spare columns that tell repeated rows apart, with the likeliest first."""
    group = table.frame[repeated].groupby(list(table.keys), dropna=False).ngroup()
    group = group[group < _GROUPS_JUDGED]
    repeats = len(group) - group.nunique()
    ranks = {}
    for header, cells in table.spare.reindex(group.index).items():
        texts = tidy_column(cells)
        still_repeated = pd.DataFrame({"group": group, "text": texts}).duplicated().sum()
        told_apart = 1 - still_repeated / repeats
        dated = mostly_dates(cells)
        words = not mostly_numbers(cells)
        # A measurement differs from row to row too, but its values do not recur.
        recurring = texts.nunique() <= len(texts) / 2 or (words and group.nunique() == 1)
        if told_apart > _LEAST_TOLD_APART and (recurring or dated or words):
            ranks[header] = (-round(told_apart, 1), not dated, not recurring, texts.nunique())
    return sorted(ranks, key=lambda header: (ranks[header], header))


def _list_values(table: Table, header: str) -> str:
    return some_of(distinct_texts(table.spare_text(header)), most=12)


def _likeliest_condition(table: Table, header: str, count: str | None = None) -> str:
    """A condition that chooses the likeliest value of a spare column.

    That is one for everybody, or the last date, or the finest of those that hold the most cases.
    """
    cells = table.spare_text(header)
    values = distinct_texts(cells) or [""]
    for_everybody = [value for value in values if _EVERYONE.match(value)]
    if for_everybody:
        value = for_everybody[0]
    elif look_like_dates(values[:_DATES_JUDGED]):
        value = _latest(values)
    elif count:
        held = table.frame[count].groupby(cells).agg(["sum", "size"])
        complete = held["sum"] >= _NEARLY_ALL * held["sum"].max()
        value = held["size"][complete].idxmax()
    else:
        value = values[0]
    return f"{header}={value}"


def _latest(texts: list[str]) -> str:
    """The latest of some dates, in the order that suits more of them. Periods compare as text."""
    day_first = _days_among(texts, "dmy")
    month_first = _days_among(texts, "mdy")
    days = max(day_first, month_first, key=len)
    return max(days, key=lambda text: days[text]) if days else max(texts)


def _days_among(texts: list[str], order: str) -> dict[str, date]:
    days = {text: parse_day(text, order) for text in texts}
    return {text: day for text, day in days.items() if day}

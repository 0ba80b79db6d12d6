"""Match a file's headers to a model's columns, and suggest a match where there is none."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from toolkit.core.arguments import nearest
from toolkit.core.data.cells import NUMERIC, each_text, fold, loosely, tidy
from toolkit.core.data.periods import look_like_dates
from toolkit.core.data.table import Column, Table, some_of
from toolkit.core.errors import DataError
from toolkit.core.shell import command_line

_HEADERS_LISTED, _ROWS_SAMPLED = 60, 200
# What agencies call each kind of column, with the likeliest first.
_PLACE = r"zip|post_?code|area|region|town|count[yi]|district|prefecture|state|site|facilit|name"
_USUAL = {
    "label": _PLACE,
    "postcode": _PLACE,
    "date": "date|week|day|jour|dat|fecha|period",
    "period": "date|week|day|jour|dat|fecha|period",
    "size": "pop|resident|einwohner",
    "concentration": "concentration|copies|gc|n1",
    "cases": "case|positiv|confirm|notif|infect",
    "positive": r"positiv|percent|%|prevalence",
    "tests": "test",
    "tested": "test|^n$|sample|total",
}
_SECOND_BEST = re.compile(
    r"rate|per_|percent|%|average|previous|change|lower|upper|_ci|flag|cumul|number$|_id$|_type$|\d"
)


def find(raw: Table, header: str) -> str | None:
    """The file's own spelling of a header, if it has it."""
    alike = [name for name in raw.frame.columns if fold(name) == fold(header)]
    if len(alike) > 1:
        raise DataError(
            f"In {raw.source}, {len(alike)} columns are headed {header!r}. Rename all but one."
        )
    return alike[0] if alike else None


def single_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns that have a header, and one that no other has."""
    return frame.loc[:, ~frame.columns.duplicated(keep=False) & (frame.columns != "")]


def sample_of(cells: pd.Series) -> list[str]:
    """Some of a column's distinct texts, from all through it."""
    some = cells.iloc[:: max(1, len(cells) // _ROWS_SAMPLED)]
    return [text for text in dict.fromkeys(map(tidy, some.tolist())) if text]


def mostly_numbers(cells: pd.Series) -> bool:
    """Whether a column seems to hold numbers."""
    texts = sample_of(cells)
    return 2 * sum(bool(NUMERIC.fullmatch(text)) for text in texts) >= len(texts)


def holding(raw: Table, names: Iterable[str]) -> str | None:
    """The header of the column that holds the most of these names, if any holds a fair share."""
    known, best, most = {loosely(name) for name in names}, None, 0.0
    for header, cells in single_columns(raw.frame).items():
        found = set(each_text(cells.drop_duplicates(), loosely))
        # Row numbers and counts can match numbered areas by chance.
        plausible = not mostly_numbers(cells) or re.search(_PLACE + "|code|fips|id", fold(header))
        if plausible and (share := len(found & known) / max(min(len(found), len(known)), 1)) > most:
            best, most = str(header), share
    return best if most >= 0.5 else None


def _guess(raw: Table, column: Column, asked: str, taken: set[str]) -> str | None:
    frame = single_columns(raw.frame)
    free = [name for name in frame if fold(name) not in taken][:_HEADERS_LISTED]
    if column.kind in ("date", "period"):
        free = [name for name in free if look_like_dates(sample_of(frame[name]))] or free
    elif column.kind not in ("label", "postcode"):
        free = [name for name in free if mostly_numbers(frame[name])]
    else:  # a name is no fraction
        free = [
            n
            for n in free
            if not any(re.fullmatch(r"\d+\.\d*[1-9]\d*", t) for t in sample_of(frame[n]))
        ]
    usual = _USUAL.get(column.name, _USUAL.get(column.kind, "")) if asked == column.name else ""
    for word in filter(None, [re.escape(fold(asked)), *usual.split("|")]):
        if alike := [name for name in free if re.search(word, fold(name))]:
            return min(alike, key=lambda name: bool(_SECOND_BEST.search(fold(name))))
    return nearest(asked, free, 0.6)


def _refuse_missing(
    raw: Table, missing: Sequence[Column], wanted: Mapping[str, str], others: Sequence[Table]
) -> None:
    taken, guesses = {fold(header) for header in wanted.values()}, {}
    for column in missing:
        tried = (_guess(each, column, wanted[column.name], taken) for each in (raw, *others))
        if guess := next(filter(None, tried), None):
            guesses[column.name] = guess
            taken.add(fold(guess))
    headers = some_of(filter(None, raw.frame.columns), _HEADERS_LISTED) or "none"
    for other in others:
        headers += (
            f". Those of {other.source} are: {some_of(filter(None, other.frame), _HEADERS_LISTED)}"
        )
    lacking = " or ".join(repr(wanted[column.name]) for column in missing)
    flags = [word for pair in guesses.items() for word in ("--column", "=".join(pair))]
    remedies, unguessed = [], [column for column in missing if column.name not in guesses]
    if not all(column.remappable for column in missing):
        remedies.append("Rename its columns to suit.")
    elif guesses:
        remedies.append(
            f"If the right names are these, say so: columns={guesses}, or {command_line(flags)}."
        )
    else:
        remedies.append(f"To name the one that is {missing[0].name}, use columns=, or --column.")
    if not (raw.beside or others) and any(
        column.kind in ("size", "concentration") for column in unguessed
    ):
        remedies.append("A column in another file can be added with join=, or --join FILE.")
    remedies += dict.fromkeys(column.advice for column in missing if column.advice)
    complete = all(c.remappable for c in missing) and all(c.otherwise for c in unguessed)
    raise DataError(
        f"In {raw.source} there is no column {lacking}. Its columns are: {headers}. "
        + " ".join(remedies),
        [*flags, *next((column.otherwise for column in unguessed), ())] if complete else (),
    )


def select(
    raw: Table, schema: Sequence[Column], wanted: Mapping[str, str], others: Sequence[Table] = ()
) -> None:
    """Put the model's columns under its own names, and set the rest aside.

    ``others`` are tables to be joined, in which a missing column might be.
    """
    found = {column.name: find(raw, wanted[column.name]) for column in schema}
    timed = raw.file.cumulative or raw.file.weeks or raw.file.week_ending
    needed = [
        c
        for c in schema
        if c.required or wanted[c.name] != c.name or (timed and c.kind == "period")
    ]
    if missing := [column for column in needed if found[column.name] is None]:
        _refuse_missing(raw, missing, wanted, others)
    raw.headers = {name: header for name, header in found.items() if header is not None}
    raw.spare = single_columns(raw.frame).drop(columns=list(raw.headers.values()), errors="ignore")
    raw.frame = raw.frame[list(raw.headers.values())].set_axis(list(raw.headers), axis=1).copy()

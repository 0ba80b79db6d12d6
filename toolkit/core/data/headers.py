"""Match a file's headers to a model's columns, and suggest a match where there is none."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from toolkit.core.arguments import nearest
from toolkit.core.data.cells import each_text, fold, loosely, mostly_numbers, sample_of
from toolkit.core.data.periods import mostly_dates
from toolkit.core.data.table import (
    PLACE_KINDS,
    TIME_KINDS,
    Column,
    Request,
    Table,
    of_kind,
    some_of,
)
from toolkit.core.errors import DataError
from toolkit.core.shell import command_line

_HEADERS_LISTED = 60  # more would bury the rest of a message
# What agencies call each kind of column, with the likeliest first.
_PLACE = r"zip|post_?code|area|region|town|count[yi]|district|prefecture|state|site|facilit|name"
_TIME = "date|week|day|jour|dat|fecha|period"
_USUAL = {
    "label": _PLACE,
    "postcode": _PLACE,
    "date": _TIME,
    "period": _TIME,
    "size": "pop|resident|einwohner",
    "concentration": "concentration|copies|gc|n1",
    "cases": "case|positiv|confirm|notif|infect",
    "positive": r"positiv|percent|%|prevalence",
    "tests": "test",
    "tested": "test|^n$|sample|total",
}
# A header with one of these is more likely about the wanted column than that column itself.
_SECOND_BEST = re.compile(
    r"rate|per_|percent|%|average|previous|change|lower|upper|_ci|flag|cumul|number$|_id$|_type$|\d"
)
_FRACTION = re.compile(r"\d+\.\d*[1-9]\d*")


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


def list_headers(headers: Iterable[str]) -> str:
    """The headers that are not empty, for a message."""
    return some_of(filter(None, headers), _HEADERS_LISTED)


def holding(raw: Table, names: Iterable[str]) -> str | None:
    """The header of the column that holds the most of these names, if any holds half of them."""
    known = set(map(loosely, names))
    shares = {}
    for header, cells in single_columns(raw.frame).items():
        # Row numbers and counts can match numbered areas by chance.
        if mostly_numbers(cells) and not re.search(_PLACE + "|code|fips|id", fold(header)):
            continue
        found = set(each_text(cells, loosely))
        possible = min(len(found), len(known))
        share = len(found & known) / max(possible, 1)
        if share >= 0.5:
            shares[header] = share
    return max(shares, key=lambda header: shares[header], default=None)


def select(raw: Table, request: Request, others: Sequence[Table] = ()) -> None:
    """Put the model's columns under its own names, and set the rest aside as ``raw.spare``.

    ``others`` are tables to be joined, in which a missing column might be.
    """
    needs_time = raw.file.cumulative or raw.file.weeks or raw.file.week_ending
    found = {}
    missing = []
    for column in request.schema:
        asked = request.headers[column.name]
        header = find(raw, asked)
        if header is not None:
            found[column.name] = header
        elif column.required or asked != column.name or (needs_time and column.kind == "period"):
            missing.append(column)
    if missing:
        raise _missing_columns(raw, missing, request, others)
    headers = list(found.values())
    raw.headers = found
    raw.spare = single_columns(raw.frame).drop(columns=headers, errors="ignore")
    raw.frame = raw.frame[headers].set_axis(list(found), axis=1).copy()


def _missing_columns(
    raw: Table, missing: list[Column], request: Request, others: Sequence[Table]
) -> DataError:
    """The refusal of a table that lacks columns, with the likeliest remedies."""
    guesses = _guesses([raw, *others], missing, request)
    unguessed = [column for column in missing if column.name not in guesses]
    flags = []
    for name, header in guesses.items():
        flags += ["--column", f"{name}={header}"]

    lacking = " or ".join(repr(request.headers[column.name]) for column in missing)
    headers = list_headers(raw.frame) or "none"
    said = [f"In {raw.source} there is no column {lacking}. Its columns are: {headers}."]
    for other in others:
        said.append(f"Those of {other.source} are: {list_headers(other.frame)}.")
    remappable = all(column.remappable for column in missing)
    if not remappable:
        said.append("Rename its columns to suit.")
    elif guesses:
        said.append(
            f"If the right names are these, say so: columns={guesses}, or {command_line(flags)}."
        )
    else:
        said.append(f"To name the one that is {missing[0].name}, use columns=, or --column.")
    if of_kind(unguessed, "size", "concentration") and not raw.beside and not others:
        said.append("A column in another file can be added with join=, or --join FILE.")
    said += dict.fromkeys(column.advice for column in missing if column.advice)

    # Flags are offered only if they would settle every missing column.
    if not remappable or not all(column.otherwise for column in unguessed):
        flags = []
    elif unguessed:
        flags += unguessed[0].otherwise
    return DataError(" ".join(said), flags)


def _guesses(tables: list[Table], missing: list[Column], request: Request) -> dict[str, str]:
    """A likely header for each missing column that has one. No header is used twice."""
    taken = set(map(fold, request.headers.values()))
    guesses = {}
    for column in missing:
        for table in tables:
            candidates = _candidates(table, column, taken)
            guess = _likeliest(candidates, column, request.headers[column.name])
            if guess:
                guesses[column.name] = guess
                taken.add(fold(guess))
                break
    return guesses


def _candidates(raw: Table, column: Column, taken: set[str]) -> list[str]:
    """The headers not yet taken whose cells are of the right kind for this column."""
    frame = single_columns(raw.frame)
    free = [header for header in frame if fold(header) not in taken][:_HEADERS_LISTED]
    if column.kind in TIME_KINDS:
        return [header for header in free if mostly_dates(frame[header])] or free
    if column.kind in PLACE_KINDS:
        return [header for header in free if not _has_fractions(frame[header])]
    return [header for header in free if mostly_numbers(frame[header])]


def _has_fractions(cells: pd.Series) -> bool:
    return any(map(_FRACTION.fullmatch, sample_of(cells)))


def _likeliest(candidates: list[str], column: Column, asked: str) -> str | None:
    """The header that holds the asked name, or else a usual word for it, or else is spelt alike."""
    words = [re.escape(fold(asked))]
    if asked == column.name:
        usual = _USUAL.get(column.name) or _USUAL.get(column.kind, "")
        words += usual.split("|")
    for word in filter(None, words):
        alike = [header for header in candidates if re.search(word, fold(header))]
        best = [header for header in alike if not _SECOND_BEST.search(fold(header))]
        if alike:
            return (best or alike)[0]
    return nearest(asked, candidates, likeness=0.6)

"""From a text file's bytes to rows of cells, however the file was saved."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from toolkit.core.errors import DataError

MOST_BYTES = 100_000_000
MOST_ROWS = 1_000_000
MOST_COLUMNS = 16_384  # the width of an Excel worksheet
_DELIMITERS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
Row = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a worksheet, or the text split at one delimiter."""

    rows: Callable[[], Iterator[Row]]
    title: str | None = None
    delimiter: str | None = None
    guessed_encoding: bool = False
    hidden: frozenset[int] = frozenset()  # the rows that a workbook does not show
    day_zero: str = "1899-12-30"  # from which its dates count


def text_sheets(content: bytes, name: str, encoding: str | None) -> list[Sheet]:
    """A text file, split at each delimiter that it might have."""
    text, guessed = decode(content, name, encoding)
    if "\0" in text:
        raise DataError(f"{name} is not a table. Save the data as CSV, TSV or .xlsx.")
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS + 1:
        raise too_many_rows(name)
    for line in io.StringIO(text, newline=""):
        if len(line) >= MOST_COLUMNS and max(map(line.count, _DELIMITERS)) >= MOST_COLUMNS:
            raise too_many_columns(name)
    return [
        Sheet(partial(_split, text, delimiter, name), None, delimiter, guessed)
        for delimiter in _DELIMITERS
    ]


def too_many_rows(name: str) -> DataError:
    """The refusal of a table that is too long."""
    return DataError(f"{name} has more than the limit of {MOST_ROWS:,} rows. Fit it in parts.")


def too_many_columns(name: str) -> DataError:
    """The refusal of a table that is too wide."""
    return DataError(
        f"{name} has more than the limit of {MOST_COLUMNS:,} columns. Keep only those that the "
        "model needs, and check that each row is on a line of its own."
    )


def too_big(name: str, limit: int) -> DataError:
    """The refusal of a file that is too large."""
    return DataError(
        f"{name} holds more than the limit of {limit // 10**6} MB. Keep only the rows and columns "
        "that the model needs."
    )


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, unzipped if it is gzip, and refused if it is too big."""
    try:
        with path.open("rb") as stream:
            content = stream.read(most + 1)
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}.") from error
    if content.startswith(b"\x1f\x8b") and len(content) <= most:
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(most + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"{path.name} is a damaged gzip file ({error}).") from error
    if len(content) > most:
        raise too_big(path.name, most)
    return content


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding was a guess."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    start = content[:400]
    if marked is None and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text, guessed = content.decode(encoding or marked or "utf-8"), False
    except LookupError as error:
        raise DataError(f"There is no text encoding called {encoding!r}.") from error
    except UnicodeError as error:
        if encoding or marked:
            raise DataError(
                f"{name} cannot be read as {encoding or marked} text ({error})."
            ) from error
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        guessed = True
    return text.replace("\ufeff", "").rstrip("\x1a\0"), guessed


def _split(text: str, delimiter: str, name: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # An unclosed quote swallows the rows below it into one cell, delimiters and all.
            if reader.line_num > number and any(_holds_rows(c, delimiter, cells) for c in cells):
                raise csv.Error("a quotation mark is never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"In {name}, row {number} cannot be split into cells: {error}. Check its quotation "
            "marks."
        ) from error


def _holds_rows(cell: str, delimiter: str, row: Sequence[str]) -> bool:
    later_lines = cell.splitlines()[1:]
    return any(
        line.count(delimiter) >= max(len(row) - 1, 2) and re.search(r"\d", line)
        for line in later_lines
    )

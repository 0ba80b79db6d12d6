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

from toolkit.core.errors import DataError

# A larger file is refused, before it can exhaust a laptop's memory.
MOST_BYTES = 100_000_000
MOST_ROWS = 1_000_000
MOST_COLUMNS = 16_384  # the width of an Excel worksheet
_DELIMITERS = ",;\t|"
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BYTES_JUDGED = 400  # to tell UTF-16 that has no byte-order mark
_GZIP_START = b"\x1f\x8b"

Row = tuple[int, Sequence[object]]  # its number in the file, from 1, and its cells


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
        Sheet(partial(_split, text, delimiter, name), delimiter=delimiter, guessed_encoding=guessed)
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
    """A file's content, unzipped if it is gzip, and refused if it has more than ``most`` bytes."""
    try:
        with path.open("rb") as stream:
            content = stream.read(most + 1)
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}.") from error
    if content.startswith(_GZIP_START) and len(content) <= most:
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(most + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"{path.name} is a damaged gzip file ({error}).") from error
    if len(content) > most:
        raise too_big(path.name, most)
    return content


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding was a guess."""
    known = encoding or _unicode_encoding(content)
    guessed = False
    try:
        text = content.decode(known or "utf-8")
    except LookupError as error:
        raise DataError(f"There is no text encoding called {encoding!r}.") from error
    except UnicodeError as error:
        if known:
            raise DataError(f"{name} cannot be read as {known} text ({error}).") from error
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        guessed = True
    # Old programs end a file with Ctrl-Z, or pad it with zeros.
    return text.replace("\ufeff", "").rstrip("\x1a\0"), guessed


def _unicode_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16, every second byte of a digit or an English letter is zero.
    start = content[:_BYTES_JUDGED]
    if start.count(0) <= len(start) / 4:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _split(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """Each row of a text, with the number of the line on which it starts."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            spans_lines = reader.line_num > number
            if spans_lines and _has_swallowed_rows(cells, delimiter):
                raise csv.Error("a quotation mark is never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"In {name}, row {number} cannot be split into cells: {error}. Check its quotation "
            "marks."
        ) from error


def _has_swallowed_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Whether a cell holds rows of data, as it does after a quotation mark that is never closed."""
    delimiters_in_a_row = max(len(cells) - 1, 2)
    for cell in cells:
        for line in cell.splitlines()[1:]:
            if line.count(delimiter) >= delimiters_in_a_row and re.search(r"\d", line):
                return True
    return False

"""Read a class list, and give each student a folder that any computer can hold."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from toolkit.core.data.cells import fold, tidy
from toolkit.core.data.file import File
from toolkit.core.data.labels import parse_labels
from toolkit.core.data.sheets import Sheet
from toolkit.core.data.table import Column, Table, some_of
from toolkit.core.data.workbooks import open_sheets
from toolkit.core.errors import DataError
from toolkit.core.shell import quoted

_HEADER_WITHIN = 100
# Rules and notes under a table, and the row that Canvas puts under its header.
_NOT_A_STUDENT = re.compile(r"[-=`]+|total|points possible|[#*] .*|\w+( \w+)?: .*", re.IGNORECASE)
_UNSAFE = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f]|^[.~-]|[. ]$')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)", re.IGNORECASE)
_MOST_LETTERS = 100  # Windows allows 260 for a whole path
_MOST_BYTES = 255
_LETTERS_KEPT = 40


def folder_name(student: str) -> str:
    """The id itself where that is safe. Otherwise what is safe of it, and a code for the rest."""
    encoded = student.encode(errors="replace")
    too_long = len(student) > _MOST_LETTERS or len(encoded) > _MOST_BYTES
    if not (too_long or _UNSAFE.search(student) or _DEVICE.match(student)):
        return student
    readable = _UNSAFE.sub("_", student[:_LETTERS_KEPT].replace(".", "")).rstrip()
    return f"{readable}_{hashlib.sha256(encoded).hexdigest()[:8]}"


def require_own_folders(students: Iterable[str]) -> None:
    """Refuse two ids whose folders Windows or macOS would take for one."""
    owners: dict[str, str] = {}
    for student in students:
        folder = unicodedata.normalize("NFD", folder_name(student).upper().casefold())
        owner = owners.setdefault(folder, student)
        if owner != student:
            raise DataError(
                f"{owner!r} and {student!r} would share a folder. If they are two people, add "
                "something to tell them apart."
            )


class _Header(NamedTuple):
    """A row that might be the header of a roster."""

    sheet: Sheet
    row: int
    cells: list[str]


def _first_rows(sheets: Iterable[Sheet]) -> Iterator[_Header]:
    for sheet in sheets:
        try:
            for row, cells in islice(sheet.rows(), _HEADER_WITHIN):
                yield _Header(sheet, row, [tidy(cell) for cell in cells])
        except DataError:  # the wrong delimiter can make good text look broken
            continue


def _find_header(file: File, column: str) -> _Header:
    name = Path(file).name
    rows = list(_first_rows(open_sheets(file)))
    found = [row for row in rows if fold(column) in map(fold, row.cells)]
    if not found:
        widest = max((row.cells for row in rows), key=lambda cells: len(set(cells)), default=[])
        raise DataError(
            f"In {name} there is no column {column!r}. Its columns are: "
            f"{some_of(filter(None, widest), 20) or 'none'}. Name the one that tells the students "
            "apart with --column HEADER."
        )
    titles = list(dict.fromkeys(row.sheet.title for row in found if row.sheet.title))
    if len(titles) > 1:
        raise DataError(
            f"In {name}, the sheets {some_of(map(repr, titles))} all have a column {column!r}. "
            f"Choose one with --sheet {quoted(titles[0])}."
        )
    if [fold(cell) for cell in found[0].cells].count(fold(column)) > 1:
        raise DataError(f"In {name}, several columns are headed {column!r}. Rename all but one.")
    return found[0]


def _ids_by_row(header: _Header, column: str, name: str) -> dict[int, str]:
    position = [fold(cell) for cell in header.cells].index(fold(column))
    width = len(header.cells)
    delimiter = header.sheet.delimiter
    ids = {}
    for row, written in header.sheet.rows():
        cells = [tidy(cell) for cell in written]
        if row <= header.row or not any(cells) or cells == header.cells:
            continue
        if delimiter and width == 1:  # a plain list, where Lee, Ann needs no quotation marks
            cells = [f"{delimiter} ".join(filter(None, cells))]
        elif delimiter and any(cells[width:]):
            raise DataError(
                f"In {name}, row {row} has more cells than the header. Put quotation marks round "
                f"any name that holds {delimiter!r}."
            )
        cells += [""] * width
        is_note = _NOT_A_STUDENT.fullmatch(cells[0])
        ids[row] = cells[position] or (cells[0] if is_note else "")
    return ids


def read_roster(file: File, column: str = "student") -> list[str]:
    """The ids in one column of a table.

    The models' reader will not do, since it takes a long name in the last row for a footnote.
    """
    name = Path(file).name
    header = _find_header(file, column)
    frame = pd.Series(_ids_by_row(header, column, name), dtype=object).to_frame(column)
    table = Table(frame, keys=(column,), source=name, file=file, sheet=header.sheet)
    notes = [bool(_NOT_A_STUDENT.fullmatch(cell)) for cell in frame[column]]
    if any(notes) and not all(notes):  # every id may be like `Group A: Ann`
        table.note(f"Left out {table.places(notes)} of {name}, as not a student.")
        table.keep([not note for note in notes])
    if table.frame.empty:
        raise DataError(f"There are no students in {name}.")
    parse_labels(table, Column(column, "label"))
    rows: dict[str, int] = {}
    for row, student in table.frame[column].items():
        if rows.setdefault(student, row) != row:
            raise DataError(
                f"In {name}, {student!r} in row {row} is already in row {rows[student]}. If they "
                "are two people, add something to tell them apart."
            )
    return sorted(rows)

"""Rows of cells from a file that is not text: a workbook, or a shapefile's table."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from toolkit.core.data.cells import UNSTORED
from toolkit.core.data.file import File
from toolkit.core.data.map_files import ZIP_START, is_shapefile, shapefile_features
from toolkit.core.data.sheets import (
    MOST_BYTES,
    Row,
    Sheet,
    read_bytes,
    text_sheets,
    too_big,
    too_many_rows,
)
from toolkit.core.errors import DataError

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_LAST_SHEET_ROW = 1_048_576  # the height of an Excel worksheet
_MOST_SHEET_CELLS = 50_000_000  # blank ones included, which cost a file nothing to claim
_MOST_UNZIPPED_BYTES = 5 * MOST_BYTES  # a workbook's XML is far longer than the same table as text
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row(?=[^<>]*\shidden="(?:1|true)")[^<>]*?\sr="(\d+)"')
# A formula with no value after it. An empty text that was worked out has the type "str".
_BARE_FORMULA = re.compile(
    rb'<c (?![^<>]*t="str")[^<>]*?r="([A-Z]+)(\d+)"[^<>]*><f(?:[^<>]*/>|[^<>]*>[^<]*</f>)'
    rb"(?:<v ?/>|<v></v>)?</c>"
)


def open_sheets(file: File) -> list[Sheet]:
    """Every way in which the file might hold a table."""
    path = Path(file)
    name = path.name
    content = read_bytes(path, MOST_BYTES)
    if is_shapefile(path, content):
        return [_shapefile_sheet(path, content)]
    if content.startswith(ZIP_START):  # an .xlsx file is a zip of XML files
        return _worksheets(content, name, file.sheet)
    if content.startswith(_OLD_EXCEL_START):
        raise DataError(
            f"{name} is an old-style or password-protected Excel file. Save it as .xlsx or CSV, "
            "with no password."
        )
    if file.sheet is not None:
        raise DataError(f"{name} is not a workbook, so it has no sheet {file.sheet!r}.")
    return text_sheets(content, name, file.encoding)


def _shapefile_sheet(path: Path, content: bytes) -> Sheet:
    """A shapefile's table of attributes, with the names of its fields as the first row."""
    records = [feature["properties"] for feature in shapefile_features(path, content, shapes=False)]
    rows = [list(record.values()) for record in records]
    if records:
        rows.insert(0, list(records[0]))
    return Sheet(lambda: enumerate(rows, start=1))


def _worksheets(content: bytes, name: str, wanted: str | None) -> list[Sheet]:
    """A workbook's sheets: all of them, or the one with the ``wanted`` title."""
    from openpyxl.reader.excel import ExcelReader

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > _MOST_UNZIPPED_BYTES:
            raise too_big(f"{name}, once unzipped,", _MOST_UNZIPPED_BYTES)
        # openpyxl warns about styles, which we do not read.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
            reader.read()
        book = reader.wb
        parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        chosen = [sheet for sheet in book.worksheets if wanted in (None, sheet.title)]
        sheets = [_as_sheet(sheet, archive.read(parts[sheet.title]), name) for sheet in chosen]
    except DataError:
        raise
    except Exception as error:  # openpyxl reports damage through many kinds of error
        raise _not_a_workbook(name, error) from error
    if not sheets:
        raise DataError(f"{name} has no sheet {wanted!r}. It has: {', '.join(book.sheetnames)}.")
    return sheets


def _as_sheet(sheet: "Worksheet", xml: bytes, name: str) -> Sheet:
    """One worksheet. Its XML shows the hidden rows and bare formulas, which openpyxl does not."""
    from openpyxl.utils import column_index_from_string

    # Each search is slow, so first see whether it could find anything.
    bare: dict[int, list[int]] = {}  # the positions of the bare formulas in each row
    if b"<f" in xml:
        for letters, number in _BARE_FORMULA.findall(xml):
            position = column_index_from_string(letters.decode()) - 1
            bare.setdefault(int(number), []).append(position)
    hidden = _HIDDEN_ROW.findall(xml) if b"hidden=" in xml else []
    return Sheet(
        partial(_rows, sheet, bare, name),
        sheet.title,
        hidden=frozenset(map(int, hidden)),
        day_zero=f"{sheet.parent.epoch:%Y-%m-%d}",
    )


def _rows(sheet: "Worksheet", bare: dict[int, list[int]], name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record the wrong size, which would cut rows off
    seen = 0
    try:
        for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
            if number > _LAST_SHEET_ROW:
                raise too_many_rows(name)
            seen += len(cells)
            if seen > _MOST_SHEET_CELLS:
                raise DataError(
                    f"{name} spans more than the limit of {_MOST_SHEET_CELLS:,} cells. Copy the "
                    "table alone to a new workbook."
                )
            if number in bare:
                cells = [UNSTORED if i in bare[number] else cell for i, cell in enumerate(cells)]
            yield number, cells
    except DataError:
        raise
    except Exception as error:
        raise _not_a_workbook(name, error) from error


def _not_a_workbook(name: str, error: Exception) -> DataError:
    return DataError(
        f"{name} is damaged, or is not an .xlsx workbook ({error}). Save it again as .xlsx or CSV."
    )

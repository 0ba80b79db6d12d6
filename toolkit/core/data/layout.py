"""Find the table among a file's rows: its header, and the rows that are not data."""

import re
from collections.abc import Collection, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from toolkit.core.data.cells import BLANKS, NUMERIC, WITHHELD, fold, tidy
from toolkit.core.data.file import File, flags_for, how_to_set
from toolkit.core.data.sheets import MOST_COLUMNS, MOST_ROWS, Sheet, too_many_columns, too_many_rows
from toolkit.core.data.table import Table, some_of
from toolkit.core.data.workbooks import open_sheets
from toolkit.core.errors import DataError

_HEADER_WITHIN, _CELLS_AT_ONCE, _LONGEST_FOOT = 100, 200_000, 1000
_REMARK = re.compile(r"[#*†©]|\w+( \w+)?: |\S+( \S+){3}|\(?\d+ rows", re.IGNORECASE)
_A_COUNT = {"", "count", "number", "n", "no.", "total", "persons", "people"}


def open_table(file: File, wanted: Collection[str], beside: bool = False) -> Table:
    """Every column of a file's table as it was written, under the file's own headers.

    ``wanted`` are the headers that we hope to find. They show which row is the header.
    """
    if isinstance(file.path, pd.DataFrame):
        return Table(_from_frame(file.path), file=file, beside=beside)
    name, folded = Path(file).name, {fold(header) for header in wanted}
    sheet, header_row = _choose_sheet(open_sheets(file), folded, name, beside)
    table = Table(pd.DataFrame(), source=name, file=file, sheet=sheet, beside=beside)
    _extract(table, *_find_header(table, header_row, folded))
    if (hidden := table.frame.index.isin(list(sheet.hidden))).any():
        if file.hidden_rows == "drop":
            table.note(f"Left out the hidden {table.places(hidden)} of {name}.")
            table.keep(~hidden)
        elif file.hidden_rows is None:
            table.note(
                f"{name} hides {table.places(hidden)}. They were read like the rest. To leave them "
                f"out, use {table.how_to_set('hidden_rows', 'drop')}."
            )
    return table


def _from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    if len(frame) > MOST_ROWS:
        raise too_many_rows("The table")
    if frame.shape[1] > MOST_COLUMNS:
        raise too_many_columns("The table")
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    if not frame.index.is_unique or frame.index.nlevels > 1:
        frame = frame.reset_index(drop=True)
    return frame.dropna(how="all").set_axis([tidy(name) for name in frame.columns], axis=1)


def _words(cells: Sequence[str]) -> int:
    return sum(bool(cell) and not NUMERIC.fullmatch(cell) for cell in cells)


def _choose_sheet(
    sheets: Sequence[Sheet], wanted: set[str], source: str, beside: bool
) -> tuple[Sheet, int]:
    """The sheet, or the delimiter, that shows the most of our columns; and its header's row."""
    best, failure = [], None
    for sheet in sheets:
        scored = []
        try:
            for number, cells in islice(sheet.rows(), _HEADER_WITHIN):
                texts = [tidy(cell) for cell in cells]
                matches, filled = len(wanted & {*map(fold, texts)}), sum(map(bool, texts))
                scored.append((matches, filled > 1, _words(texts), filled, -number))
        except DataError as error:  # the wrong delimiter can make good text look broken
            failure = failure or error
        if scored:
            best.append((max(scored), sheet))
    if not best or not max(score[3] for score, _ in best):
        raise failure or DataError(f"{source} is empty.")
    (matches, *_, row), sheet = max(best, key=lambda candidate: candidate[0])
    rivals = [other.title for score, other in best if other.title and score[0] == matches > 0]
    if len(rivals) > 1:
        raise DataError(
            f"In {source}, the sheets {', '.join(map(repr, rivals))} all have these columns. "
            f"Choose one with {how_to_set('sheet', rivals[0], beside)}.",
            [] if beside else flags_for("sheet", rivals[0]),
        )
    return sheet, -row


def _is_datum(cell: str) -> bool:
    """Whether a cell holds a number, or says why it does not."""
    marked = WITHHELD.fullmatch(cell) and len(cell) < 20
    return bool(cell and (NUMERIC.fullmatch(cell) or marked or cell.casefold() in BLANKS))


def _find_header(table: Table, row: int, wanted: set[str]) -> tuple[list[str], range]:
    """The headers, and the one or two rows that hold them."""
    rows = {n: [*map(tidy, cells)] for n, cells in islice(table.sheet.rows(), _HEADER_WITHIN + 2)}
    header, above, below = (rows.get(row + step, []) for step in (0, -1, 1))
    present = [fold(cell) for cell in header if fold(cell) in wanted]

    def is_heading(cells: list[str]) -> bool:
        plain = not any(_is_datum(cell) or cell.startswith("#") for cell in cells)
        return any(cells[1:]) and plain and cells != header

    # A first row of data has a name where the header does, or else a number.
    gaps = any(bool(a) != bool(b) for a, b in zip_longest(header, below))
    if is_heading(below) and gaps and any(map(NUMERIC.fullmatch, rows.get(row + 2, []))):
        first = row
    elif is_heading(above) and (
        len({*present}) < len(present)
        or len({*header}) < len(header)
        or wanted & {*map(fold, above)} - {*present}
    ):
        first = row - 1
    else:
        return header, range(row, row + 1)
    table.note(f"The header of {table.source} spans two rows, {first} and {first + 1}.")
    return _two_rows(rows[first], rows[first + 1], wanted), range(first, first + 2)


def _two_rows(top: list[str], bottom: list[str], wanted: set[str]) -> list[str]:
    """Each column by both of its headings, or by one if that is wanted and is enough."""
    pairs, group = [], ""
    for upper, lower in zip_longest(top, bottom, fillvalue=""):
        group = upper or group * bool(lower)  # a merged cell has its text only at the left
        pairs.append((group, lower))
    uppers, lowers = ([fold(pair[i]) for pair in pairs] for i in (0, 1))

    def name(upper: str, lower: str) -> str:
        if fold(lower) in wanted and lowers.count(fold(lower)) == 1:
            return lower
        if fold(upper) in wanted and (uppers.count(fold(upper)) == 1 or fold(lower) in _A_COUNT):
            return upper
        return f"{upper} {lower}".strip()

    return [name(*pair) for pair in pairs]


def _packed(rows: list[Sequence[Any]], width: int, text: bool) -> np.ndarray:
    """Rows as an array. Equal texts become one object, which saves most of a long file's memory."""
    block = np.array(rows, dtype=object).reshape(len(rows), width)
    if not text:
        return block
    codes, values = pd.factorize(block.ravel())
    return values[codes].reshape(block.shape)


def _extract(table: Table, header: list[str], header_rows: range) -> None:
    sheet, source, width = table.sheet, table.source, len(header)
    blocks: list[np.ndarray] = []
    numbers, skipped, rows = [], [], []
    starts = {header[0].casefold(), ""}
    for number, cells in sheet.rows():
        first = str(cells[0]).strip().casefold() if cells and cells[0] is not None else ""
        if len(cells) != width or first in starts or first[0] == "#" or number < header_rows.stop:
            texts = [tidy(cell) for cell in cells]
            filled = [text for text in texts if text]
            if not filled or number in header_rows:
                continue
            tags = all(text.startswith("#") for text in filled)
            if number < header_rows.start or texts == header or tags:
                skipped.append(number)
                continue
            if sheet.delimiter and any(texts[width:]):
                raise DataError(
                    f"In {source}, row {number} has {np.flatnonzero(texts)[-1] + 1} cells but the "
                    f"header has {width}. Put quotation marks round any value that holds "
                    f"{sheet.delimiter!r}."
                )
            cells = [*cells[:width], *[""] * (width - len(cells))]
        numbers.append(number)
        rows.append(cells)
        if len(rows) * width >= _CELLS_AT_ONCE:
            blocks, rows = [*blocks, _packed(rows, width, bool(sheet.delimiter))], []
    if len(numbers) > MOST_ROWS:
        raise too_many_rows(source)
    cells_by_row = np.concatenate([*blocks, _packed(rows, width, False)])
    end = len(numbers) - _footnotes(cells_by_row[-_LONGEST_FOOT:])
    table.frame = pd.DataFrame(cells_by_row[:end], np.array(numbers[:end], int), header, object)
    named = [f"row {number}" for number in skipped]
    for number, cells in zip(numbers[end:], cells_by_row[end:], strict=True):
        named.append(f"row {number} ({next(filter(None, map(tidy, cells)))[:40]})")
    if named:
        table.note(f"Skipped {some_of(named)} of {source}, as titles, repeated headers or remarks.")


def _footnotes(last_rows: np.ndarray) -> int:
    """How many rows at the end are prose, with no data beside it."""
    for count, cells in enumerate(last_rows[::-1]):
        first, *others = [text for text in map(tidy, cells) if text] or [""]
        if not _REMARK.match(first) or any(map(_is_datum, others)):
            return count
    return len(last_rows)

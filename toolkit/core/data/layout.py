"""The step that finds the table among a file's rows: its header, and the rows that are not data.

Rows are numbered from 1, as the user's spreadsheet numbers them.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from toolkit.core.arrays import Array
from toolkit.core.data.cells import NUMERIC, WITHHELD, fold, is_blank, tidy
from toolkit.core.data.file import File, flags_for, how_to_set
from toolkit.core.data.sheets import (
    MOST_COLUMNS,
    MOST_ROWS,
    Row,
    Sheet,
    too_many_columns,
    too_many_rows,
)
from toolkit.core.data.table import Table, some_of
from toolkit.core.data.workbooks import open_sheets
from toolkit.core.errors import DataError

_HEADER_WITHIN = 100  # rows of the top
_FOOTNOTES_WITHIN = 1000  # rows of the bottom
_CELLS_AT_ONCE = 200_000  # are held as Python lists, which take far more memory than an array
_LONGEST_MARK = 19  # letters; a longer text about suppression is a footnote
_LETTERS_QUOTED = 40  # of a footnote
# A footnote's sign, "Source: ", four or more words, or a database's "(12 rows)".
_REMARK = re.compile(r"[#*†©]|\w+( \w+)?: |\S+( \S+){3}|\(?\d+ rows", re.IGNORECASE)
_WORDS_FOR_A_COUNT = {"", "count", "number", "n", "no.", "total", "persons", "people"}


class _Score(NamedTuple):
    """How much a row looks like the header. Each field breaks a tie in the one before it."""

    matches: int  # with the headers that we want
    several_cells: bool
    words: int
    filled: int
    earliness: int  # the row's number, negated


def open_table(file: File, wanted: Collection[str], beside: bool = False) -> Table:
    """Every column of a file's table as it was written, under the file's own headers.

    ``wanted`` are the headers that we hope to find. They show which row is the header.
    """
    if isinstance(file.path, pd.DataFrame):
        return Table(_from_frame(file.path), file=file, beside=beside)
    name = Path(file).name
    folded = set(map(fold, wanted))
    sheet, likeliest_row = _choose_sheet(open_sheets(file), folded, name, beside)
    table = Table(pd.DataFrame(), source=name, file=file, sheet=sheet, beside=beside)
    header, header_rows = _find_header(table, likeliest_row, folded)
    _fill(table, header, header_rows)
    _settle_hidden_rows(table)
    return table


def _from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """A user's DataFrame, with any named index as columns and a distinct label for each row."""
    if len(frame) > MOST_ROWS:
        raise too_many_rows("The table")
    if frame.shape[1] > MOST_COLUMNS:
        raise too_many_columns("The table")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    if levels:
        frame = frame.reset_index(levels)
    if not frame.index.is_unique or frame.index.nlevels > 1:
        frame = frame.reset_index(drop=True)
    frame = frame.dropna(how="all").set_axis([tidy(name) for name in frame.columns], axis=1)
    # Later steps look for a column's distinct values, which fails if a cell holds a list.
    for position in np.flatnonzero(frame.dtypes == "object"):
        cells = [cell if is_hashable(cell) else str(cell) for cell in frame.iloc[:, position]]
        frame.isetitem(position, pd.Series(cells, frame.index, dtype=object))
    return frame


def _first_rows(sheet: Sheet, count: int) -> Iterator[tuple[int, list[str]]]:
    for number, cells in islice(sheet.rows(), count):
        yield number, list(map(tidy, cells))


def _score(number: int, texts: list[str], wanted: set[str]) -> _Score:
    filled = [text for text in texts if text]
    return _Score(
        matches=len(wanted.intersection(map(fold, texts))),
        several_cells=len(filled) > 1,
        words=sum(not NUMERIC.fullmatch(text) for text in filled),
        filled=len(filled),
        earliness=-number,
    )


def _choose_sheet(
    sheets: Sequence[Sheet], wanted: set[str], source: str, beside: bool
) -> tuple[Sheet, int]:
    """The sheet, or the delimiter, that shows the most of our columns; and its header's row."""
    best: dict[Sheet, _Score] = {}
    failure = None
    for sheet in sheets:
        try:
            for number, texts in _first_rows(sheet, _HEADER_WITHIN):
                score = _score(number, texts, wanted)
                best[sheet] = max(score, best.get(sheet, score))
        except DataError as error:  # the wrong delimiter can make good text look broken
            failure = failure or error
    if not any(score.filled for score in best.values()):
        raise failure or DataError(f"{source} is empty.")
    chosen = max(best, key=lambda sheet: best[sheet])
    matches = best[chosen].matches
    rivals = [sheet.title for sheet in best if sheet.title and best[sheet].matches == matches]
    if matches and len(rivals) > 1:
        raise DataError(
            f"In {source}, the sheets {', '.join(map(repr, rivals))} all have these columns. "
            f"Choose one with {how_to_set('sheet', rivals[0], beside)}.",
            [] if beside else flags_for("sheet", rivals[0]),
        )
    return chosen, -best[chosen].earliness


def _is_datum(text: str) -> bool:
    """Whether a cell holds a number, or says why it does not."""
    marked = WITHHELD.fullmatch(text) and len(text) <= _LONGEST_MARK
    return bool(text and (NUMERIC.fullmatch(text) or marked or is_blank(text)))


def _find_header(table: Table, row: int, wanted: set[str]) -> tuple[list[str], range]:
    """The headers, and the rows that hold them: this one, perhaps with the one above or below."""
    rows = dict(_first_rows(table.sheet, _HEADER_WITHIN + 2))
    header = rows[row]
    if _continues_below(header, rows.get(row + 1, []), rows.get(row + 2, [])):
        first = row
    elif _begins_above(header, rows.get(row - 1, []), wanted):
        first = row - 1
    else:
        return header, range(row, row + 1)
    table.note(f"The header of {table.source} spans two rows, {first} and {first + 1}.")
    return _join_headings(rows[first], rows[first + 1], wanted), range(first, first + 2)


def _is_heading(texts: list[str], header: list[str]) -> bool:
    """Whether a row next to the header is only words, and is not a title or a row of tags."""
    only_words = not any(_is_datum(text) or text.startswith("#") for text in texts)
    return only_words and any(texts[1:]) and texts != header


def _continues_below(header: list[str], below: list[str], next_below: list[str]) -> bool:
    # A first row of data would be filled in the same columns as the header.
    gaps = any(bool(upper) != bool(lower) for upper, lower in zip_longest(header, below))
    return gaps and _is_heading(below, header) and any(map(NUMERIC.fullmatch, next_below))


def _begins_above(header: list[str], above: list[str], wanted: set[str]) -> bool:
    """Whether the row above is needed, to tell columns apart or to supply a wanted one."""
    present = [name for name in map(fold, header) if name in wanted]
    repeats = len(set(present)) < len(present) or len(set(header)) < len(header)
    supplied = wanted.intersection(map(fold, above)).difference(present)
    return _is_heading(above, header) and (repeats or bool(supplied))


def _join_headings(top: list[str], bottom: list[str], wanted: set[str]) -> list[str]:
    """Name each column by both of its headings, or by one if that is wanted and is enough."""
    pairs = []
    group = ""
    for upper, lower in zip_longest(top, bottom, fillvalue=""):
        if upper or not lower:  # otherwise it is a merged cell, whose text is only at the left
            group = upper
        pairs.append((group, lower))
    uppers = [fold(upper) for upper, _ in pairs]
    lowers = [fold(lower) for _, lower in pairs]

    def name(upper: str, lower: str) -> str:
        if fold(lower) in wanted and lowers.count(fold(lower)) == 1:
            return lower
        is_enough = uppers.count(fold(upper)) == 1 or fold(lower) in _WORDS_FOR_A_COUNT
        if fold(upper) in wanted and is_enough:
            return upper
        return f"{upper} {lower}".strip()

    return [name(upper, lower) for upper, lower in pairs]


def _fill(table: Table, header: list[str], header_rows: range) -> None:
    """Put the rows of data into ``table.frame``, and say which rows were skipped."""
    width = len(header)
    skipped: list[str] = []
    numbers = []
    blocks = []
    rows = []
    for number, cells in _body(table, header, header_rows, skipped):
        numbers.append(number)
        rows.append(cells)
        if len(rows) * width >= _CELLS_AT_ONCE:
            block = _as_array(rows, width)
            blocks.append(_share_texts(block) if table.sheet.delimiter else block)
            rows = []
    if len(numbers) > MOST_ROWS:
        raise too_many_rows(table.source)
    blocks.append(_as_array(rows, width))
    body = np.concatenate(blocks)

    end = len(body) - _count_footnotes(body[-_FOOTNOTES_WITHIN:])
    index = np.array(numbers[:end], dtype=int)
    table.frame = pd.DataFrame(body[:end], index, columns=header, dtype=object)
    for number, cells in zip(numbers[end:], body[end:], strict=True):
        skipped.append(f"row {number} ({_filled(cells)[0][:_LETTERS_QUOTED]})")
    if skipped:
        table.note(
            f"Skipped {some_of(skipped)} of {table.source}, as titles, repeated headers or remarks."
        )


def _body(table: Table, header: list[str], header_rows: range, skipped: list[str]) -> Iterator[Row]:
    """The rows below the header, each made as wide as it.

    Titles, repeated headers and rows of tags such as ``#date`` are added to ``skipped`` instead.
    """
    width = len(header)
    delimiter = table.sheet.delimiter
    for number, cells in table.sheet.rows():
        # Tidying every cell would be slow, and most rows need only a glance.
        if number >= header_rows.stop and _is_ordinary(cells, header):
            yield number, cells
            continue
        texts = list(map(tidy, cells))
        if not any(texts) or number in header_rows:
            continue
        only_tags = all(text.startswith("#") for text in texts if text)
        if number < header_rows.start or texts == header or only_tags:
            skipped.append(f"row {number}")
            continue
        if delimiter and any(texts[width:]):
            raise DataError(
                f"In {table.source}, row {number} has {np.flatnonzero(texts)[-1] + 1} cells but "
                f"the header has {width}. Put quotation marks round any value that holds "
                f"{delimiter!r}."
            )
        padding = [""] * (width - len(cells))
        yield number, list(cells[:width]) + padding


def _is_ordinary(cells: Sequence[object], header: list[str]) -> bool:
    """Whether a row has the right width, and starts as no blank row, header or tag does."""
    if len(cells) != len(header) or cells[0] is None:
        return False
    first = str(cells[0]).strip().casefold()
    return first not in ("", header[0].casefold()) and not first.startswith("#")


def _as_array(rows: list[Sequence[object]], width: int) -> Array:
    """The rows as an array of shape (rows, width), even if there are none."""
    return np.array(rows, dtype=object).reshape(len(rows), width)


def _share_texts(block: Array) -> Array:
    """Make equal texts one object, which saves most of a long file's memory."""
    codes, texts = pd.factorize(block.ravel())
    return texts[codes].reshape(block.shape)


def _filled(cells: Iterable[object]) -> list[str]:
    return [text for text in map(tidy, cells) if text]


def _count_footnotes(last_rows: Array) -> int:
    """How many rows at the end are prose, with no data beside it."""
    for count, cells in enumerate(last_rows[::-1]):
        texts = _filled(cells)
        if not texts or not _REMARK.match(texts[0]) or any(map(_is_datum, texts[1:])):
            return count
    return len(last_rows)


def _settle_hidden_rows(table: Table) -> None:
    """Announce the rows that a workbook hides, or leave them out if the user has said so."""
    hidden = table.frame.index.isin(table.sheet.hidden)
    if not hidden.any():
        return
    if table.file.hidden_rows == "drop":
        table.note(f"Left out the hidden {table.places(hidden)} of {table.source}.")
        table.keep(~hidden)
    elif table.file.hidden_rows is None:
        table.note(
            f"{table.source} hides {table.places(hidden)}. They were read like the rest. To leave "
            f"them out, use {table.how_to_set('hidden_rows', 'drop')}."
        )

"""The step that reads the names of places, and keeps them as text."""

import re

from toolkit.core.data.cells import cells_where, loosely, tidy_column
from toolkit.core.data.table import Column, Table

# What other code pages look like when read as Western European: symbols, or long accented runs.
_GARBLED = re.compile(r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž‘’“”–—…€°ºªµ·«»®™]|[À-ÿ]{3}")
_ZIP_DIGITS = 5


def parse_labels(table: Table, column: Column) -> None:
    """Turn a column's cells into tidy text, in place."""
    name = column.name
    text = tidy_column(table.frame[name]).astype(str)
    table.frame[name] = text
    if not column.blank_ok:
        remedy = "Write the name in every row, with no merged cells, or remove the row."
        table.refuse(text == "", name, "gives no name", remedy)
    labels = list(text.unique())
    if table.sheet.guessed_encoding:
        _check_encoding(table, name, labels)
    if column.kind == "postcode":
        _restore_zeros(table, name, labels)
    _note_near_twins(table, labels)


def _check_encoding(table: Table, name: str, labels: list[str]) -> None:
    """Refuse names that a wrong guess of encoding has garbled, and announce a guess that fits."""
    accented = [label for label in labels if not label.isascii()]
    if not accented:
        return
    remedy = (
        f"Save the file as UTF-8, or give its encoding: {table.how_to_set('encoding', 'cp1250')}."
    )
    garbled = cells_where(table.frame[name], _GARBLED.search)
    table.refuse(garbled, name, "seems to be in an encoding that the file does not name", remedy)
    table.note(
        f"{table.source} is not UTF-8, and was read as Western European text (cp1252). If "
        f"{accented[0]!r} looks wrong: {remedy}"
    )


def _restore_zeros(table: Table, name: str, codes: list[str]) -> None:
    """Turn 2134 back into the ZIP code 02134."""
    digits = [code for code in codes if code.isascii() and code.isdigit()]
    short = [code for code in digits if len(code) < _ZIP_DIGITS]
    # A short code that begins with 0 shows that no zeros were lost: these are not US ZIP codes.
    if not short or any(code.startswith("0") for code in short):
        return
    cells = table.frame[name]
    lost = cells.isin(short)
    table.note(
        f"Gave {table.places(lost)} the leading zeros of a five-digit ZIP code, which "
        "spreadsheets drop."
    )
    table.frame[name] = cells.mask(lost, cells.str.zfill(_ZIP_DIGITS))


def _note_near_twins(table: Table, labels: list[str]) -> None:
    """Note the first two names that may be one place, spelt in two ways."""
    spellings: dict[str, str] = {}
    for label in labels:
        plain = loosely(label)
        if plain in spellings and not plain.isdigit():  # 1.01 and 10.1 are different codes
            table.note(
                f"{spellings[plain]!r} and {label!r} differ only in case, accents or punctuation, "
                "and were kept apart."
            )
            return
        spellings[plain] = label

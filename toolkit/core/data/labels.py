"""Names of places, kept as text."""

import re

from toolkit.core.data.cells import loosely, tidy_column
from toolkit.core.data.table import Column, Table

# What other code pages look like when read as Western European: symbols, or long accented runs.
_GARBLED = re.compile(r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž‘’“”–—…€°ºªµ·«»®™]|[À-ÿ]{3}")


def parse_labels(table: Table, column: Column) -> None:
    """Turn a column's cells into tidy text, in place."""
    name = column.name
    text = table.frame[name] = tidy_column(table.frame[name]).astype(str)
    remedy = "Write the name in every row, with no merged cells, or remove the row."
    if not column.blank_ok:
        table.refuse(text == "", name, "gives no name", remedy)
    names = list(text.unique())
    if table.sheet.guessed_encoding and (
        accented := [label for label in names if not label.isascii()]
    ):
        remedy = (
            "Save the file as UTF-8, or give its encoding: "
            f"{table.how_to_set('encoding', 'cp1250')}."
        )
        garbled = text.isin(list(filter(_GARBLED.search, accented)))
        table.refuse(
            garbled, name, "seems to be in an encoding that the file does not name", remedy
        )
        table.note(
            f"{table.source} is not UTF-8, and was read as Western European text (cp1252). If "
            f"{accented[0]!r} looks wrong: {remedy}"
        )
    if column.kind == "postcode":
        _restore_zeros(table, name, names)
    spellings: dict[str, str] = {}
    for label in names:
        plain = loosely(label)  # but 1.01 and 10.1 are different codes
        if not plain.isdigit() and (other := spellings.setdefault(plain, label)) != label:
            table.note(
                f"{other!r} and {label!r} differ only in case, accents or punctuation, and were "
                "kept apart."
            )
            break


def _restore_zeros(table: Table, name: str, codes: list[str]) -> None:
    digits = [code for code in codes if code.isascii() and code.isdigit()]
    short = [code for code in digits if len(code) < 5]
    # A short code that begins with 0 shows that no zeros were lost: these are not US ZIP codes.
    if short and not any(code.startswith("0") for code in short):
        lost = table.frame[name].isin(short)
        table.note(
            f"Gave {table.places(lost)} the leading zeros of a five-digit ZIP code, which "
            "spreadsheets drop."
        )
        table.frame[name] = table.frame[name].mask(lost, table.frame[name].str.zfill(5))

"""A cell as text, and the words by which a cell says that it has no value."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

BLANKS = {"", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", "missing", *"-–—."}
WITHHELD = re.compile(
    r"(?:(?P<under><|(?:less|fewer) than|under)|<=|≤) ?(?P<limit>\d+)\**"
    r"|(?P<low>\d+) ?(?:-|–|to) ?(?P<high>\d+)\**"
    r"|[*†‡~^#]+|\.{2,3}|…|[\[(]?[xcsd][\])]?|-99+(\.0+)?"
    r"|.*(suppress|withheld|censored|redacted|masked|confidential).*",
    re.IGNORECASE,
)
UNSTORED = "=(no stored value)"  # stands for a formula that no spreadsheet has worked out
NUMERIC = re.compile(r"[-+−<]?[\d.,' ]*\d([eE][-+]?\d+)? ?%?")


def tidy(cell: Any) -> str:
    """A cell as text, without the spaces and wrappers that spreadsheets add."""
    if cell is None or (not isinstance(cell, str) and pd.isna(cell) is True):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = " ".join(str(cell).replace("\u200b", "").replace("\ufeff", "").split())
    if text.isascii() and not text.startswith(("=", "'")):
        return text
    kept_as_text = re.fullmatch(r"""="(.*)"|'(\d+|[-=+@].*)""", text)
    return unicodedata.normalize(
        "NFC", kept_as_text[1] or kept_as_text[2] or "" if kept_as_text else text
    )


def fold(header: Any) -> str:
    """A header, whatever its case and its spaces."""
    return re.sub(r"[\s_-]+", "_", tidy(header).casefold())


def tidy_column(cells: pd.Series) -> pd.Series:
    """:func:`tidy` for a whole column, done once for each distinct value."""
    codes, values = pd.factorize(cells)
    texts = np.array([*map(tidy, values.tolist()), ""], dtype=object)
    return pd.Series(texts[codes], index=cells.index, dtype=object)


def each_text(cells: pd.Series, function: Callable[[str], Any]) -> pd.Series:
    """A function of each cell's tidy text, worked out once for each distinct value."""
    codes, values = pd.factorize(cells)
    results = pd.Series([function(text) for text in (*map(tidy, values.tolist()), "")])
    return results.iloc[codes].set_axis(cells.index)


def loosely(name: str) -> str:
    """A place's name, whatever its case, accents, punctuation or leading zeros."""
    letters = unicodedata.normalize("NFKD", re.sub(r"^(\d+)\.0$", r"\1", name).casefold())
    plain = "".join(letter for letter in letters if letter.isalnum())
    return plain.lstrip("0") or plain if plain.isdigit() else plain or name

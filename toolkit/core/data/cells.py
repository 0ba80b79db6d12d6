"""A cell as text, and the words by which a cell says that it has no value."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from toolkit.core.arrays import Indices

BLANKS = {"", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", "missing", *"-–—."}
# The marks that an agency prints in place of a suppressed count.
WITHHELD = re.compile(
    r"(?:(?P<under><|(?:less|fewer) than|under)|<=|≤) ?(?P<limit>\d+)\**"  # <5
    r"|(?P<low>\d+) ?(?:-|–|to) ?(?P<high>\d+)\**"  # 1-4
    r"|[*†‡~^#]+|\.{2,3}|…|[\[(]?[xcsd][\])]?|-99+(\.0+)?"  # *, [c] or -99
    r"|.*(suppress|withheld|censored|redacted|masked|confidential).*",
    re.IGNORECASE,
)
UNSTORED = "=(no stored value)"  # stands for a formula that no spreadsheet has worked out
NUMERIC = re.compile(r"[-+−<]?[\d.,' ]*\d([eE][-+]?\d+)? ?%?")
# A spreadsheet writes ="007" or '007 to stop a text from becoming a number.
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(\d+|[-=+@].*)""")
_ROWS_SAMPLED = 200  # enough to tell what a column holds


def tidy(cell: object) -> str:
    """A cell as text, without the spaces and wrappers that spreadsheets add."""
    if not isinstance(cell, str) and pd.isna(cell) is True:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    visible = str(cell).replace("\u200b", "").replace("\ufeff", "")
    text = " ".join(visible.split())
    wrapped = _KEPT_AS_TEXT.fullmatch(text)
    if wrapped:
        text = wrapped[1] or wrapped[2] or ""
    return unicodedata.normalize("NFC", text)


def fold(header: object) -> str:
    """A header in lower case with underscores, so that ``New Cases`` equals ``new_cases``."""
    return re.sub(r"[\s_-]+", "_", tidy(header).casefold())


def loosely(name: str) -> str:
    """A place's name without its case, accents, punctuation or leading zeros."""
    whole = re.sub(r"^(\d+)\.0$", r"\1", name)
    letters = unicodedata.normalize("NFKD", whole.casefold())
    plain = "".join(filter(str.isalnum, letters))
    if plain.isdigit():
        return plain.lstrip("0") or plain
    return plain or name


def is_blank(text: str) -> bool:
    """Whether a text is empty, or is a word such as ``NA``."""
    return text.casefold() in BLANKS


def most(answers: Iterable[object]) -> bool:
    """Whether more than half of the answers are true."""
    votes = list(map(bool, answers))
    return 2 * sum(votes) > len(votes)


def _factorize(cells: pd.Series) -> tuple[Indices, list[str]]:
    """Each cell's position in a list of tidy texts, and that list. A long column has few texts."""
    codes, values = pd.factorize(cells)
    texts = [tidy(value) for value in values.tolist()]
    texts.append("")  # a missing cell has the code -1, which picks the last text
    return codes, texts


def tidy_column(cells: pd.Series) -> pd.Series:
    """Apply :func:`tidy` to a whole column, once for each distinct value."""
    codes, texts = _factorize(cells)
    return pd.Series(np.array(texts, dtype=object)[codes], index=cells.index, dtype=object)


def each_text(cells: pd.Series, function: Callable[[str], object]) -> pd.Series:
    """Apply a function to each cell's tidy text, once for each distinct value."""
    codes, texts = _factorize(cells)
    results = pd.Series(map(function, texts))
    return results.iloc[codes].set_axis(cells.index)


def cells_where(cells: pd.Series, test: Callable[[str], object]) -> pd.Series:
    """Whether each cell's tidy text passes a test."""
    return each_text(cells, test).astype(bool)


def distinct_texts(cells: pd.Series) -> list[str]:
    """A column's texts, each once and in order, without the empty one."""
    return [text for text in tidy_column(cells).unique() if text]


def sample_of(cells: pd.Series) -> list[str]:
    """Some of a column's distinct texts, from all through it."""
    step = max(1, len(cells) // _ROWS_SAMPLED)
    texts = dict.fromkeys(map(tidy, cells.iloc[::step].tolist()))
    return [text for text in texts if text]


def mostly_numbers(cells: pd.Series) -> bool:
    """Whether at least half of a column's texts are written like numbers."""
    return not most(not NUMERIC.fullmatch(text) for text in sample_of(cells))

"""Commands for people to paste. cmd.exe keeps single quotes, so these use double ones."""

import os
import re
import shlex
from collections.abc import Iterable

_ON_WINDOWS = os.name == "nt"


def quoted(word: str) -> str:
    """A word as it must be typed, to reach a program unchanged."""
    if re.fullmatch(r"[\w./:=+\\-]+" if _ON_WINDOWS else r"[\w./:=+-]+", word):
        return word
    if _ON_WINDOWS:  # a backslash matters only before a quotation mark
        return '"' + re.sub(r'(\\*)("|$)', lambda m: 2 * m[1] + 2 * m[2], word) + '"'
    return shlex.quote(word) if re.search(r'[$`"\\!]', word) else f'"{word}"'


def command_line(words: Iterable[str]) -> str:
    """A whole command."""
    return " ".join(map(quoted, words))

"""Commands for people to paste. cmd.exe keeps single quotes, so these use double ones."""

import os
import re
import shlex
from collections.abc import Iterable

_ON_WINDOWS = os.name == "nt"


def quoted(word: str) -> str:
    """A word as it must be typed, to reach a program unchanged."""
    plain = r"[\w./:=+\\-]+" if _ON_WINDOWS else r"[\w./:=+-]+"
    if re.fullmatch(plain, word):
        return word
    if _ON_WINDOWS:
        # A quotation mark is doubled, and so is any backslash before one or at the end.
        escaped = re.sub(r'(\\*)("|$)', r"\1\1\2\2", word)
        return f'"{escaped}"'
    changed_within_double_quotes = re.search(r'[$`"\\!]', word)
    return shlex.quote(word) if changed_within_double_quotes else f'"{word}"'


def command_line(words: Iterable[str]) -> str:
    """A whole command."""
    return " ".join(map(quoted, words))

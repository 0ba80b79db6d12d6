"""Find an installed font for the letters that the figures' own font lacks, such as Chinese."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import matplotlib.pyplot as plt
from matplotlib import font_manager
from matplotlib.text import Text


@cache
def _letters_in(path: str) -> frozenset[int]:
    """The Unicode numbers of the letters in a font file."""
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that FreeType cannot read
        return frozenset()


def _installed() -> Iterator[font_manager.FontEntry]:
    """Every installed font. Sans-serif ones come first, since they match the figures' own."""
    known = font_manager.fontManager.ttflist
    yield from sorted(known, key=lambda font: ("Sans" not in font.name, font.name))
    # Matplotlib lists the fonts once, and so misses any that were installed later.
    listed = len(known)
    missed = set(font_manager.findSystemFonts()) - {font.fname for font in known}
    for path in sorted(missed):
        with suppress(OSError, RuntimeError):
            font_manager.fontManager.addfont(path)  # which appends to `known`
    yield from known[listed:]


@cache
def _font_with(letter: str) -> font_manager.FontEntry | None:
    for font in _installed():
        # "Last Resort" claims every letter, and draws a box for each.
        usable = font.style == "normal" and "Last" not in font.name
        if usable and ord(letter) in _letters_in(font.fname):
            return font
    return None


def _has(family: str, letter: str) -> bool:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return ord(letter) in _letters_in(path)


def _fall_back_on(family: str) -> None:
    """Add a font to those of later figures, and of the text already in the current one."""
    plt.rcParams["font.family"] = [*plt.rcParams["font.family"], family]
    if plt.get_fignums():
        for label in plt.gcf().findobj(Text):
            label.set_fontfamily([*label.get_fontfamily(), family])


def cover(text: str) -> None:
    """Add fonts to fall back on until this text can be drawn, in the current figure or later."""
    for letter in sorted(set(text)):
        if letter.isascii() or any(_has(family, letter) for family in plt.rcParams["font.family"]):
            continue
        font = _font_with(letter)
        if font is not None:
            _fall_back_on(font.name)
